"""The parts of one controller, which its jobs share."""

from __future__ import annotations

from pathlib import Path

from ...arrays import Array
from ...settings import Settings
from ..protocol.health import Journal, Level
from ..protocol.messages import fingerprint
from ..protocol.verdicts import Verdicts
from ..supervisor import Supervisor
from ..supervisor.modes import Event, Mode, ModeMachine
from .episode import Episode
from .gain_log import GainLog
from .outbox import Outbox
from .safe_input import SafeInput
from .sensing import Sensing
from .state_box import Box
from .tracking import Tracking


class Parts:
    """What `Cycle`, `Switching` and `Controller` work on. The arguments are `Controller`'s.

    Attributes:
        counters: Of commands, late ones, timeouts and falls.
        revision: Rises whenever the mode, the gain or the verdict on a design has changed.
    """

    def __init__(
        self, settings: Settings, directory: Path | None, deadline: float | None, write_aside: bool
    ) -> None:
        self.settings = settings
        self.journal = Journal()
        self.revision = 0
        box = Box(settings)
        self.machine = ModeMachine(Mode.PASSIVE if settings.passive else Mode.WAITING)
        self.machine.frozen = settings.frozen
        self.sensing = Sensing(settings, box, self.journal)
        self.episode = Episode(settings, box)
        self.outbox = Outbox(fingerprint(settings), min(settings.samples_in(2.5), 1000))
        self.gain_log = GainLog(directory, self.journal, write_aside)
        verdicts = Verdicts(directory, self.gain_log.append_verdict)
        self.supervisor = Supervisor(settings, self.journal, verdicts)
        self.tracking = Tracking(settings, self.supervisor.gain, box, self.journal, deadline)
        self.safe = SafeInput(settings)
        self.counters = dict.fromkeys(("commands", "late", "timeouts", "falls"), 0)

    @property
    def safe_input(self) -> Array | None:
        """What the robot gets while no law drives it, (m,), or None if it is to get nothing."""
        return None if self.sensing.passive else self.safe.value

    @property
    def exciting(self) -> bool:
        """Whether commands may carry excitation."""
        return not (self.machine.frozen or self.sensing.passive)

    @property
    def certified(self) -> bool:
        """Whether the gain has a certificate, and nothing that is known of the robot denies it."""
        return self.supervisor.certified and not (self.episode.fallen or self.sensing.frozen)

    def on(self, event: Event) -> bool:
        """Pass ``event`` to the mode machine, and return whether the mode changed."""
        changed = self.machine.on(event)
        self.revision += changed
        return changed

    def latch(self, reason: str) -> None:
        """Switch off until a person calls `enable`, with ``reason`` as a standing error."""
        self.on(Event.DISABLE)
        self.episode.clean = True
        self.journal.complain("latch", f"{reason}: sending safe_input until `enable`", Level.ERROR)
