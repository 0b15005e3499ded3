"""The control law as one C99 header. This module gathers the numbers; the code is the template."""

from __future__ import annotations

import json
import re
import textwrap
from dataclasses import replace
from typing import Any

import jinja2
import numpy as np

from .. import __version__
from ..arrays import Array
from ..certificate.figures import bound_text
from ..data.regressors import triangle
from ..errors import InputError
from ..runtime.controller.state_box import Box
from ..runtime.protocol.designs import initial_design
from ..runtime.protocol.law import Gain, SteadyInput
from ..runtime.protocol.messages import HUGE
from ..settings import Settings
from ..signals.joints import commanded_positions

_PREFIX = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,30}")
_SINGULAR = 1e-6  # the share of the largest singular value below which the controller drops one
_WIDTH = 96  # characters of numbers on a line


def c_header(settings: Settings, prefix: str = "ddcontrol") -> str:
    """Return a header that computes what the controller would under these settings.

    Args:
        settings: A robot's parameters, whose ``initial_design`` holds the design.
        prefix: What the header's names begin with, so that one program can hold several laws.

    Raises:
        InputError: There is no design, it is for another robot or does not verify, or the prefix
            is no C name.
    """
    if not _PREFIX.fullmatch(prefix):
        raise InputError(f"the prefix must be a C name such as left_arm, got {prefix!r:.40}")
    gain = initial_design(settings)
    if gain is None or gain.design is None:
        raise InputError("a header needs a design, and initial_design is empty")
    design = gain.design
    margins = design.routine_margins
    sum_gain = gain.K[:, gain.memory.measured :]
    row_sizes = np.linalg.norm(gain.K, axis=1, keepdims=True)
    return _template().render(
        p=prefix,
        P=prefix.upper(),
        version=__version__,
        design=design,
        memory=gain.memory,
        norm=bound_text(design.gamma) if design.certified and design.gamma else None,
        margins=margins and margins.describe(design.sample_time),
        warnings=margins.warnings if margins else [],
        huge=HUGE,
        K=gain.K,
        guess=settings.vector("initial_input"),
        windup=np.divide(sum_gain, row_sizes**2, out=0 * sum_gain, where=row_sizes > 0),
        steady=_steady_input(gain, settings.vector("initial_input")),
        limits=_limits(settings),
        holds=settings.holds_position,
        positions=commanded_positions(settings.states, settings.inputs),
        learned=settings.feedforward == "learned",
    )


def _limits(settings: Settings) -> dict[str, Array]:
    box = Box(settings)
    limits = {name: settings.vector(name) for name in ("input_min", "input_max", "safe_input")}
    limits["input_step"] = settings.vector("input_rate") * settings.sample_time
    limits["state_min"] = box.low
    limits["state_max"] = box.high
    for name, edge, far in (("held_min", box.low, -HUGE), ("held_max", box.high, HUGE)):
        beyond = np.where(np.abs(edge) < HUGE, far / 2, settings.vector("setpoint"))
        limits[name] = Box(settings).aim(beyond)
    return {name: values.clip(-HUGE, HUGE) for name, values in limits.items()}


def _steady_input(gain: Gain, guess: Array) -> dict[str, Array]:
    """Write `SteadyInput` as tables on [setpoint; 1], by asking it at a few setpoints.

    Its value is affine in the setpoint. Its error bound is
    slope · |distance [setpoint; 1]| + floor.
    """
    plants = gain.plants
    memory = gain.memory
    sizes = plants.scale[: memory.n]
    # The regressor at rest, less the point about which the model was fitted.
    away = np.zeros((len(plants.scale), memory.n + 1))
    away[: memory.n * memory.lags, :-1] = np.tile(np.eye(memory.n), (memory.lags, 1))
    away[memory.n * memory.lags :, -1] = np.tile(guess, memory.depth + 1)
    away[:, -1] -= bool(plants.constant.any()) * plants.average
    distance = triangle(plants.shape @ away)

    excited = replace(plants, unseen=plants.unseen[:0])
    setpoints = np.vstack([np.diag(sizes), np.zeros(memory.n)])
    probes = [SteadyInput.of(gain, setpoint, guess, excited) for setpoint in setpoints]
    values = np.array([probe.value for probe in probes]).T
    certain = replace(excited, shape=0 * plants.shape)
    floor = SteadyInput.of(gain, setpoints[-1], guess, certain).error_bound
    lengths = np.linalg.norm(setpoints @ distance[:, :-1].T + distance[:, -1], axis=1)
    drifts = gain.K @ np.array([probe.drift for probe in probes]).T
    passed_on = np.eye(memory.m) + gain.K @ probes[0].response
    return {
        "value": _affine(values, sizes),
        "drift": _affine(drifts, sizes),
        "passed_on": passed_on,
        "relief": np.linalg.pinv(passed_on, rcond=_SINGULAR),
        "distance": distance if len(distance) else np.zeros((1, memory.n + 1)),
        "slope": (probes[lengths.argmax()].error_bound - floor) / (lengths.max() or 1.0),
        "floor": floor,
        "away": away,
        "unexcited": plants.unseen,
    }


def _affine(values: Array, sizes: Array) -> Array:
    """Return the table on [setpoint; 1], from values at each state's size and then at zero."""
    return np.hstack([(values[:, :-1] - values[:, -1:]) / sizes, values[:, -1:]])


def _table(values: Any, name: str, kind: str = "double") -> str:
    """Declare a vector or a matrix, with every digit of each number."""
    array = np.asarray(values)
    if not np.isfinite(array).all():
        raise InputError(f"the law's table {name} is not finite, so it cannot be exported")
    head = f"static const {kind} {name}{''.join(f'[{size}]' for size in array.shape)} = "
    rows = ["{" + ", ".join(map(repr, row)) + "}" for row in np.atleast_2d(array).tolist()]
    if array.ndim == 1:
        return textwrap.fill(f"{head}{rows[0]};", _WIDTH, subsequent_indent="    ")
    lines = (
        textwrap.fill(f"{row},", _WIDTH, initial_indent="    ", subsequent_indent="     ")
        for row in rows
    )
    return "\n".join([head + "{", *lines, "};"])


def _quoted(value: Any) -> str:
    """Write anything as JSON on one line that can neither end a C comment nor continue a line."""
    text = json.dumps(value, default=str).replace("\x7f", r"\u007f")
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", r"\\", text)


def _ascii(text: str) -> str:
    """Reword our own text for compilers that take no UTF-8."""
    for sign, word in {"×": "", "±": "+/-", "°": " degrees", "∞": "infinity"}.items():
        text = text.replace(sign, word)
    return text


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(table=_table, quoted=_quoted, ascii=_ascii)
    return environment.get_template("law.h")
