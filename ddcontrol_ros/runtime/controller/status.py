"""What a controller says of itself: its counters, its status and its diagnostics."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from ..protocol.health import Health
from .parts import Parts


def counters(parts: Parts) -> dict[str, int]:
    """Return `Controller.counters`."""
    sensing = parts.sensing
    return {
        **parts.counters,
        "samples": parts.outbox.count,
        "spikes": sensing.spikes,
        **asdict((sensing.passive or sensing.states).counters),
        **parts.supervisor.counters,
        **parts.supervisor.admission.counters,
        **parts.tracking.feedback.limits.counters,
    }


def status(parts: Parts) -> dict[str, Any]:
    """Return `Controller.status`."""
    x = parts.episode.x
    feedback = parts.tracking.feedback
    return {
        "mode": parts.machine.name,
        "certified": parts.certified,
        "frozen": parts.machine.frozen,
        **parts.supervisor.status(),
        **parts.tracking.status(),
        "x": None if x is None else x.tolist(),
        "u": feedback.limits.last.tolist(),
        "excitation": feedback.excitation.share if parts.exciting else 0.0,
        "rate": parts.sensing.rate.rate,
        "sample_time": parts.sensing.rate.period,
        "signals": parts.outbox.signals,
        "verdicts": parts.supervisor.admission.verdicts.latest(),
        "counters": counters(parts),
        "warnings": parts.journal.complaints,
    }


def health(parts: Parts) -> Health:
    """Return `Controller.health`."""
    version = parts.tracking.feedback.law.gain.version
    values = {"mode": parts.machine.name, "version": version, "certified": parts.certified}
    rates = {"rate": parts.sensing.rate.rate, "declared_rate": 1 / parts.settings.sample_time}
    summary = f"{parts.machine.name}, {'with' if parts.certified else 'without'} a certified gain"
    return parts.journal.health(summary, {**values, **rates, **counters(parts)})
