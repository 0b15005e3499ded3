"""The one factory of noise models, for text, for the command line and for the nodes' parameters."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .bounds import CovarianceBound, EnergyBound, RelativeBound
from .estimated import Estimated
from .model import NoiseModel
from .per_sample import SampleBound
from .quadratic import QuadraticBound
from .sensor import SensorBound

#: For each name: how its values are written, what makes it, and the most values that it takes.
_MODELS: dict[str, tuple[str, Callable[..., NoiseModel], int]] = {
    "estimated": ("estimated[=CONFIDENCE]", Estimated, 1),
    "energy": ("energy=PHI", EnergyBound, 1),
    "sample": ("sample=EPS", SampleBound, 1),
    "covariance": ("covariance=PHI", CovarianceBound, 1),
    "relative": ("relative=GAMMA", RelativeBound, 1),
    "sensor": ("sensor=EPS_X[,EPS_U]", SensorBound, 2),
    "quadratic": ("quadratic=PHI11:PHI12:PHI22", QuadraticBound, 3),
    "transposed": ("transposed=Q:S:R", QuadraticBound.transposed, 3),
}
_WITHOUT_SUBSPACE = ("estimated", "sensor")


def noise_model(name: str, *values: Any, subspace: Array | None = None) -> NoiseModel:
    """Make a noise model.

    Args:
        name: "estimated", "energy", "sample", "covariance", "relative", "sensor", "quadratic" or
            "transposed".
        values: The model's numbers or matrices, in the order of its arguments.
        subspace: The E of w = Eŵ, n × any, for a bound on w.

    Raises:
        InputError: The name is unknown, or the values do not suit it.
    """
    form, make, most = _entry(name)
    if len(values) > most or not (values or name == "estimated"):
        raise InputError(f"cannot read the noise model {name!r}; write it as {form}")
    if subspace is None:
        return make(*values)
    if name in _WITHOUT_SUBSPACE:
        raise InputError(f"--subspace needs a bound on w, such as --noise energy=PHI, not {name}")
    return make(*values, subspace=subspace)


def noise_from_text(
    text: str,
    subspace: Array | None = None,
    read: Callable[[str], Array] | None = None,
) -> NoiseModel:
    """Read a noise model as the command line's ``--noise`` takes it.

    Args:
        text: Such as ``estimated``, ``sensor=1e-6,0``, ``energy=1,0;0,2`` or ``quadratic=1:0:-1``.
        subspace: As for `noise_model`.
        read: Turns the text of one matrix into numbers. By default `matrix_from_text`.

    Returns:
        The model, for the ``noise`` of `design`.

    Raises:
        InputError: The text is no such model.

    >>> noise_from_text("energy=1,0;0,2").phi.tolist()
    [[1.0, 0.0], [0.0, 2.0]]
    """
    name, _, rest = text.partition("=")
    name = name.strip().lower()
    form, _, most = _entry(name)
    parts = (
        rest.split({1: "\0", 2: ",", 3: ":"}[most]) if rest.strip() or name != "estimated" else []
    )
    try:
        arrays = [(read or matrix_from_text)(part) for part in parts]
    except ValueError as error:
        raise InputError(
            f"cannot read the noise model {text!r} ({error}); write it as {form}"
        ) from None
    return noise_model(name, *(a.item() if a.size == 1 else a for a in arrays), subspace=subspace)


def matrix_from_text(text: str) -> Array:
    """Read ``1``, ``1,2`` or ``1,2;3,4``. Brackets and line ends may part the rows too.

    Raises:
        ValueError: There is no number, a cell is none, or the rows differ in length.
    """
    lines = re.split(r"[;\n]|\]\s*,?\s*\[", text)
    rows = [[float(cell) for cell in re.findall(r"[^\s,\[\]]+", line)] for line in lines]
    rows = [row for row in rows if row]
    if len({len(row) for row in rows}) != 1:
        raise ValueError("it needs equally long rows of numbers")
    return np.array(rows[0] if len(rows) == 1 else rows)


def _entry(name: str) -> tuple[str, Callable[..., NoiseModel], int]:
    if name not in _MODELS:
        forms = ", ".join(form for form, _, _ in _MODELS.values())
        raise InputError(f"unknown noise model {name!r}; the models are {forms}")
    return _MODELS[name]
