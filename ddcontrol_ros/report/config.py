"""The parameter file that runs a design on a robot, or that gathers more data after a refusal."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..certificate.document import FORMAT, Design
from ..errors import InputError
from ..plants import QuadraticBound
from ..settings import Settings, write_parameters
from ..settings.table import MAX_WINDOW, MAX_WINDOW_VALUES
from ..signals import Signal
from ..solvers import H2, LQR, PID, Hinf, Settling, Stabilize
from .context import ReportContext
from .drawing import printable


def config(context: ReportContext, settings: Settings | None) -> str:
    """Return a file that the nodes load. Whatever needs the user's judgement is a comment."""
    design = context.design
    memory = context.design.memory
    if settings and (settings.states, settings.inputs) != (design.states, design.inputs):
        raise InputError("the settings of a report must name the design's states and inputs")
    values, remarks = _from_design(context)
    if settings:  # what the gain was designed for comes from the design, all else from the robot
        own = {name: value for name, value in settings.to_dict().items() if not _of_design(name)}
        if "synthesis.window" in values:
            own["synthesis.window"] = min(settings.synthesis_window, values["synthesis.window"])
        values = own | {name: values[name] for name in filter(_of_design, values)}
        remarks = []
    values["sample_time"] = design.sample_time or values["sample_time"]
    offers: list[tuple[str, dict[str, Any]]] = []
    if design.K is not None:
        law = {"lags": memory.lags, "delay": memory.delay, "integral": memory.integral}
        if context.certified and design.format == FORMAT:
            values |= law | {"initial_gain": design.K.ravel().tolist(), "initial_design": None}
        elif context.certified:
            values |= law | _whole_law(design, values)
            if tuple(values["states"]) != design.states or tuple(values["inputs"]) != design.inputs:
                remarks.append("Replace each of them throughout: initial_design names them too.")
        elif settings is None and design.format == FORMAT:
            warning = "Not certified: the controller would apply this gain as it stands."
            offers.append((warning, {"initial_gain": design.K.ravel().tolist()}))
    if settings is None and context.tractable and not design.follows_pose:
        offers += _offers(context)
    try:
        text = Settings.from_dict(values).to_yaml()
    except InputError as error:
        return f"# The nodes cannot run this design: {printable(str(error))}\n"
    for remark, offered in offers:
        lines = write_parameters(offered).splitlines()[2:]
        text += f"\n    # {remark}\n" + "".join(f"    # {line[4:]}\n" for line in lines)
    # A design document would hide all that stands below it.
    lines = sorted(text.splitlines(True), key=lambda line: line.startswith("    initial_design:"))
    return "".join([*(f"# {printable(remark)}\n" for remark in remarks), *lines])


def _whole_law(design: Design, values: dict[str, Any]) -> dict[str, Any]:
    """Return the parameters that run a design whose K alone would be another law."""
    named = design.replace(states=tuple(values["states"]), inputs=tuple(values["inputs"]))
    document = json.dumps(json.loads(named.to_json()), separators=(",", ":"))
    feedforward = "learned" if design.pace else design.notes.get("feedforward")
    law = {"initial_gain": None, "initial_design": document}
    return law | ({"feedforward": feedforward} if feedforward else {})


def _of_design(name: str) -> bool:
    return name.startswith(("objective.", "noise."))


def _from_design(context: ReportContext) -> tuple[dict[str, Any], list[str]]:
    design = context.design
    memory = context.design.memory
    remarks = []
    values: dict[str, Any] = {"sample_time": context.step}
    if design.sample_time is None:
        remarks.append("The data have no sample time. Set the one at which they were recorded.")
    for side, topic in (("states", "/your/state"), ("inputs", "/your/command")):
        values[side] = names = getattr(design, side)
        if not _are_signals(names):
            values[side] = [f"{topic}:data[{i}]" for i in range(len(names))]
            remarks.append(f"Replace the {side} by the TOPIC:PATH of: {', '.join(names)}")
    if wrap := design.notes.get("wrap"):
        values["wrap"] = wrap
    types = context.log.types if context.log else {}
    topics = dict.fromkeys(Signal.parse(text).topic for text in values["inputs"])
    if all(topic in types for topic in topics):
        kinds = [types[topic] for topic in topics]
        values |= {"input_type": kinds[0]} if len(set(kinds)) == 1 else {"input_types": kinds}
    values |= {"lags": memory.lags, "delay": memory.delay, "integral": memory.integral}
    if context.needs_memory:
        values |= {"lags": "auto", "delay": "auto"}
    values |= {f"objective.{name}": value for name, value in _objective(context).items()}
    if isinstance(context.result.noise, QuadraticBound):
        remarks.append(
            "A quadratic bound speaks of one experiment, so the noise is estimated here."
        )
    elif design.plants is not None:
        values |= _noise(context)
    return values, remarks


def _are_signals(names: Sequence[str]) -> bool:
    try:
        return all(printable(str(Signal.parse(name))) == name for name in names)
    except InputError:
        return False


def _objective(context: ReportContext) -> dict[str, Any]:
    objective = context.result.objective
    n = context.data.n
    m = context.data.m
    values: dict[str, Any] = {"type": objective.name}
    if isinstance(objective, PID):
        values = {name: getattr(objective, name) for name in ("law", "pair", "settling_time")}
        values["derivative_filter"] = objective.derivative_filter
    elif isinstance(objective, Settling):
        values = {"settling_time": objective.seconds or "auto"}
    elif isinstance(objective, Stabilize):
        values["decay"] = objective.decay
    elif isinstance(objective, LQR):
        for name, weight, size in (("q", objective.Q, n), ("r", objective.R, m)):
            values[name] = _flat(weight if weight.ndim else np.full(size, weight))
        values["worst_case"] = objective.worst_case
    elif isinstance(objective, H2 | Hinf):
        C, D = np.hsplit(objective.goal(context.design.memory).output, [-m])
        values |= {"c": _flat(C[:, :n]), "d": _flat(D), "gamma": objective.gamma}
        values["e"] = None if objective.E is None else _flat(objective.E)
    if objective.pattern is not None:
        values["pattern"] = _flat(objective.pattern)
    values |= {
        name: value for name in ("peak", "spare_delay") if (value := getattr(objective, name))
    }
    return values


def _noise(context: ReportContext) -> dict[str, Any]:
    noise = context.result.noise
    data = context.data
    values = {
        f"noise.{name}": _flat(value) if name in ("phi", "subspace") else value
        for name, value in noise.describe().items()
    }
    if not any(np.any(value) for name, value in values.items() if name != "noise.type"):
        return {}  # no robot's data are exact
    if noise.name == "energy":  # it bounds a sum, and so holds for no more samples than these
        most = min(MAX_WINDOW, MAX_WINDOW_VALUES // (data.n + data.m))
        values["synthesis.window"] = int(np.clip(data.samples, 10, most))
    return values


def _offers(context: ReportContext) -> list[tuple[str, dict[str, Any]]]:
    n = context.data.n
    mean = _rounded(context.data.mean)
    offers = []
    if context.has_offset:
        point = {"setpoint": mean[:n], "initial_input": mean[n:]}
        offers.append(("The mean of the data. The fit describes the plant around it.", point))
    if (samples := context.drawable) is not None:
        u = samples.values[:, n:]
        low = _rounded(np.nanmin(u, axis=0))
        high = _rounded(np.nanmax(u, axis=0))
        if (band := context.design.dead_band) is not None:  # The samples are of what lies beyond.
            low, high = (_rounded(each + np.sign(each) * band) for each in (low, high))
        if all(a < b and a <= c <= b for a, b, c in zip(low, high, mean[n:], strict=True)):
            limits = {"input_min": low, "input_max": high}
            offers.append(("The range of the recorded inputs. Set your robot's limits.", limits))
    spread = context.data.std[n:]
    if not context.certified and spread.all():
        remark = "Shakes the robot as much as in the data, so that it can learn. Choose with care."
        offers.append((remark, {"excitation.amplitude": _rounded(spread)}))
    return offers


def _flat(array: Any) -> list[float]:
    return np.asarray(array, dtype=float).ravel().tolist()


def _rounded(array: Any) -> list[float]:
    return [float(f"{value:.4g}") for value in array]
