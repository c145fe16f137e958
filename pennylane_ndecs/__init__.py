"""Noiseless expectation values from noisy quantum devices, as a PennyLane device and transform."""

from . import circuits, classical, plots
from ._emulation import PauliNoise
from ._errors import EstimateWarning
from ._version import __version__ as __version__
from .results import Cost, Estimate
from .results.covariance import covariance
from .transform import estimate_noiseless
from .workflow import Validation, compiled, plan, reanalyze, report, submit, validate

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
