"""Noise models, and the set of plants that each makes of the data."""

from .bounds import Bound, CovarianceBound, EnergyBound, RelativeBound
from .ellipsoid import PlantSet
from .estimated import Estimated
from .factory import noise_from_text, noise_model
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
    "noise_model",
]
