"""Plan experiments and fit their readings. Nothing here touches a device."""

from .calibration import Calibration
from .diagnostics import PRECISION_MISSED
from .experiment import Experiment, Forms, Outcome, Settings, Steps, Summary
from .factored import Factored
from .forecast import classical_sums, forecast
from .paper import Paper

__all__ = [
    "PRECISION_MISSED",
    "Calibration",
    "Experiment",
    "Factored",
    "Forms",
    "Outcome",
    "Paper",
    "Settings",
    "Steps",
    "Summary",
    "classical_sums",
    "forecast",
]
