"""The controller, the collector and the learner around a plant, in simulated time.

They exchange the very bytes and documents that the nodes send, only without ROS.
"""

from __future__ import annotations

import json
import math
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..arrays import Array, matrix
from ..runtime import Collector, Controller, Learner
from ..runtime.controller.backlog import Backlog
from ..runtime.protocol.timing import Timer
from ..settings import Settings
from ..signals import Signal


class Plant(Protocol):
    """What the loop needs of a `Robot` or a `LinearPlant`."""

    @property
    def time(self) -> float: ...
    @property
    def fallen(self) -> bool: ...
    def measure(self) -> Array | None: ...
    def step(self, u: Any) -> None: ...
    def reset(self) -> None: ...


class LinearPlant:
    """x⁺ = Ax + B·u(k − delay) + offset + w, measured as Cx + v. All of it may be changed.

    Args:
        A: Square.
        B: As many rows, and m columns.
        sample_time: Seconds in one `step`.
        noise: The standard deviation of the normal w: one number, or one for each row.
        sensor_noise: That of v, likewise.
        offset: One number, or one for each row.
        delay: Samples by which each command acts late.
        C: n rows; the identity by default.
        bound: The plant has fallen when an entry of x is larger than this.
        seed: Of w and v.

    Attributes:
        state: The true x.
        time: Seconds since the start.

    Raises:
        InputError: A, B or C is no matrix of finite numbers.
    """

    def __init__(
        self,
        A: Any,
        B: Any,
        sample_time: float,
        noise: Any = 0.0,
        sensor_noise: Any = 0.0,
        offset: Any = 0.0,
        delay: int = 0,
        C: Any = None,
        bound: Any = np.inf,
        seed: int = 0,
    ) -> None:
        self.A, self.B = matrix(A, "A"), matrix(B, "B", column=True)
        self.C = np.eye(len(self.A)) if C is None else matrix(C, "C")
        self.sample_time, self.offset, self.bound = sample_time, offset, bound
        self.noise, self.sensor_noise = noise, sensor_noise
        self.state, self.time = np.zeros(len(self.A)), 0.0
        self._random = np.random.default_rng(seed)
        self._commands = deque([np.zeros(self.B.shape[1])] * delay)

    @property
    def fallen(self) -> bool:
        """Whether the state is beyond ``bound``."""
        return bool((np.abs(self.state) > self.bound).any())

    def measure(self) -> Array | None:
        """Return a noisy reading, (n,)."""
        return self.C @ self.state + self._draw(self.sensor_noise, len(self.C))

    def step(self, u: Any) -> None:
        """Advance by one sample.

        Args:
            u: The command, (m,).
        """
        self._commands.append(np.array(u, dtype=float))
        push = self.offset + self._draw(self.noise, len(self.A))
        self.state = self.A @ self.state + self.B @ self._commands.popleft() + push
        self.time += self.sample_time

    def reset(self) -> None:
        """Go back to zero, which takes ten samples."""
        self.state = np.zeros(len(self.A))
        self._commands = deque(0 * u for u in self._commands)
        self.time += 10 * self.sample_time

    def _draw(self, size: Any, count: int) -> Array:
        return np.multiply(size, self._random.standard_normal(count))


class _StateQueue:
    """The states on their way to a controller that may be held up, as its node would treat them."""

    def __init__(self, settings: Settings) -> None:
        self.backlog = Backlog(settings.sample_time)
        self.held_until = -math.inf
        self._places = _places(settings.states)
        self._waiting: list[tuple[float, Array]] = []

    def add(self, x: Array, now: float) -> None:
        self._waiting.append((now, x.copy()))

    def work_off(self, controller: Controller, now: float) -> Array | None:
        """Hand over all that waits, and return the last command, if there is any."""
        last = None
        for arrived, x in self._waiting:
            for topic, places in self._places.items():
                values = x[places]
                reading = values if np.isfinite(values).all() else None, arrived
                admitted = self.backlog.admit(topic, reading, self._waiting[-1][0] - arrived)
                u = None if admitted is None else controller.sense(topic, *admitted, arrived)
                controller.settle(late=u is not None and self.backlog.answered(arrived, now))
                last = last if u is None else u
        self._waiting.clear()
        return last


class Loop:
    """Runs the three parts around a plant, and stands it up again when it falls.

    Setting `collector` or `learner` to None kills it, and `restart` brings any of the three back.

    Args:
        settings: The parameters.
        plant: A `Robot` or a `LinearPlant`.
        seed: Of the excitation, unless the settings give one.
        directory: Where checkpoints and the history go, if anywhere.
        driver: The other controller. While ours is passive, it gives the m commands for each
            measurement, or None to send nothing.

    Attributes:
        controller: The `Controller`.
        collector: The `Collector`, or None.
        learner: The `Learner`, or None.

    Raises:
        InputError: The settings do not fit together, or ``initial_design`` is refused.
    """

    def __init__(
        self,
        settings: Settings,
        plant: Plant,
        seed: int = 0,
        directory: Path | None = None,
        driver: Callable[[Array], Array | None] | None = None,
    ) -> None:
        self.settings = settings.updated({"excitation.seed": settings.excitation_seed or seed + 1})
        self.plant, self._directory, self._driver = plant, directory, driver
        self.controller = Controller(self.settings, directory)
        self.collector: Collector | None = Collector(self.settings, directory)
        self.learner: Learner | None = Learner(self.settings, directory)
        self.falls: list[float] = []
        """When the plant fell."""
        self.designs: list[tuple[float, str]] = []
        """Each design document published, with its time."""
        self.events: deque[tuple[float, str]] = deque(maxlen=1000)
        """What the nodes would have logged."""
        self.u = settings.vector("safe_input" if settings.safe_input else "initial_input")
        """The command that the plant holds."""
        self._queue = _StateQueue(settings)
        self._inputs = _places(settings.inputs)
        self._latched: dict[str, Any] = {}
        self._revision, self._status = -1, Timer(0.5)

    def run(
        self,
        seconds: float,
        until: Callable[[], Any] | None = None,
        each: Callable[[], Any] | None = None,
    ) -> bool:
        """Run for a time, or until a condition holds.

        Args:
            seconds: Simulated seconds, at most.
            until: Asked after each sample.
            each: Called after each sample, before ``until``.

        Returns:
            Whether ``until`` became true.
        """
        end = self.plant.time + seconds - self.settings.sample_time / 2
        while self.plant.time < end:
            self.step()
            if each:
                each()
            if until and until():
                return True
        return False

    def step(self) -> None:
        """Run one sample."""
        plant, now = self.plant, self.plant.time
        self._command(plant.measure(), now)
        if now >= self._queue.held_until:
            self.exchange()
        if plant.fallen:
            self.falls.append(now)
            plant.reset()
            self._hold(self.controller.tick(plant.time))
        else:
            plant.step(self.u)

    def stall(self, seconds: float) -> None:
        """Hold the controller up, as a busy computer would, in the steps to come.

        Meanwhile the plant keeps its command, and its states queue. There is no watchdog.

        Args:
            seconds: Simulated seconds from now.
        """
        self._queue.held_until = self.plant.time + seconds - self.settings.sample_time / 2

    @property
    def overtaken(self) -> int:
        """How many messages got no command because much newer ones were waiting."""
        return self._queue.backlog.overtaken

    def exchange(self) -> None:
        """Pass on whatever the three have for each other."""
        now, controller = self.plant.time, self.controller
        batch = controller.batch(now)
        news = self._status.due(now) or controller.revision != self._revision
        if not (batch or news):
            return
        if self.learner and news:
            self._revision = controller.revision
            self.learner.hear(json.loads(json.dumps(controller.status(), allow_nan=False)))
        if self.collector:
            if batch:
                self.collector.take(batch)
            if window := self.collector.window(now):
                self._latched["window"] = window
                if self.learner:
                    self.learner.take(window)
        self._learn(now)
        for part in (controller, self.collector, self.learner):
            self.events.extend((now, text) for _, text in (part.journal.drain() if part else ()))

    def retune(self, changes: dict[str, Any]) -> None:
        """Set live parameters, as `ros2 param set` would on the right node.

        Args:
            changes: {dotted name: value}.

        Raises:
            InputError: A name is unknown, or a value is wrong.
        """
        self.settings = self.settings.updated(changes)
        if any(name.startswith(("excitation", "passive")) for name in changes):
            self.controller.update(self.settings)
        if self.learner:
            self.learner.update(self.settings)
        self._learn(self.plant.time)

    def restart(self, node: str) -> None:
        """Start one part anew. It hears what is latched.

        Args:
            node: "controller", "collector" or "synthesis".

        Raises:
            InputError: As for `Loop`.
        """
        latched = self._latched
        if node == "synthesis":
            self.learner, self._revision = Learner(self.settings, self._directory), -1
            latched.pop("design", None)
            if self.collector and "window" in latched:
                self.learner.take(latched["window"])
            return
        if node == "collector":
            self.collector = Collector(self.settings, self._directory)
            latched.pop("window", None)
            if self.learner and "advice" in latched:
                self.collector.advise(latched["advice"])
        else:
            self.controller, self._revision = Controller(self.settings, self._directory), -1
            self._queue = _StateQueue(self.settings)
            if self.learner and "advice" in latched:
                self.controller.advise(latched["advice"])
            if self.learner and "design" in latched:
                self.controller.offer(latched["design"])

    def _command(self, x: Array | None, now: float) -> None:
        controller = self.controller
        if x is not None:
            self._queue.add(x, now)
        if now < self._queue.held_until:
            return
        self._hold(self._queue.work_off(controller, now))
        theirs = (
            self._driver(x) if x is not None and self._driver and controller.listening else None
        )
        if theirs is not None:
            self.u = np.asarray(theirs, dtype=float)
            for topic, places in self._inputs.items():
                controller.sense(topic, self.u[places], None, now)
        self._hold(controller.tick(now))

    def _hold(self, u: Array | None) -> None:
        if u is not None:
            self.u = u

    def _learn(self, now: float) -> None:
        if self.learner is None:
            return
        if design := self.learner.step(now):
            self._latched["design"] = design
            self.designs.append((now, design))
            self.controller.offer(design)
        if advice := self.learner.advice():
            self._latched["advice"] = advice
            self.controller.advise(advice)
            if self.collector:
                self.collector.advise(advice)


def _places(signals: tuple[str, ...]) -> dict[str, Array]:
    """Return where each topic's values stand, with the topic that clocks the loop last."""
    topics = np.array([Signal.parse(text).topic for text in signals])
    return {
        topic: np.flatnonzero(topics == topic) for topic in reversed(dict.fromkeys(topics.tolist()))
    }
