"""Plan experiments and fit their readings. Nothing here touches a device."""

from .calibration import Calibration
from .experiment import Experiment, Forms, Outcome, Settings, Steps, Summary
from .factored import Factored
from .forecast import classical_sums, forecast
from .paper import Paper

__all__ = [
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
