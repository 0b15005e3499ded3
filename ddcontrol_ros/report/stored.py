"""The report of a live run, from the design and the window that it stored."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import ddcontrol_ros as dd

from ..certificate import Design
from ..data import Data
from ..errors import InputError
from ..runtime.collector import Collector
from ..runtime.controller.gain_log import read_history
from ..runtime.learner.inbox import WindowMessage
from ..runtime.learner.motion import MotionLearner
from ..runtime.protocol.description import Description
from ..runtime.protocol.law import Gain
from ..runtime.protocol.messages import fingerprint
from ..runtime.protocol.verdicts import Verdicts
from ..settings import Settings
from .page import write_report


def write_stored_report(
    path: Path,
    settings: Settings,
    directory: Path,
    design: Design | None = None,
    facts: Sequence[tuple[str, str]] = (),
) -> None:
    """Write the report of the run whose files are in ``directory``.

    Args:
        path: The file to write.
        settings: Those of the run.
        directory: What `storage_directory` gives for them.
        design: By default, the last one that the controller applied.
        facts: As for `write_report`.

    Raises:
        InputError: The run stored no samples or no design, or the robot has spoken against it.
    """
    design = design or _last_design(directory)
    assert design.K is not None
    if verdict := Verdicts(directory).of(design.K.tolist()):
        raise InputError(f"the last gain is not certified any more: its verdict is `{verdict}`")
    window = _window(settings, directory)
    # As the learner sees them: without friction or a dead band, and an arm's inputs linearised.
    arm, _ = Description(settings).arm(settings, Gain(design.K, design.memory, design))
    estimated = settings.noise_type == "estimated"
    data = MotionLearner(settings, arm).data(window, window.samples, False, estimated)
    task: dict[str, Any] = {
        "noise": settings.noise(),
        "objective": settings.objective(data.std),
        "lags": design.lags,
        "delay": design.delay,
        "integral": design.memory.integral,
        "names": (settings.states, settings.inputs),
        "sample_time": design.sample_time,
    }
    write_report(
        path,
        result=dd.certify(data, design.pid or design.K, **task),
        design=design,
        data=window,
        title=path.stem,
        settings=settings,
        facts=facts,
    )


def _last_design(directory: Path) -> Design:
    entries = [each for each in read_history(directory) if not isinstance(each, str)]
    if not (entries and entries[-1].design):
        raise InputError(f"the run that is stored in {directory} ended without a design")
    return Design.from_json(json.dumps(entries[-1].design))


def _window(settings: Settings, directory: Path) -> Data:
    message = Collector(settings.updated({"storage.resume": True}), directory).window(0.0)
    data = WindowMessage.from_bytes(message, fingerprint(settings)).data if message else None
    if data is None:
        raise InputError(f"no samples are stored in {directory}")
    return data
