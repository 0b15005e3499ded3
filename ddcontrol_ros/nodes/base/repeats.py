"""Keeps a warning that comes and goes from filling the log. Imports no ROS."""

_QUIET = 60.0  # s for which a warning must stay away before its return is news
_MOST = 200  # warnings remembered


class RepeatFilter:
    """Remembers recent warnings, so that a repeat is not logged."""

    def __init__(self) -> None:
        self._last: dict[str, float] = {}

    def is_new(self, text: str, now: float) -> bool:
        """Note that ``text`` came at ``now`` seconds, and return whether to log it."""
        before = self._last.pop(text, None)
        self._last[text] = now
        if len(self._last) > _MOST:
            del self._last[next(iter(self._last))]
        return before is None or now - before > _QUIET
