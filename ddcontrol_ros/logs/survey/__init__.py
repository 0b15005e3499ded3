"""What a log or a live robot holds, for `ddcontrol init`."""
