"""From the parameter `robot_description` to the arm that is learned, or to why there is none."""

from __future__ import annotations

from ...errors import InputError
from ...mechanics.arm import Arm
from ...mechanics.urdf import Urdf, topic_in
from ...settings import Settings
from .law import Gain


class Description:
    """A path or a text is read at once. A topic's URDF comes later, through `hear`.

    Attributes:
        topic: The topic that is to carry it, or None.
        awaited: Whether nothing has come on that yet.

    Raises:
        InputError: The URDF cannot be read, or is not of these joints, or the extra is missing.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._arm: Arm | None = None
        self._missing: str | None = None
        self.topic = topic_in(settings.robot_description)
        self.awaited = bool(self.topic)
        if self.topic:
            self._missing = f"it is no file, and no URDF has come on the topic {self.topic} yet"
        elif settings.robot_description.strip():
            self._arm = self._tied(Urdf.read(settings.robot_description))

    def hear(self, text: str) -> bool:
        """Take the topic's URDF, and return whether it is the first that serves."""
        self.awaited = False
        if self._arm:
            return False
        try:
            self._arm, self._missing = self._tied(Urdf.parse(text)), None
        except InputError as error:
            self._missing = str(error).removeprefix("robot_description: ")
        return self._arm is not None

    def arm(self, settings: Settings | None, known: Gain | None) -> tuple[Arm | None, str | None]:
        """Return the arm to learn, starting from a ``known`` design; or a warning on why not.

        Without ``settings``, the law and the noise model are no reason against it.
        """
        arm, mechanics = self._arm, known and known.mechanics
        if mechanics and (model := mechanics.rigid_body):
            arm = (
                arm.knowing(mechanics.joints, model) if arm else Arm.stored(mechanics.joints, model)
            )
        reason = self._missing
        if arm:
            kinds = (
                (settings.objective_law, settings.noise_type)
                if settings
                else ("state", "estimated")
            )
            reason = arm.objection(self._settings.inputs, *kinds, self._settings.holds_position)
        return (None, f"robot_description is not used: {reason}") if reason else (arm, None)

    def _tied(self, urdf: Urdf) -> Arm:
        settings = self._settings
        home = settings.vector("setpoint")
        home = home.clip(settings.vector("state_min"), settings.vector("state_max"))
        return Arm.of(urdf, settings.states, settings.inputs, home)
