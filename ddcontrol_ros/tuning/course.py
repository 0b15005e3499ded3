"""The course of `tune`: start the nodes, learn until the data suffice, freeze, and try a step."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..certificate.document import Design
from ..errors import Error
from ..nodes.clients.tune_client import TuneClient
from ..nodes.process.processes import NODES, Processes
from ..settings import Settings
from .plan import SPANS, Plan
from .step import Step, noise_of

_START = 60.0  # s for the nodes to come up on a busy machine
# Seconds, and samples, for which nothing may be learned. An emergency stop may be that short.
_STALL = 15.0
_STALL_SAMPLES = 10
# In predicted settling times: the rest before the step, and the least and most that it is watched.
_REST = 2.0
_WATCH = 3.0
_LONGEST_WATCH = 12.0
_TOO_SLOW = 2.0  # times the settling time that is wanted
_WANDER_RETURN = (1.5, 60)  # s, and samples, in which the wander has died out


class Untuned(Error):
    """The robot could not be tuned, or the user has stopped it. The message says why."""


@dataclass(frozen=True)
class Progress:
    """Where the course is: a phase, its seconds so far and in all if that is known, and news."""

    phase: str
    seconds: float
    total: float | None = None
    news: str = ""


@dataclass(frozen=True)
class Tuned:
    """The design that the robot ran at the end, its document, and the step that it took."""

    design: Design
    document: str
    step: Step
    seconds: float


def run_course(
    plan: Plan, settings: Settings, stopped: Callable[[], bool], show: Callable[[Progress], None]
) -> Tuned:
    """Tune the robot. No node outlives this call, and the controller ends with `safe_input`.

    Args:
        plan: What the user has agreed to.
        settings: Those of the nodes.
        stopped: Tells whether the user wants to stop.
        show: Is called often.

    Raises:
        Untuned: It did not come to a certified gain that takes a step.
    """
    with (
        tempfile.TemporaryDirectory(prefix="ddcontrol-") as folder,
        TuneClient(settings, plan.namespace) as client,
        Processes(Path(folder)) as processes,
        processes.suspended_with_us(),
    ):

        def check() -> None:
            if stopped():
                raise Untuned("stopped at your request")
            for name, status in processes.ended().items():
                last = "".join(processes.output(name).strip().splitlines()[-1:])
                raise Untuned(f"{name} ended with status {status}: {last}")

        client.check = check
        check()
        config = Path(folder, "tune.yaml")
        config.write_text(settings.to_yaml(), encoding="utf-8")
        processes.start_nodes(config, NODES, plan.namespace)
        try:
            return _Course(plan, client, show).run()
        except TimeoutError as error:
            raise Untuned(_because(str(error), client)) from None


class _Course:
    def __init__(self, plan: Plan, client: TuneClient, show: Callable[[Progress], None]) -> None:
        self._plan = plan
        self._client = client
        self._show = show
        self._progress: object = None
        self._progressed = time.monotonic()

    def run(self) -> Tuned:
        client = self._client
        self._show(Progress("starting the nodes", 0.0))
        client.until(lambda: client.status, "the controller to start", _START)
        self._progressed = time.monotonic()
        self._learn()
        client.switch("freeze", True)
        client.until(lambda: client.status["frozen"], "the controller to freeze")
        client.until(lambda: client.document, "the design that the controller runs", _STALL)
        document = client.document
        assert document
        design = Design.from_json(document)
        return Tuned(design, document, self._try(design), client.seconds)

    def _learn(self) -> None:
        plan, client = self._plan, self._client
        while True:
            status = self._listen()
            certified = status["certified"] and status["version"]
            ended = not status["excitation"] and status["mode"] == "running"
            late = client.seconds >= plan.limit
            due = ended or client.seconds >= plan.enough
            if certified and due and (late or ended or not self._needs_data()):
                return
            if late:
                raise Untuned(_because(f"no gain was certified in {plan.limit:.0f} s", client))
            if status["starting"] or not client.seconds:
                self._show(Progress("finding a first law", client.seconds))
            elif certified:
                news = f"version {status['version']} is certified"
                self._show(Progress("improving the gain", client.seconds, plan.enough, news))
            else:
                # What is lacking, without the advice on a log that follows it.
                lacks = client.values("synthesis").get("status") != "certified"
                need = client.advice.partition(": ")[0] * lacks
                self._show(Progress("learning", client.seconds, plan.enough, need))

    def _needs_data(self) -> bool:
        """Tell whether the newest gain is far too slow, and richer data would help."""
        design = self._client.design
        pace, loop = design.get("pace") or {}, design.get("loop") or {}
        wanted = self._plan.settings.settling_time or self._plan.enough / SPANS
        slow = (loop.get("settling_time") or np.inf) > _TOO_SLOW * wanted
        return slow and pace.get("limit") == "data"

    def _try(self, design: Design) -> Step:
        """Come to rest, take a step, and come back."""
        plan, client, settings = self._plan, self._client, self._plan.settings
        home, step = settings.vector("setpoint"), plan.step
        places = np.flatnonzero(step)
        assert design.loop
        predicted = design.loop.settling_time
        if _WATCH * predicted > plan.enough:
            slow = f"the certified gain is of no use: a step would take {predicted:.3g} s"
            raise Untuned(_because(slow, client))
        span = settings.samples_in(predicted, settings.block)
        calm = settings.samples_in(*_WANDER_RETURN)
        rest = self._record("coming to rest", design, client.samples, calm + round(_REST * span))
        noise = noise_of(rest[-span:, places])
        names = tuple(settings.states[place] for place in places)
        first = client.move(home + step)
        for length in np.arange(_WATCH, _LONGEST_WATCH + 1):
            x = self._record("taking a step", design, first, round(length * span))
            errors = (x - home - step)[:, places]
            taken = Step(names, step[places], errors, noise, client.status["sample_time"])
            if taken.settling_time or length * predicted > plan.enough:
                break
        self._record("stepping back", design, client.move(home), round(_REST * span))
        integrates = bool(design.memory.integral)
        if integrates and not taken.settling_time:
            raise Untuned(_because(f"the gain is certified, but {taken.shortfall}", client))
        return taken

    def _record(self, phase: str, design: Design, first: int, count: int) -> Array:
        """Return ``count`` states from the sample ``first`` on, all under ``design``."""
        client = self._client
        falls = client.status["counters"]["falls"]
        K = np.asarray(design.K).tolist()
        while client.received < first + count:
            status = self._listen()
            if not (status["certified"] and status["K"] == K):
                raise Untuned(_because(f"the gain was withdrawn while {phase}", client))
            if status["counters"]["falls"] > falls:
                raise Untuned(_because(f"the robot left its box while {phase}", client))
            self._show(Progress(phase, client.seconds))
        return client.states(first, count)

    def _listen(self) -> dict[str, Any]:
        """Take in news, and return the status. Raises `Untuned` if nothing is going on."""
        client = self._client
        client.check()
        client.spin(0.02)
        status = client.status
        if status["mode"] == "disabled":
            raise Untuned(_because("the controller is switched off", client))
        progress = client.seconds if status["starting"] else client.received
        if progress != self._progress:
            self._progress = progress
            self._progressed = time.monotonic()
        patience = max(_STALL, _STALL_SAMPLES * self._plan.settings.sample_time)
        if time.monotonic() - self._progressed > patience:
            stall = f"no usable sample has come for {patience:g} s (mode: {status['mode']})"
            raise Untuned(_because(stall, client))
        return status


def _because(what: str, client: TuneClient) -> str:
    """Add what the nodes have to say, a line for each."""
    reasons = list(client.status.get("warnings", ()))
    if client.advice and client.received:
        reasons.append(f"synthesis: {client.advice}")
    return "\n  - ".join([what, *reasons])
