"""The package's exceptions. Data that allow no gain are a result, never one of these."""

BAD_INPUT = 2
"""The exit status of a command, or of a node, that ends with an `Error`."""


class Error(Exception):
    """Base of every exception that this package raises on purpose."""


class InputError(Error, ValueError):
    """A value is malformed. The message names the value and the rule that it broke."""
