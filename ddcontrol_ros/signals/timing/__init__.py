"""When each message was measured, and which samples were lost. Live and for logs alike."""
