"""A loop's figures, and the experiment that would allow more, in an engineer's words."""

from __future__ import annotations

import math

from ..certificate.figures import duration
from ..validation.figures import LoopFigures
from ..validation.following import Pace

#: Swings that a log must hold of a motion, for more of the same to be the remedy.
_SWINGS = 4
_LIMITS = {
    "input": "the input's limit allows no quicker step",
    "delay": "the plant's delay allows no quicker loop within the peak",
    "noise": "a quicker loop would pass too much of the sensor's noise to the command",
    "data": "the data are too noisy to certify a quicker loop, and richer ones would help",
    "plant": "the plant's own motion, such as a swing, dies away no sooner",
}


def describe_loop(loop: LoopFigures, sample_time: float | None) -> str:
    """Say what a stable loop will do."""
    settles = duration(loop.settling_time / (sample_time or 1.0), sample_time)
    percent = round(100 * loop.overshoot)
    overshoot = f"with {percent} % overshoot" if percent else "without overshoot"
    gain = f" and a gain margin of {loop.gain_margin:.3g}" * (loop.gain_margin < math.inf)
    return (
        f"A step settles in {settles} {overshoot}, at a phase margin of "
        f"{loop.phase_margin:.0f}°{gain}."
    )


def describe_pace(pace: Pace) -> str | None:
    """Say that a settling time was chosen, or why the one that was asked for is not met."""
    if pace.asked is None:
        return "No settling time was asked for, so this brisk one was chosen."
    return pace.limit and f"The {pace.asked:g} s asked for cannot be met: {_LIMITS[pace.limit]}."


def pace(angle: float, samples: int) -> str:
    """Call a frequency, in radians a sample, quick or slow for a log of so many samples."""
    return "slow" if angle < math.pi / math.sqrt(samples) else "quick"


def experiment(angle: float, inputs: str, samples: int, sample_time: float | None) -> str:
    """Name the experiment that shows more of the plant at a frequency, in radians a sample.

    Steps held for half its period have most of their power there.
    """
    hold = math.pi / max(angle, 1e-9)
    if 2 * _SWINGS * hold > samples:
        longer = duration(_SWINGS * samples, sample_time)
        held = duration(samples / _SWINGS, sample_time)
        return f"record for {longer}, and excite {inputs} with steps held for up to {held}"
    held = duration(round(hold), sample_time)
    return f"record again, and excite {inputs} with large steps held for about {held}"
