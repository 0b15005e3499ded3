"""The law that each PID library really runs, and its proof on a design's plant set."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..certificate.document import Design
from ..certificate.search import Search
from ..errors import InputError
from ..plants import PlantSet
from ..signals.joints import named_joints
from ..solvers import Goal, PidGains
from ..solvers.pid import gain_of, memory_for
from ..validation.figures import Locus
from ..validation.loop import ClosedLoop, Predictor

#: The factor by which a target's sensitivity peak may exceed the design's. It takes the default of
#: 1.6 to 2, the usual limit of a robust loop.
WORSE_PEAK = 1.25
#: The share of the sample time by which a rounded period may differ. Whole hertz then serve every
#: sample time up to 0.6 s, and the law acts at most a tenth of a sample early or late.
ROUNDED = 0.2
#: Milliseconds. PID_v1 takes its period as an int, which has 16 bits on AVR boards.
_LONGEST_ARDUINO_PERIOD = 2**15 - 1

Loops = tuple[PidGains, ...]


@dataclass(frozen=True)
class LibraryLaw:
    """How a library turns p, i and d into a command. None of them filters its derivative.

    Attributes:
        period: Gives the seconds between its updates, for a design's sample time.
        velocity: The derivative is the measured velocity, and not a backward difference.
        present_error: The integral includes the present error.
    """

    period: Callable[[float], float] = float
    velocity: bool = False
    present_error: bool = True


def _whole_hertz(sample_time: float) -> float:
    return 1 / max(round(1 / sample_time), math.ceil(1 / sample_time / (1 + ROUNDED)))


def _whole_milliseconds(sample_time: float) -> float:
    count = min(round(1000 * sample_time), math.floor(1000 * sample_time * (1 + ROUNDED)))
    return min(max(count, 1), _LONGEST_ARDUINO_PERIOD) / 1000


def _control_toolbox(velocity: bool) -> list[tuple[LibraryLaw, ...]]:
    """Serve every release or else only Humble and Jazzy. From Kilted on, the integral lags."""
    law = LibraryLaw(_whole_hertz, velocity)
    return [(law, replace(law, present_error=False)), (law,)]


# Over a step this much shorter than a sample, the difference of a position is its velocity.
_SHORT_STEP = LibraryLaw(lambda sample_time: sample_time / 10, velocity=True)
_SHORTEST_STEP = LibraryLaw(lambda sample_time: 0.0, velocity=True)

#: The ways to set each controller up, best first. A way lists every law that it may then run.
WAYS: dict[str, list[tuple[LibraryLaw, ...]]] = {
    "pid_controller": _control_toolbox(velocity=True) + _control_toolbox(velocity=False),
    "joint_trajectory_controller": _control_toolbox(velocity=True),
    "gazebo": [(LibraryLaw(), _SHORTEST_STEP), (_SHORT_STEP, _SHORTEST_STEP), (LibraryLaw(),)],
    "arduino": [(LibraryLaw(_whole_milliseconds),)],
    "wpilib": [(LibraryLaw(),)],
    "simple-pid": [(LibraryLaw(),)],
}


@dataclass(frozen=True)
class Proof:
    """A way to run a design, all of whose laws the verifier has passed.

    Attributes:
        laws: That way.
        periods: The seconds between updates, for each law.
        peak: Their largest sensitivity peak on the set's centre.
        own_peak: The design's.
    """

    laws: tuple[LibraryLaw, ...]
    periods: list[float]
    peak: float
    own_peak: float


def prove(design: Design, controller: str) -> Proof:
    """Return the first of a controller's `WAYS` that is certified and keeps the design's peak.

    Args:
        design: A verified PID with a sample time.
        controller: A key of `WAYS`.

    Raises:
        InputError: There is none. The message is about the last way, and holds no user's text.
    """
    assert design.pid and design.sample_time
    own_peak = _certified_peak(design, design.pid, design.sample_time, 0.0)
    ways = WAYS[controller]
    if all(loop.velocity is None for loop in design.pid):  # Keep to the design's own derivative.
        ways = [laws for laws in ways if not laws[0].velocity] or ways
    for laws in ways:
        try:
            peak = max(_checked_peak(design, law, WORSE_PEAK * own_peak) for law in laws)
            return Proof(laws, [law.period(design.sample_time) for law in laws], peak, own_peak)
        except InputError as error:
            reason = str(error)
    raise InputError(reason)


def gain_for(loops: Sequence[PidGains], plants: PlantSet, step: float, lead: float) -> Array:
    """Return the K on the set's ξ of loops that act ``lead`` samples earlier than at ``step``.

    A command held for T seconds acts T/2 late, and a backward difference is another T/2 old. The
    integral does not depend on T. The signals between two samples are taken from the straight line
    to the next one, as the set's centre predicts it: u = Kξ + lead · D(Aξ + Bu − ξ).
    """
    memory = plants.memory
    early = [replace(loop, i=0.0, d=loop.d * (1 + (loop.velocity is None))) for loop in loops]
    D = lead * gain_of(early, memory, step)
    K = gain_of(loops, memory, step) + D @ plants.A - D
    return np.linalg.solve(np.eye(memory.m) - D @ plants.B, K)


def _checked_peak(design: Design, law: LibraryLaw, limit: float) -> float:
    """Return the peak of one law. Raises `InputError` if it has no proof, or is above ``limit``."""
    assert design.pid and design.sample_time
    sample_time = design.sample_time
    period = law.period(sample_time)
    loops = tuple(_as_run(loop, law, period, design.states) for loop in design.pid)
    share = round(period / sample_time, 9)  # a design's sample time has 12 digits
    rounded = 1 - ROUNDED <= share <= 1 + ROUNDED
    if not rounded and (share > 1 or any(loop.d and loop.velocity is None for loop in loops)):
        raise InputError(
            f"it cannot run every {sample_time:g} s, and the log does not show what this law does "
            f"every {period:g} s. Design from a log with that sample time"
            + (", or with --law pi" if share < 1 else "")
        )
    peak = _certified_peak(design, loops, period if rounded and share != 1 else sample_time, 0.0)
    if share != 1:
        peak = max(peak, _certified_peak(design, loops, sample_time, (1 - share) / 2))
    if peak <= limit:
        return peak
    fault = f"has a sensitivity peak of {peak:.3g}, and {limit:.3g} is the most that is accepted"
    fault = fault if peak < math.inf else "cannot be certified"
    if any(loop.filter for loop in design.pid):
        raise InputError(f"with no filter on its derivative, its law {fault}. Design without one")
    if [loop.velocity for loop in loops] != [loop.velocity for loop in design.pid]:
        raise InputError(
            f"it differences the position in place of reading the velocity, and that law {fault}. "
            "Design with the velocity left out of --states"
        )
    raise InputError(f"run every {period:g} s, its law {fault}. Design at that sample time")


def _as_run(loop: PidGains, law: LibraryLaw, period: float, states: Sequence[str]) -> PidGains:
    """Return the loop, in our own terms, that a library makes of this one's p, i and d."""
    velocity = None
    if law.velocity and loop.d:
        named = {joint.position: joint.velocity for joint in named_joints(states)}
        velocity = named.get(loop.state) if loop.velocity is None else loop.velocity
        if velocity is None:
            raise InputError(
                "its derivative is the measured velocity, which the design does not hold. "
                "Design with the velocity among --states, or with --law pi"
            )
    p = loop.p if law.present_error else loop.p - loop.i * period
    return replace(loop, p=p, filter=0.0, velocity=velocity)


@lru_cache(maxsize=16)  # The ways of one export share most of their laws.
def _certified_peak(design: Design, loops: Loops, step: float, lead: float) -> float:
    """Return the loops' sensitivity peak on the set's centre, or infinity if there is no proof."""
    assert design.plants
    memory = memory_for(loops, design.memory)
    plants = design.plants.padded(memory)
    K = gain_for(loops, plants, step, lead)
    proved = (loops, step, lead) == (design.pid, design.sample_time, 0.0)
    if not (proved or Search(plants, Goal.stability(memory), gain=K).best()):
        return math.inf
    return Locus(ClosedLoop(Predictor.of(plants), K, memory)).peak
