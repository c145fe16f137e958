"""Noiseless expectation values from noisy quantum devices, as a PennyLane device and transform."""

from . import circuits, classical, plots
from ._emulation import PauliNoise
from ._errors import EstimateWarning
from ._front.covariance import covariance
from ._front.pricing import plan
from ._front.reports import compiled, reanalyze, report
from ._front.results import Cost, Estimate
from ._front.submission import submit
from ._front.transform import estimate_noiseless
from ._front.validation import Validation, validate
from ._version import __version__ as __version__

__all__ = [
    "Cost",
    "Estimate",
    "EstimateWarning",
    "PauliNoise",
    "Validation",
    "circuits",
    "classical",
    "compiled",
    "covariance",
    "estimate_noiseless",
    "plan",
    "plots",
    "reanalyze",
    "report",
    "submit",
    "validate",
]
