"""A loop's figures, and the experiment that would allow more, in an engineer's words."""

from __future__ import annotations

import math

from ..validation.figures import LoopFigures

#: Swings that a log must hold of a motion, for more of the same to be the remedy.
_SWINGS = 4


def duration(samples: float, sample_time: float | None) -> str:
    """Write a number of samples as a time, if the sample time is known.

    >>> duration(25, 0.02), duration(25.4, None), duration(1234, 1.0)
    ('0.5 s', '25 samples', '1,230 s')
    """
    if sample_time:
        return f"{float(f'{samples * sample_time:.3g}'):,g} s"
    return f"{round(samples):,} sample{'s' * (round(samples) != 1)}"


def describe_loop(loop: LoopFigures, sample_time: float | None) -> str:
    """Say what a stable loop will do."""
    settles = duration(loop.settling_time / (sample_time or 1.0), sample_time)
    percent = round(100 * loop.overshoot)
    overshoot = f"with {percent} % overshoot" if percent else "without overshoot"
    gain = f"{loop.gain_margin:.3g}" if loop.gain_margin < math.inf else "no end"
    return (
        f"A step settles in {settles} {overshoot}, at a phase margin of "
        f"{loop.phase_margin:.0f}° and a gain margin of {gain}."
    )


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
