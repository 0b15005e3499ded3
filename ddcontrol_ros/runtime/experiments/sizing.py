"""`auto` for the excitation and the wander: sizes from the robot's answer, limits and box."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...settings import Settings
from ...signals.joints import commanded_positions, is_speed, named_joints
from ..protocol.rough_model import RoughModel
from ..protocol.rows import Rows
from ..protocol.timing import PATIENCE
from .wander import quickest

SMALL = 0.04  # of a state's room: a motion that shows the plant, and troubles nobody
_ROOM_OF_A_JOINT = 0.5  # radians, where no box says
_LEAST_ROOM = 0.1  # of the box's width, for a state that starts near an edge
# Of half an input's range: the amplitude to start from with nothing known, with a model, and the
# most that it grows to. With more, a loop that swings would pass for one that is excited.
_UNKNOWN = 0.02
_USUAL = 0.1
_MOST = 0.2
_OF_A_PULSE = 0.7  # of its size and its length: what a plant that is slow to answer gets
_GROWTH = (1.2, 2.0)  # in each look: near a small motion, and far below one
_TOO_LARGE = 3.0  # times a small motion, from which the amplitude shrinks
_FAST = 0.15  # of a box's speed: the RMS speed that counts as a small motion
_WANDER = 0.4  # of a state's room
_FOR_WANDER = 0.3  # of half an input's range


def controlled(settings: Settings) -> list[int]:
    """Return the place of each input's state, as far as the settings tell."""
    if given := settings.objective_pair or commanded_positions(settings.states, settings.inputs):
        return list(given)
    positions = [joint.position for joint in named_joints(settings.states)]
    places = range(settings.n)
    order = sorted(places, key=lambda i: (i not in positions, is_speed(settings.states[i])))
    return order[: settings.m]


def room_of(settings: Settings, x: Array) -> Array:
    """Return how far each state may go from ``x``, either way. It may be infinite."""
    low, high = settings.vector("state_min"), settings.vector("state_max")
    width = np.where(np.isfinite(high - low), high - low, 0.0)
    room = np.maximum(np.minimum(x - low, high - x), _LEAST_ROOM * width)
    room[room <= 0] = np.inf
    for joint in named_joints(settings.states):
        if room[joint.position] == np.inf:
            turn = settings.vector("wrap")[joint.position] or 2 * np.pi
            room[joint.position] = _ROOM_OF_A_JOINT * turn / (2 * np.pi)
    return room


class Sizing:
    """The sizes to use where the settings say ``auto``.

    Attributes:
        amplitude: m.
        wander: n.
        hold: The least samples for which most values are to be held.
        wanted: For each input, whether the learner asks for more of it.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._rows = Rows(PATIENCE * settings.block)
        self._room = room_of(settings, settings.vector("setpoint"))
        self._small = SMALL * self._room
        # Which states each input answers for: its own, or all where that is not known.
        self._own = np.ones((settings.m, settings.n), bool)
        self.amplitude = _UNKNOWN * settings.reach
        self.wander = np.zeros(settings.n)
        self.wanted = np.zeros(settings.m, bool)
        self.hold = 1
        self._most = _MOST * settings.reach
        joints = named_joints(settings.states)
        for joint in joints:
            if len(joints) <= settings.m or joint.position in settings.integral:
                self.wander[joint.position] = _WANDER * self._room[joint.position]
            if joint.velocity is not None:
                self._small[joint.velocity] = _FAST * self._room[joint.velocity]
        if len(joints) == settings.m:
            self._own[:] = False
            for own, place in zip(self._own, controlled(settings), strict=True):
                for joint in joints:
                    own[[joint.position, joint.velocity or joint.position]] |= (
                        joint.position == place
                    )

    def start_from(self, model: RoughModel) -> None:
        """Take what a cold start has found."""
        settings, outputs = self._settings, list(model.outputs)
        pull = np.abs(model.impedance(model.rate).diagonal()) * self._small[outputs]
        self.amplitude = np.minimum(_USUAL * settings.reach, 2 * pull)
        self._most = np.maximum(self._most, _OF_A_PULSE * model.pulse)
        self.hold = round(_OF_A_PULSE * model.pulse_length)
        needs = np.abs(model.impedance(1j * quickest(settings))) / settings.reach[:, None]
        most = _FOR_WANDER / np.linalg.norm(needs, axis=0)
        self.wander[outputs] = np.minimum(_WANDER * self._room[outputs], most)

    def take(self, x: Array, error: Array, u: Array) -> bool:
        """Take a sample under the whole amplitude. Return whether that has changed."""
        self._rows.add(x, error, u)
        if not self._rows.full:
            return False
        settings = self._settings
        motions, commands = np.split(self._rows.take(), [2 * len(x)], axis=1)
        # A robot that follows the wander moves much, and one that does not errs much. Neither is
        # an answer to the excitation, and nor is a drift.
        times = np.linspace(-1, 1, len(motions))
        motions = motions - np.outer(times, times @ motions / (times @ times))
        answer = motions.std(axis=0).reshape(2, -1).min(axis=0)
        motion = (self._own * (answer / self._small)).max(axis=1).clip(min=1e-9)
        spare = np.minimum(
            commands - settings.vector("input_min"), settings.vector("input_max") - commands
        )
        grows = self.wanted & (motion < 1) & (spare.min(axis=0) > 0)
        factor = np.where(grows, (0.25 / motion).clip(*_GROWTH), 1.0)
        factor[motion > _TOO_LARGE] = 1 / _GROWTH[0]
        self.amplitude = np.minimum(factor * self.amplitude, self._most)
        return bool((factor != 1).any())
