"""The watchdog: a process that sends `safe_input` when the controller hangs or is killed."""
