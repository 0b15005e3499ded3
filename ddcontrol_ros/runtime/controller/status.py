"""What a controller says of itself: its counters, its status and its diagnostics."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from ..protocol.health import Health
from .cycle import Cycle
from .parts import Parts


def counters(parts: Parts, cycle: Cycle) -> dict[str, int]:
    """Return `Controller.counters`."""
    sensing = parts.sensing
    return {
        **cycle.counters,
        "samples": parts.outbox.count,
        "spikes": sensing.spikes,
        **asdict((sensing.passive or sensing.states).counters),
        **parts.supervisor.policy.counters,
        **parts.supervisor.admission.counters,
        **parts.tracking.feedback.limits.counters,
    }


def status(parts: Parts, cycle: Cycle) -> dict[str, Any]:
    """Return `Controller.status`."""
    x = cycle.x
    feedback = parts.tracking.feedback
    return {
        "mode": parts.supervisor.mode,
        "certified": parts.certified,
        "starting": parts.start.running,
        **parts.supervisor.status(),
        **parts.tracking.status(),
        "x": None if x is None else x.tolist(),
        "u": feedback.limits.last.tolist(),
        "excitation": feedback.excitation.share if parts.exciting else 0.0,
        "rate": parts.sensing.rate.rate,
        "sample_time": parts.sensing.rate.period,
        "signals": parts.outbox.signals,
        "counters": counters(parts, cycle),
        "warnings": parts.journal.complaints,
    }


def health(parts: Parts, cycle: Cycle, sample_time: float) -> Health:
    """Return `Controller.health`."""
    version = parts.tracking.feedback.law.gain.version
    values = {"mode": parts.supervisor.mode, "version": version, "certified": parts.certified}
    rates = {"rate": parts.sensing.rate.rate, "declared_rate": 1 / sample_time}
    summary = (
        f"{parts.supervisor.mode}, {'with' if parts.certified else 'without'} a certified gain"
    )
    return parts.journal.health(summary, {**values, **rates, **counters(parts, cycle)})
