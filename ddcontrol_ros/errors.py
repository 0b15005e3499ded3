"""The package's exceptions. Data that allow no gain are a result, never one of these."""


class Error(Exception):
    """Base of every exception that this package raises on purpose."""


class InputError(Error, ValueError):
    """A value is malformed. The message names the value and the rule that it broke."""
