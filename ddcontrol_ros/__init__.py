"""Learn a feedback gain u = Kx from noisy data, with a proof that it stabilises.

The method is that of van Waarde, Camlibel and Mesbahi, "From noisy data to feedback controllers:
non-conservative design via a matrix S-lemma". This part of the package needs no ROS.
"""

from . import renamed  # noqa: F401  (first, since it hooks the imports below)
from .certificate import Design, Verdict
from .certificate.margins import Margins
from .data import Data
from .errors import Error, InputError
from .plants import (
    CovarianceBound,
    EnergyBound,
    Estimated,
    PlantSet,
    QuadraticBound,
    RelativeBound,
    SampleBound,
    SensorBound,
    noise_from_text,
)
from .solvers import H2, LQR, PID, Hinf, PidGains, Settling, Stabilize
from .synthesis.dissipativity import Dissipativity, dissipativity
from .synthesis.pipeline import audit, certify, design
from .synthesis.result import Result
from .validation.figures import LoopFigures
from .validation.following import Pace
from .validation.pid_loop import PidFigures

#: The same as in package.xml, which a test holds it to.
__version__ = "0.1.0"

__all__ = [
    "H2",
    "LQR",
    "PID",
    "CovarianceBound",
    "Data",
    "Design",
    "Dissipativity",
    "EnergyBound",
    "Error",
    "Estimated",
    "Hinf",
    "InputError",
    "LoopFigures",
    "Margins",
    "Pace",
    "PidFigures",
    "PidGains",
    "PlantSet",
    "QuadraticBound",
    "RelativeBound",
    "Result",
    "SampleBound",
    "SensorBound",
    "Settling",
    "Stabilize",
    "Verdict",
    "audit",
    "certify",
    "design",
    "dissipativity",
    "noise_from_text",
]
