"""Named columns, whatever format they came from: finding signals and times, and joining them."""
