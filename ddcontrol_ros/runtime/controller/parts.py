"""The parts of one controller. Each changes only itself."""

from __future__ import annotations

from pathlib import Path

from ...arrays import Array
from ...mechanics.chain import pinocchio
from ...settings import Settings
from ...signals.timing.clock import Clock
from ..protocol.health import Journal
from ..protocol.messages import fingerprint
from ..protocol.verdicts import Verdicts
from ..supervisor import Supervisor
from .gain_log import GainLog
from .handover import Handover
from .outbox import Outbox
from .safe_input import SafeInput
from .sensing import Sensing
from .start import Start
from .state_box import Box
from .tracking import Tracking


class Parts:
    """What `Cycle` and `Controller` work with. The arguments are `Controller`'s."""

    def __init__(
        self, settings: Settings, directory: Path | None, deadline: float | None, write_aside: bool
    ) -> None:
        if settings.robot_description:
            pinocchio()  # now, and not while a command is awaited
        self.journal = journal = Journal()
        self.box = box = Box(settings)
        self.clock = Clock(settings.sample_time, settings.timeout)
        self.sensing = Sensing(settings, box, journal)
        self.outbox = Outbox(fingerprint(settings), min(settings.samples_in(2.5), 1000))
        self.gain_log = GainLog(directory, journal, write_aside)
        verdicts = Verdicts(directory, self.gain_log.append_verdict)
        self.supervisor = Supervisor(settings, journal, verdicts, box)
        angles = self.sensing.angles
        self.tracking = Tracking(settings, self.supervisor.gain, box, journal, deadline, angles)
        self.safe = SafeInput(settings)
        self.handover = Handover(settings)
        self.start = Start(settings, self.supervisor, self.tracking, journal)

    @property
    def safe_input(self) -> Array | None:
        """What the robot gets while no law drives it, (m,), or None if it is to get nothing."""
        return None if self.sensing.passive and not self.handover.releasing else self.safe.value

    @property
    def exciting(self) -> bool:
        """Whether commands may carry excitation."""
        return not (self.supervisor.frozen or self.sensing.passive)

    @property
    def certified(self) -> bool:
        """Whether the gain has a certificate, and nothing that is known of the robot denies it."""
        return self.supervisor.certified and not self.sensing.stuck
