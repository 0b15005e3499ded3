"""The MuJoCo viewer on a running robot."""

from __future__ import annotations

import os
import sys
import time

from ..errors import InputError


def require_screen() -> None:
    """Raise InputError where no window can open."""
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        raise InputError(
            "the viewer needs a screen, and neither DISPLAY nor WAYLAND_DISPLAY is set"
        )


class Viewer:
    """A window that follows the robot. Closing it leaves the robot running."""

    def __init__(self, model: object, data: object) -> None:
        require_screen()
        import mujoco.viewer

        self._window = mujoco.viewer.launch_passive(
            model, data, show_left_ui=False, show_right_ui=False
        )
        self._shown = 0.0

    def show(self) -> None:
        """Draw the present state, at most 60 times a second."""
        now = time.monotonic()
        if now - self._shown > 1 / 60 and self._window.is_running():
            self._shown = now
            self._window.sync()

    def close(self) -> None:
        """Close the window."""
        self._window.close()
