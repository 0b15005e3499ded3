"""From a command to the motors' force: delay, lateness, lag and strength."""

from __future__ import annotations

import math
from collections import deque

import mujoco
import numpy as np

from ..arrays import Array
from .hardware import Hardware


class Drive:
    """Feeds the actuators of a model, one sample at a time.

    Args:
        model: Its actuators' gains are changed in place.
        substeps: Physics steps in one sample.
        hardware: Gives the lag and the lateness, filled in.

    Attributes:
        shares: (substeps, 3). What a motor gives on average in each physics step, as weights on
            its output at the start of the sample, the previous command and the present command.
        final_shares: (3,). The same weights for its output at the end of the sample.
        ideal: Whether there is neither lag nor lateness.
        powered: False during a power cut, in which `Robot` scales the motors to zero.
    """

    def __init__(self, model: mujoco.MjModel, substeps: int, hardware: Hardware) -> None:
        self._model = model
        self._gain = model.actuator_gainprm.copy()
        self._bias = model.actuator_biasprm.copy()
        limited = model.actuator_ctrllimited.astype(bool)[:, None]
        self._range = np.where(limited, model.actuator_ctrlrange, [-np.inf, np.inf]).T
        self.ideal = not (hardware.motor_lag or hardware.lateness)
        self.shares, self.final_shares = _shares(
            substeps, hardware.motor_lag / model.opt.timestep, hardware.lateness * substeps
        )
        self.powered = True
        self._queue: deque[Array] = deque()
        self._output = np.zeros(model.nu)
        self._previous = np.zeros(model.nu)

    def restart(self, data: mujoco.MjData) -> None:
        """Forget all commands, as if the one in ``data`` had always been in force."""
        self._queue.clear()
        self._output = data.ctrl.clip(*self._range)
        self._previous = self._output

    def scale(self, model: mujoco.MjModel, strength: float) -> None:
        """Give the motors of ``model``, ours or a copy, ``strength`` times their rated force."""
        model.actuator_gainprm[:] = strength * self._gain
        model.actuator_biasprm[:] = strength * self._bias

    def run(self, data: mujoco.MjData, command: Array, delay: int) -> None:
        """Queue ``command`` (m,) for ``delay`` samples, and advance ``data`` by one sample."""
        queue = self._queue
        while len(queue) < delay:
            queue.appendleft(data.ctrl.copy())
        queue.append(command)
        while len(queue) > delay:
            data.ctrl[:] = queue.popleft()
        if self.ideal:
            mujoco.mj_step(self._model, data, len(self.shares))
            return
        present = data.ctrl.clip(*self._range)
        sources = np.array([self._output, self._previous, present])
        for output in self.shares @ sources:
            data.ctrl[:] = output
            mujoco.mj_step(self._model, data)
        data.ctrl[:] = present
        self._output = self.final_shares @ sources
        self._previous = present


def _shares(substeps: int, lag: float, late: float) -> tuple[Array, Array]:
    """Solve lag·y' = command − y over one sample, with all times in physics steps.

    Means over each step keep the impulse exact, so neither time need be a whole number of steps.
    """

    def response(time: float) -> float:
        """To a unit step at time zero."""
        return -math.expm1(-max(time, 0.0) / lag) if lag else float(time > 0)

    def area(time: float) -> float:
        return max(time, 0.0) - lag * response(time)

    def weights(since_start: float, since_switch: float) -> list[float]:
        return [1 - since_start, since_start - since_switch, since_switch]

    means = [
        weights(area(k + 1) - area(k), area(k + 1 - late) - area(k - late)) for k in range(substeps)
    ]
    return np.array(means), np.array(weights(response(substeps), response(substeps - late)))
