"""The MuJoCo viewer on a running robot."""

from __future__ import annotations

import os
import sys
import threading
import time
import warnings

import mujoco

from ..errors import InputError


def require_screen() -> None:
    """Raise InputError where there is plainly no screen."""
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        raise InputError("the viewer needs a screen, but DISPLAY and WAYLAND_DISPLAY are not set")


class Viewer:
    """A window that follows the robot. Closing it leaves the robot running.

    Args:
        model: The robot's model.
        data: Its state, which `show` draws.

    Raises:
        InputError: No window can be opened.
    """

    def __init__(self, model: mujoco.MjModel, data: mujoco.MjData) -> None:
        require_screen()
        import glfw
        from mujoco.viewer import launch_passive

        # The viewer would wait for ever on a window that cannot open.
        with warnings.catch_warnings(record=True) as problems:
            if not glfw.init():
                cause = problems[0].message if problems else "GLFW does not start"
                raise InputError(f"the viewer cannot open a window: {cause}")
        before = set(threading.enumerate())
        self._window = launch_passive(model, data, show_left_ui=False, show_right_ui=False)
        self._threads = set(threading.enumerate()) - before
        self._shown = 0.0
        with self._window.lock():
            mujoco.mjv_defaultFreeCamera(model, self._window.cam)

    def show(self) -> None:
        """Draw the present state, at most 60 times a second."""
        now = time.monotonic()
        if now - self._shown > 1 / 60 and self._window.is_running():
            self._shown = now
            self._window.sync()

    def close(self) -> None:
        """Close the window, and wait until it is gone: exiting under it can crash."""
        self._window.close()
        for thread in self._threads:
            thread.join(5.0)
