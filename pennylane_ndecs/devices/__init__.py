"""The classes behind ``qml.device("ndecs.estimator")`` and ``qml.device("ndecs.emulator")``."""

from .emulator import Emulator
from .estimator import Estimator

__all__ = ["Emulator", "Estimator"]
