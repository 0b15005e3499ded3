"""The one table of parameters: validation, ROS declarations and the reference come from it."""

# ruff: noqa: RUF009  (`_row` only makes a dataclass field)
from __future__ import annotations

from collections.abc import Callable
from dataclasses import MISSING, Field, dataclass, field, fields
from typing import Any

from ..errors import InputError
from .kinds import KINDS, Limit, Limits, Numbers, NumbersOrAuto, NumbersOrHold, Texts, Wholes

FORMAT = 1
NODES = ("controller", "collector", "synthesis")
MAX_STATES = 500
MAX_INPUTS = 250
MAX_WINDOW = 10_000_000
MAX_WINDOW_VALUES = 250_000_000

_GROUPS = ("excitation", "objective", "noise", "synthesis", "supervisor", "constraints", "storage")
_LIVE_ON = {
    "passive": "controller",
    "excitation": "controller",
    "objective": "synthesis",
    "noise": "synthesis",
    "synthesis": "synthesis",
}


def _dotted(attribute: str) -> str:
    group, _, rest = attribute.partition("_")
    return f"{group}.{rest}" if group in _GROUPS else attribute


def _row(
    default: Any, text: str, low: float | None = None, high: float | None = None, among: str = ""
) -> Any:
    rules = {"description": text, "low": low, "high": high, "choices": tuple(among.split())}
    return field(default=default, metadata=rules)


# fmt: off
@dataclass(frozen=True)
class Table:
    """Every parameter. ``objective.q`` is the attribute ``objective_q``, and so on."""

    sample_time: float = _row(MISSING, "Seconds from one command to the next.", 1e-5, 86400)
    states: Texts = _row(
        MISSING, "The n measured signals, as TOPIC:PATH. The first one's topic clocks the loop.")
    inputs: Texts = _row(MISSING, "The m commanded signals, as TOPIC:PATH.")
    format: int = _row(
        FORMAT, "Version of the parameter file. A higher one needs a later release.", 1)
    input_type: str = _row(
        "std_msgs/msg/Float64MultiArray", "Message type of the input topics.")
    input_types: Texts = _row(
        (), "One message type for each input topic, in order of first use, where they differ.")
    constants: Texts = _row(
        (), "Fields of the command messages that never change, each as TOPIC:PATH=VALUE.")
    safe_constants: Texts = _row(
        (), "Like `constants`, for the messages that carry `safe_input`. A constant speed of a "
        "`Twist` or another drive message is zero there unless this says otherwise; other "
        "constants stay.")
    wrap: Numbers = _row(
        (), "The n periods after which a reading wraps, such as 4096; 0 for a state that does not. "
        "If it is empty, `supervisor.wrap_angles` finds the usual ones.")
    passive: bool = _row(
        False, "Send no command: something else drives, and the nodes only learn and advise. "
        "It can be set on the running `controller`, which then takes over without a bump.")
    enabled: bool = _row(True, "Whether the controller starts on. The `enable` service switches.")
    managed: bool = _row(
        False, "The node `controller` offers the standard lifecycle services, and sends nothing "
        "before it is first activated. Activating takes the place of `enabled`.")
    frozen: bool = _row(
        False, "Start with the gain held and no excitation. The `freeze` service switches.")
    use_sim_time: bool = _row(False, "Follow /clock, as any ROS node does.")
    realtime_priority: int = _row(
        0, "The controller's SCHED_FIFO priority, for loops of some hundred hertz. Keep it below "
        "that of the robot's driver. 0 leaves it an ordinary process.", 0, 99)

    setpoint: Numbers = _row(
        (), "The n values to hold, until the `setpoint` topic gives others. Default zero.")
    references: Texts = _row(
        (), "For each state, the signal that gives its setpoint, as TOPIC:PATH, or an empty text.")
    feedforward: str = _row(
        "steady", "`steady` adds the constant that holds the setpoint. `learned` also adds what "
        "the data say about gravity, friction and inertia.", among="steady learned")
    robot_description: str = _row(
        "", "The URDF of an arm that takes torques: its path, its text, or a topic that carries "
        "it. Joints are matched by the names in `states`. Its dynamics are learned, and the "
        "feedback follows the pose. It implies `feedforward: learned`.")
    friction_compensation: float = _row(
        0.7, "With `feedforward: learned`: the share of the learned dry friction that is added to "
        "the feedback. Below 1, what is left still opposes the motion. 0 adds none.", 0, 1)
    initial_gain: NumbersOrAuto = _row(
        (), "K of u = K(x − setpoint) until a design arrives: m×n, row by row. With fixed `lags`, "
        "`delay` or `integral` it may have a column for each entry of ξ. `auto` finds a first "
        "law and its steady input with short pulses. Default zero.")
    initial_design: str = _row(
        "", "A design document to start from: its JSON, or the path of its file. It is verified "
        "like any other, and must agree with `initial_gain` if both are given.")
    initial_input: Numbers = _row(
        (), "The m inputs that hold the setpoint as far as you know, such as hover thrust. The "
        "data correct it. Default zero; with `safe_input: hold`, the setpoint's positions.")
    input_min: Limits = _row((), "The m lowest commands. Default no limit.")
    input_max: Limits = _row((), "The m highest commands. Default no limit.")
    input_rate: Limits = _row(
        (), "The m largest changes of the command per second. `safe_input` is exempt. Default no "
        "limit.")
    state_min: Limits = _row(
        (), "The n lower edges of the box. Leaving the box ends an episode. Default no limit.")
    state_max: Limits = _row((), "The n upper edges of the box. Default no limit.")
    safe_input: NumbersOrHold = _row(
        (), "The m commands sent when states stop, after a fall, on disabling and on shutdown. For "
        "position commands, `hold`: the last command or, before any, the measured position. "
        "Default: the nearest to zero within the limits, which is a guess.")
    state_timeout: float = _row(
        0.0, "Seconds without a usable state before `safe_input`. 0 means five sample times.",
        0, 1e6)
    watchdog_timeout: float = _row(
        0.2, "Seconds for which the controller may hang before a process of its own sends "
        "`safe_input`. 0 starts no watchdog.", 0, 3600)
    lags: int | str = _row(
        1, "How many measurements the gain sees (1 to 32), or `auto`. Raise it for hidden states.")
    delay: int | str = _row(
        0, "Samples before a command starts to act (0 to 200), or `auto`.")
    integral: Wholes = _row(
        (), "Places in `states`, from 0, of those that must reach their setpoint exactly.")

    excitation_amplitude: NumbersOrAuto = _row(
        (), "The m largest sizes of the random signal added to the command. `auto` sizes it from "
        "the robot's answer, and ends it when the data suffice. Default none.")
    excitation_hold: int = _row(
        3, "Samples for which most values are held. Holds 3 and 10 times as long are mixed "
        "in.", 1, 100_000)
    excitation_floor: float = _row(
        0.3, "The share of the amplitude that stays once more data would gain little. It is what "
        "reveals a change of the plant. 1 never fades. An `auto` amplitude has no floor.", 0, 1)
    excitation_wander: NumbersOrAuto = _row(
        (), "The n largest drifts of the setpoint while it learns. Slow motion makes joints slide, "
        "which shows their friction. A velocity follows its position. `auto` sizes them from the "
        "box and the limits. Default none.")
    excitation_seed: int = _row(
        0, "Seed of the random signal. 0 takes a new one at each start.", 0, 2**31 - 1)

    objective_type: str = _row(
        "lqr", "What the gain is best at. `lqr` tunes for the likeliest plant, `h2` and `hinf` for "
        "the worst.",
        among="lqr h2 hinf stabilize")
    objective_q: Numbers = _row(
        (), "State weights: n for a diagonal, or n×n. Default 1/variance of the data that gave "
        "the first design.")
    objective_r: Numbers = _row((), "Input weights: m for a diagonal, or m×m. Default likewise.")
    objective_worst_case: bool = _row(False, "Makes `lqr` the same as `h2`.")
    objective_decay: float = _row(
        1.0, "For `stabilize`: every plant's spectral radius stays below this.", 1e-6, 1)
    objective_gamma: float = _row(
        0.0, "For `h2` and `hinf`: the norm to guarantee. 0 asks for the smallest.", 0, 1e30)
    objective_c: Numbers = _row(
        (), "For `h2` and `hinf`, in place of the weights: C of z = Cx + Du, p×n, row by row.")
    objective_d: Numbers = _row((), "D of z = Cx + Du, p×m. Default zero.")
    objective_e: Numbers = _row(
        (), "For `h2` and `hinf`: E, through which the disturbance enters, n×d. Default identity.")
    objective_pattern: Numbers = _row(
        (), "m×n, with 0 where K must be zero (decentralised control). Default no structure.")
    objective_peak: float = _row(
        0.0, "The most that the sensitivity's peak is to be, such as 2. Where the plant does not "
        "allow that, the gain has the least within reach. 0 asks for none.", 0, 1e30)
    objective_spare_delay: float = _row(
        0.0, "Seconds of further delay with which the loop must stay stable.", 0, 1e30)
    objective_law: str = _row(
        "state", "`state` is a gain on all of ξ, for `objective.type`. `pi`, `pd` and `pid` give "
        "each input one loop, for the best rejection of a load within `objective.peak`, or 1.6.",
        among="state pi pd pid")
    objective_pair: Wholes = _row(
        (), "For a PID and for `initial_gain: auto`: the place in `states`, from 0, of each "
        "input's state. Default in order.")
    objective_settling_time: float | str = _row(
        0.0, "In place of weights: a step stays within 5 % after so many seconds. `auto` chooses a "
        "brisk time. 0 asks for none, which is `auto` under `initial_gain: auto` without weights.",
        0, 1e30)
    objective_derivative_filter: float = _row(
        0.0, "For a PID: the time constant of the derivative's filter, in seconds.", 0, 1e30)

    noise_type: str = _row(
        "estimated", "What is known about w in x⁺ = Ax + Bu + w.",
        among="estimated energy sample covariance relative sensor quadratic")
    noise_confidence: float = _row(
        0.99, "For `estimated`: the probability that the set holds the plant.", 0.01, 0.999999999)
    noise_phi: Numbers = _row(
        (), "For `energy`, `covariance` and `quadratic` (as Φ₁₁): a number, a diagonal or a "
        "matrix. An energy bound covers the whole window.")
    noise_phi12: Numbers = _row(
        (), "For `quadratic`: Φ₁₂, with a column for each sample of the window. Default zero.")
    noise_phi22: Numbers = _row(
        (), "For `quadratic`: Φ₂₂, a negative number, a diagonal or a matrix. Default −1.")
    noise_eps: float = _row(0.0, "For `sample`: the bound on each ‖w‖².", 0, 1e30)
    noise_gamma: float = _row(0.0, "For `relative`: W Wᵀ ⪯ gamma·X₊X₊ᵀ.", 0, 1e30)
    noise_eps_x: float = _row(0.0, "For `sensor`: the bound on each state error ‖e‖².", 0, 1e30)
    noise_eps_u: float = _row(0.0, "For `sensor`: the bound on each input error ‖e‖².", 0, 1e30)
    noise_subspace: Numbers = _row(
        (), "For bounds on w: E of w = Eŵ, n×d, row by row. The bound is then on ŵ.")

    synthesis_period: float = _row(1.0, "Seconds from one design to the next.", 0.001, 86400)
    synthesis_window: int = _row(3000, "The most samples kept.", 10, MAX_WINDOW)
    synthesis_accept: str = _row(
        "certified", "`best_effort` also applies gains without a certificate, on probation.",
        among="certified best_effort")
    synthesis_solver: str = _row(
        "auto", "`auto` takes the Riccati solver wherever it applies.",
        among="auto riccati lmi")
    synthesis_improvement: float = _row(
        0.005, "The share by which a gain must beat the last one to be published. 0 publishes "
        "every period.", 0, 1)

    supervisor_blend: float = _row(
        0.2, "Seconds over which the command moves from one gain to the next.", 0, 3600)
    supervisor_probation: float = _row(
        2.0, "Seconds for which a new gain is watched, and no fewer than 20 samples.", 0, 1e6)
    supervisor_recovery: Limit = _row(
        1.0, "Seconds for which feedback goes on outside the box without getting nearer to it, "
        "before `safe_input`. 0 stops at once, `.inf` never.", 0)
    supervisor_horizon: int = _row(
        75, "Samples that the limit filter looks ahead. 0 only clips the command.", 0, 300)
    supervisor_detect_change: bool = _row(
        True, "Drop the data and learn again when new samples contradict the design.")
    supervisor_detect_no_response: bool = _row(
        True, "Give way to a robot that is unpowered, blocked or held, and learn nothing from it.")
    supervisor_on_no_response: str = _row(
        "hold", "While the robot does not answer its commands, `hold` keeps the last proven law "
        "with nothing winding up, and `stop` sends `safe_input` until `enable`.",
        among="hold stop")
    supervisor_authority: Limit = _row(
        0.25, "As a share of half an input's range: how hard a robot that does not follow is "
        "pulled, how far integrators may wind in 2 s while it is not as designed, and how far a "
        "learned steady input may move in a second. `.inf` sets no bound.", 0.001)
    supervisor_detect_chatter: bool = _row(
        True, "Step down to a softer gain when the one in force swings without end.")
    supervisor_max_falls: int = _row(
        3, "Falls in a row, with no new design in prospect, after which the controller stays off "
        "until `enable`. A robot that is learning gets ten times as many. 0 never latches.",
        0, 1_000_000)
    supervisor_wrap_angles: bool = _row(
        True, "While `wrap` is empty, take a reading that jumps by 2π, 360 or a power of two to "
        "wrap, and go the short way round.")
    supervisor_reject_spikes: bool = _row(
        True, "Do not act on a reading that jumps far more than the robot has ever moved.")
    supervisor_detect_frozen: bool = _row(
        True, "Send `safe_input` while a reading is frozen, and learn nothing from readings that "
        "repeat under new stamps.")
    supervisor_rate_tolerance: float = _row(
        0.1, "The share by which a steady rate of the states may differ from `sample_time` and "
        "still be learned at. 0 learns only at the declared rate.", 0, 0.25)

    constraints_trajectory: float = _row(
        0.0, "How far a joint may be from its trajectory, in rad or m, before a goal is aborted. "
        "Each of these is the default for a goal that states none, and 0 sets no bound.", 0)
    constraints_goal: float = _row(0.0, "How near to its last point each joint must come.", 0)
    constraints_stopped_velocity_tolerance: float = _row(
        0.01, "How slow each joint must be there, in rad/s or m/s.", 0)
    constraints_goal_time: float = _row(
        0.0, "Seconds after the last point, by which those two must hold.", 0)

    storage_directory: str = _row(
        "", "Folder for checkpoints and the history. Default: one for this robot under "
        "`$ROS_HOME/ddcontrol`. `none` writes nothing.")
    storage_resume: bool = _row(
        False, "Start from the window and design of an earlier run. Otherwise a checkpoint only "
        "serves a node that restarts while the controller runs on.")
    storage_period: float = _row(5.0, "Seconds between checkpoints of the window.", 0.01, 86400)
# fmt: on


@dataclass(frozen=True)
class Parameter:
    """One row of the table, as a ROS declaration or the reference page needs it."""

    name: str
    attribute: str
    kind: str
    """``bool``, ``integer``, ``double``, ``string``, ``integer or auto``, or ``… array``."""
    default: Any
    """None if the parameter is required."""
    description: str
    low: float | None
    high: float | None
    choices: tuple[str, ...]
    live_on: str | None
    """The node on which it can be set while running. Anywhere else it is read-only."""
    _read: Callable[[Any], Any] = field(repr=False)

    def checked(self, value: Any) -> Any:
        """Return ``value`` in this parameter's type, or raise InputError."""
        try:
            value = self._read(value)
        except ValueError as error:
            raise InputError(f"{self.name} {error}") from None
        if self.choices:
            value = value.strip().lower()
            if value not in self.choices:
                choices = ", ".join(self.choices)
                raise InputError(f"{self.name} must be one of {choices}, got {value!r:.60}")
        if isinstance(value, str):
            return value
        if self.low is not None and value < self.low:
            raise InputError(f"{self.name} must be at least {self.low:g}, got {value:g}")
        if self.high is not None and value > self.high:
            raise InputError(f"{self.name} must be at most {self.high:.10g}, got {value:g}")
        return value


def _parameter(row: Field[Any]) -> Parameter:
    name = _dotted(row.name)
    kind, read = KINDS[str(row.type)]
    return Parameter(
        name=name,
        attribute=row.name,
        kind=kind,
        default=None if row.default is MISSING else row.default,
        live_on=_LIVE_ON.get(name.partition(".")[0]),
        _read=read,
        **row.metadata,
    )


PARAMETERS = {_dotted(row.name): _parameter(row) for row in fields(Table)}
