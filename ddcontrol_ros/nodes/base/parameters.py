"""A node whose ROS parameters are the rows of the settings table."""

from collections.abc import Mapping, Sequence
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from ddcontrol_ros import settings as table
from ddcontrol_ros.errors import InputError
from ddcontrol_ros.nodes import NAMESPACE
from ddcontrol_ros.settings import PARAMETERS, Settings
from ddcontrol_ros.settings.kinds import is_word, numbers_from_text

_CLOCK = "use_sim_time"  # which rclpy declares and follows by itself


class ConfiguredNode(Node):
    """Has `settings`, checked as a whole at the start and at each change.

    Values pass through `Settings` before ROS sees them, so `5` and `[0, 0]` are taken where floats
    are meant, and every parameter that takes no ``auto`` has one fixed type. A parameter that can
    be set on another node is not declared here, where it would go stale.
    """

    def __init__(self, role: str) -> None:
        super().__init__(role, namespace=NAMESPACE)
        self.role = role
        given = {name: each.value for name, each in self._parameter_overrides.items()}
        self.settings = Settings.from_dict(given)
        for row in PARAMETERS.values():
            if row.live_on in (None, role) and row.name != _CLOCK:
                self._declare(row)

    def retune(self, settings: Settings) -> None:
        """Take changed settings, or raise `InputError` having changed nothing."""

    def follow_clock(self) -> None:
        """Called when `use_sim_time` has been set."""

    def set_parameters_atomically(self, parameter_list: Sequence[Any]) -> SetParametersResult:
        """Set all or none. Both of ROS's parameter-setting services come through here."""
        names = [each.name for each in parameter_list]
        if names == [_CLOCK]:
            result = super().set_parameters_atomically(list(parameter_list))
            self.follow_clock()
            return result
        try:
            settings = self._changed({each.name: _value(each) for each in parameter_list})
            self.retune(settings)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.settings = settings
        return super().set_parameters_atomically([self._typed(PARAMETERS[n]) for n in names])

    def _changed(self, changes: Mapping[str, Any]) -> Settings:
        for row in (PARAMETERS[name] for name in changes if name in PARAMETERS):
            if row.live_on is None:
                raise InputError(f"{row.name} is read-only: change the config and start again")
            if row.live_on != self.role:
                raise InputError(f"{row.name} is set on the {row.live_on} node")
        settings = self.settings.updated(changes)
        for name in changes.keys() - PARAMETERS.keys():
            raise InputError(f"{name} is not a parameter of this node")
        return settings

    def _declare(self, row: table.Parameter) -> None:
        parameter = self._typed(row)
        descriptor = _descriptor(row, parameter.type_.value)
        if parameter.value != []:
            self.declare_parameter(row.name, parameter.value, descriptor, ignore_override=True)
            return
        # rclpy takes an empty list for a byte array, unless it is set with its type.
        self.declare_parameter(row.name, parameter.type_, ignore_override=True)
        super().set_parameters_atomically([parameter])
        self.set_descriptor(row.name, descriptor)

    def _typed(self, row: table.Parameter) -> Any:
        value = self.settings[row.name]
        if not isinstance(value, tuple):
            return Parameter(row.name, value=value)
        return Parameter(
            row.name,
            Parameter.Type[row.kind.partition(" or ")[0].upper().replace(" ", "_")],
            list(value),
        )


def _value(parameter: Any) -> Any:
    """`ros2 param set` sends a list such as [25, 0.5], which no ROS array holds, as its text."""
    row = PARAMETERS.get(parameter.name)
    if (
        row
        and row.kind.startswith(("double array", "integer array"))
        and not is_word(parameter.value)
    ):
        return numbers_from_text(parameter.value)
    return parameter.value


def _descriptor(row: table.Parameter, kind: int) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        name=row.name, type=kind, description=row.description, read_only=row.live_on is None
    )
    descriptor.dynamic_typing = row.kind.endswith(" or auto")
    if row.choices:
        descriptor.additional_constraints = "one of: " + ", ".join(row.choices)
    if row.low is None or row.high is None:
        return descriptor
    if row.kind == "integer":
        descriptor.integer_range = [IntegerRange(from_value=int(row.low), to_value=int(row.high))]
    elif row.kind == "double":
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(row.low), to_value=float(row.high))
        ]
    return descriptor
