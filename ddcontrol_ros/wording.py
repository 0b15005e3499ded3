"""Counts and users' text, as messages write them."""


def counted(count: int, noun: str) -> str:
    """Return ``1 row`` or ``2,000 rows``."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def escaped(text: str, kept: str = "") -> str:
    """Escape what would end a comment or drive a terminal, but for the characters ``kept``."""
    return "".join(c if c.isprintable() or c in kept else ascii(c)[1:-1] for c in text)
