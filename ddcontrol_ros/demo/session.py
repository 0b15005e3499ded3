"""Runs the simulator and the three nodes on a private ROS domain, and follows them."""

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..certificate.document import Design
from ..nodes.clients.demo_client import DemoClient
from ..nodes.process.domain import private_domain
from ..nodes.process.processes import NODES, Processes, stop_requests
from ..runtime.protocol.designs import initial_design
from ..sim.trace import Trace
from .follow import FollowScript
from .outcome import Outcome
from .plan import PUSHES, SETPOINTS, TRIAL_AFTER, TRIAL_AT, DemoPlan

START_PATIENCE = 120.0  # seconds for the nodes to come up
STALL_PATIENCE = 60.0  # seconds for which simulated time may stand still


class _Ended(Exception):
    """The run cannot go on, or was asked not to."""


def play(plan: DemoPlan, show: Callable[[Outcome], None]) -> Outcome:
    """Run a demo. No process outlives this call.

    Args:
        plan: Its folder must have been made by `prepare`.
        show: Called on any news, with the outcome so far.

    Returns:
        What happened. A node's failure or a Ctrl-C is noted there, and not raised.
    """
    outcome = Outcome(plan)
    with (
        stop_requests() as stop,
        private_domain(),
        Processes(plan.out / "logs") as processes,
        DemoClient() as client,
    ):

        def check() -> None:
            outcome.interrupted = bool(stop)
            for name, status in processes.ended().items():
                last = "".join(processes.output(name).strip().splitlines()[-1:])
                outcome.failure = f"{name} ended with status {status}: {last}"
            if outcome.interrupted or outcome.failure:
                raise _Ended

        client.check = check
        processes.start_nodes(plan.config, ("simulator", *NODES))
        try:
            with suppress(_Ended):
                client.start(START_PATIENCE)
                _watch(client, outcome, show)
        except TimeoutError as error:
            outcome.failure = str(error)
        outcome.over = True
        show(outcome)
    if outcome.time and plan.record.is_file():
        outcome.trace = Trace.load(plan.record)
    return outcome


def _watch(client: DemoClient, outcome: Outcome, show: Callable[[Outcome], None]) -> None:
    version = None
    if (given := initial_design(outcome.plan.settings)) and given.design:
        client.designs[given.version] = given.design.to_json()  # no node publishes this one
    figure = outcome.plan.figure
    script = FollowScript(client, outcome, figure) if figure else None
    while True:
        robot = client.robot
        outcome.time = robot["time"]
        outcome.falls = robot["falls"]
        outcome.advice = client.advice
        text = client.designs.get(client.status.get("version"))
        if text is not None and json.loads(text)["version"] != version:
            version = outcome.add(Design.from_json(text)).design.version
        claimed = bool(outcome.applied) and outcome.applied[-1].design.certified
        outcome.withdrawn = claimed and not client.status["certified"]
        if script is None:
            _try_out(client, outcome)
        elif not robot["finished"]:
            script.step()
        show(outcome)
        if robot["finished"]:
            return
        if not client.robot["finished"]:
            client.advance(STALL_PATIENCE)


def _try_out(client: DemoClient, outcome: Outcome) -> None:
    plan = outcome.plan
    if outcome.marks or not outcome.certified or outcome.time < TRIAL_AT * plan.options.duration:
        return
    if outcome.first is None or outcome.time < outcome.first.time + TRIAL_AFTER:
        return
    if (impulse := PUSHES.get(plan.options.robot)) is not None:
        client.push(impulse)
        outcome.marks.append((outcome.time, f"a push of {impulse:g} N·s"))
    elif len(setpoint := SETPOINTS.get(plan.options.robot, [])) == plan.settings.n:
        client.move(setpoint)
        outcome.marks.append((outcome.time, "a new setpoint"))
        outcome.setpoints.append((outcome.time, np.array(setpoint)))
