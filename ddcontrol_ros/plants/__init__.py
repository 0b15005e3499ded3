"""Noise models, and the set of plants that each makes of the data."""

from __future__ import annotations

from collections.abc import Callable

from ..errors import InputError
from .bounds import Bound, CovarianceBound, EnergyBound, RelativeBound
from .ellipsoid import PlantSet
from .estimated import Estimated
from .model import NoiseModel, NoSet
from .per_sample import SampleBound
from .quadratic import QuadraticBound
from .sensor import SensorBound

__all__ = [
    "Bound",
    "CovarianceBound",
    "EnergyBound",
    "Estimated",
    "NoSet",
    "NoiseModel",
    "PlantSet",
    "QuadraticBound",
    "RelativeBound",
    "SampleBound",
    "SensorBound",
    "noise_from_text",
]

_FORMS: dict[str, tuple[str, Callable[..., NoiseModel]]] = {
    "estimated": ("estimated[=CONFIDENCE]", Estimated),
    "energy": ("energy=PHI[,PHI…]", lambda a, *rest: EnergyBound([a, *rest] if rest else a)),
    "sample": ("sample=EPS", lambda eps: SampleBound(eps)),
    "covariance": (
        "covariance=PHI[,PHI…]",
        lambda a, *rest: CovarianceBound([a, *rest] if rest else a),
    ),
    "relative": ("relative=GAMMA", lambda gamma: RelativeBound(gamma)),
    "sensor": ("sensor=EPS_X[,EPS_U]", SensorBound),
}


def noise_from_text(text: str) -> NoiseModel:
    """Read a noise model from text such as ``estimated``, ``energy=0.1`` or ``sensor=1e-6,0``."""
    name, _, values = text.partition("=")
    if name.strip().lower() not in _FORMS:
        forms = ", ".join(form for form, _ in _FORMS.values())
        raise InputError(f"unknown noise model {text!r}; the models are {forms}")
    form, make = _FORMS[name.strip().lower()]
    try:
        return make(*(float(value) for value in values.split(",") if values.strip()))
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"cannot read the noise model {text!r}; write it as {form}") from None
