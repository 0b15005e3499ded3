"""The report of a live run, from the designs and the window that it stored."""

from __future__ import annotations

import json
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import ddcontrol_ros as dd

from ..certificate import Design
from ..errors import InputError
from ..runtime.collector import Collector
from ..runtime.controller.gain_log import Entry, read_history
from ..runtime.learner.inbox import WindowMessage
from ..runtime.learner.motion import MotionLearner
from ..runtime.protocol.description import Description
from ..runtime.protocol.law import Gain
from ..runtime.protocol.messages import fingerprint
from ..runtime.protocol.verdicts import Verdicts
from ..settings import Settings
from .page import write_report

_LISTED = 8  # changes of the gain, which fit beside the verdict on one screen


def write_stored_report(
    path: Path,
    settings: Settings,
    directory: Path,
    design: Design | None = None,
    facts: Sequence[tuple[str, str]] = (),
    pictures: Sequence[tuple[str, bytes]] = (),
    title: str | None = None,
) -> None:
    """Write the report of the run whose files are in ``directory``, and change none of them.

    Args:
        path: The file to write.
        settings: Those of the run.
        directory: What `storage_directory` gives for them.
        design: By default, the last one that the controller applied. If it applied none, the page
            says what the stored samples allow.
        facts: As for `write_report`. By default, the last changes of the gain.
        pictures: As for `write_report`.
        title: The heading. By default, the name of ``path``.

    Raises:
        InputError: The run stored no samples, or its last design cannot be read.
    """
    message, history = _window(settings, directory), list(read_history(directory))
    design = design or _last_design(history)
    window, known = message.data, None
    assert window is not None
    if design and design.K is not None:
        known = Gain(design.K, design.memory, design)
        if verdict := Verdicts(directory).of(design.K.tolist()):
            reason = f"On the robot, this gain's verdict is: {verdict}."
            design = design.replace(status="inconsistent", reason=reason)
    # As the learner sees them: without friction or a dead band, and an arm's inputs linearised.
    described = settings.updated({"robot_description": ""}) if design else settings
    motion = MotionLearner(settings, Description(described).arm(settings, known)[0])
    data = motion.data(window, window.samples, False, settings.noise_type == "estimated")
    structure = design.memory if design else settings
    task: dict[str, Any] = {
        "noise": settings.noise(),
        "objective": settings.objective(data.std),
        "lags": structure.lags,
        "delay": structure.delay,
        "integral": structure.integral,
        "names": (settings.states, settings.inputs),
        "sample_time": design.sample_time if design else settings.sample_time,
    }
    facts = facts or _facts(history, design, message.source.run)
    if design:
        result = dd.certify(data, design.K, **task)
    else:
        result = dd.design(data, background=motion.background, **task)
        design = motion.with_mechanics(motion.document(result, settings.sample_time))
    write_report(
        path,
        result=result,
        design=design,
        data=data.excerpt(),
        title=title or path.stem,
        settings=settings,
        facts=facts,
        pictures=pictures,
    )


def _last_design(history: Sequence[Entry | str]) -> Design | None:
    documents = [each.design for each in history if isinstance(each, Entry) and each.design]
    try:
        return Design.from_json(json.dumps(documents[-1])) if documents else None
    except InputError as error:
        raise InputError(f"the last design of the history is damaged: {error}") from None


def _facts(
    history: Sequence[Entry | str], design: Design | None, run: str
) -> list[tuple[str, str]]:
    """Say which gain the page is about, and list the latest changes, the newest first."""
    entries = [each for each in history if isinstance(each, Entry)]
    if design is None:
        about = "No design was applied. This is what the stored samples allow."
    elif entries and not entries[-1].design:
        about = "The last design that was applied. The controller has left it since."
    else:
        about = "The last design that was applied."
    if design and design.notes.get("run", run) != run:
        about += " The samples are from another run."
    facts = [("This page", about)]
    facts += [("Warning", each) for each in history if isinstance(each, str)][:_LISTED]
    for entry in entries[: -_LISTED - 1 : -1]:
        gain = f"Gain {entry.version}" if entry.version else "The initial gain"
        facts.append((f"{entry.time[:19].replace('T', ' ')} UTC", f"{gain}: {entry.cause}"))
    return facts


def _window(settings: Settings, directory: Path) -> WindowMessage:
    """Read a copy of the checkpoint, since a collector puts aside one that it cannot use."""
    stored = directory / "window.checkpoint"
    with tempfile.TemporaryDirectory() as folder:
        try:
            shutil.copy(stored, folder)
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(
                f"no samples are stored in {directory}. Use the config, namespace and "
                "ROS_DOMAIN_ID of the run, on the collector's machine; it stores them every "
                f"{settings.storage_period:g} s, and when it ends"
            ) from None
        except OSError as error:
            raise InputError(f"cannot read {stored}: {error.strerror}") from None
        collector = Collector(settings.updated({"storage.resume": True}), Path(folder))
        sent = collector.window(0.0)
    message = WindowMessage.from_bytes(sent, fingerprint(settings)) if sent else None
    if message is None or message.data is None:
        faults = [each.partition("; it is kept")[0] for each in collector.journal.complaints]
        raise InputError(f"{stored} cannot be used: {'; '.join(faults) or 'it holds no samples'}")
    return message
