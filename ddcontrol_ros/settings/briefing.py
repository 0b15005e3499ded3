"""What a user should read before the robot moves: the limits in force, and a doubtful guess."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from ..signals.writer import Constant
from .values import Settings

_POSITION = re.compile(r"(?<![a-z])(positions?|pos|pose|angles?)(?![a-z])")
_OTHER = re.compile("effort|torque|force|current|vel|speed")


def limits_in_force(settings: Settings, safe_constants: Sequence[Constant] = ()) -> str:
    """Return lines that give each signal's limits, the safe message, and how the controller starts.

    ``safe_constants`` are all the constants of that message, which depend on its type.
    """
    if settings.passive:
        return "The controller is passive: it sends no commands."
    start = "once activated" if settings.managed else f"enabled: {str(settings.enabled).lower()}"
    lines = [f"Limits in force ({start}):"]
    low, high, rate, safe = (
        settings.vector(name) for name in ("input_min", "input_max", "input_rate", "safe_input")
    )
    for i, name in enumerate(settings.inputs):
        parts = [_bounds("input", low[i], high[i]) or "NO LIMIT"]
        if math.isfinite(rate[i]):
            parts.append(f"input_rate {rate[i]:.10g}/s")
        parts.append("safe_input hold" if settings.holds_position else f"safe_input {safe[i]:.10g}")
        lines.append(f"  {name}  {', '.join(parts)}{'' if settings.safe_input else ' (a guess)'}")
    driving = {each.signal: each.text for each in map(Constant.parse, settings.constants)}
    for each in safe_constants:
        given = f"constant {driving[each.signal]}, " if each.signal in driving else ""
        lines.append(f"  {each.signal}  {given}{each.text} with safe_input")
    for name, lowest, highest in zip(
        settings.states, settings.vector("state_min"), settings.vector("state_max"), strict=True
    ):
        lines.append(f"  {name}  {_bounds('state', lowest, highest) or 'no limit'}")
    hang = f"if the controller hangs for {settings.watchdog_timeout:g} s or dies"
    lines.append(
        f"  safe_input goes out if states stop for {settings.timeout:g} s"
        + (f", or {hang}" if settings.watchdog_timeout else "; NO WATCHDOG")
    )
    return "\n".join(lines)


def names_positions(settings: Settings) -> bool:
    """Tell whether the name of every input says that it commands a position, and nothing else."""
    names = [name.lower() for name in settings.inputs]
    return all(_POSITION.search(name) and not _OTHER.search(name) for name in names)


def doubtful_safe_input(settings: Settings) -> str | None:
    """Return a warning if `safe_input` is not given and its default looks unsafe, else None."""
    if settings.safe_input or settings.passive:
        return None
    for name, guess in zip(settings.inputs, settings.vector("safe_input"), strict=True):
        if _POSITION.search(name.lower()):
            danger = f"would throw {name} to position {guess:g}"
            remedy = "`safe_input: hold`"
        elif guess:
            danger = f"is {guess:g} for {name}: the end of its range, which may be full reverse"
            remedy = "safe_input to the neutral command, or to `hold` for a position"
        else:
            continue
        return (
            f"DANGER: safe_input is not set, and its default {danger}. It is sent on every stop. "
            f"Set {remedy}"
        )
    return None


def _bounds(kind: str, low: float, high: float) -> str:
    edges = ((f"{kind}_min", low), (f"{kind}_max", high))
    return ", ".join(f"{name} {edge:.10g}" for name, edge in edges if math.isfinite(edge))
