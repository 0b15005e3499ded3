"""The course of `demo --follow`: draw the figure, learn, and draw it again."""

from __future__ import annotations

from ..nodes.clients.demo_client import DemoClient
from .figure import SECONDS, Figure
from .outcome import Outcome
from .plan import SETTLING


class FollowScript:
    """Takes the next step of the course when its time has come. Call `step` on any news.

    The controller starts frozen, and is frozen again for the second pass, so neither pass has
    excitation or wander in it.
    """

    def __init__(self, client: DemoClient, outcome: Outcome, figure: Figure) -> None:
        self._client = client
        self._outcome = outcome
        self._figure = figure
        last = outcome.plan.options.duration - SETTLING - SECONDS
        self._steps = [
            (SETTLING, self._draw),
            (SETTLING + SECONDS, self._learn),
            (last - SETTLING, self._freeze),
            (last, self._draw),
        ]
        self._delay = 0.0  # s by which the latest step was late

    def step(self) -> None:
        """Do what is due at the outcome's time."""
        if self._steps and self._outcome.time >= self._steps[0][0] + self._delay:
            due, action = self._steps.pop(0)
            # The robot waits, so that a trajectory starts at a known sample on any machine.
            with self._client.paused() as now:
                action(now)
            self._delay = 0.0 if action == self._learn else now - due

    def _draw(self, now: float) -> None:
        figure = self._figure
        self._client.follow(figure.names, figure.times, figure.positions, figure.velocities)
        self._outcome.marks.append((now, "the figure" + " again" * len(self._outcome.passes)))
        self._outcome.passes.append(now)

    def _learn(self, now: float) -> None:
        self._client.switch("freeze", False)
        self._outcome.marks.append((now, "learning"))

    def _freeze(self, _: float) -> None:
        self._client.switch("freeze", True)
