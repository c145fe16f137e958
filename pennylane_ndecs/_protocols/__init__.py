"""Plan experiments and fit their readings. Nothing here touches a device."""

from .experiment import TYPICAL_DAMPING, Experiment, Forms, Origins, Settings, Summary
from .factored import Factored
from .messages import PRECISION_MISSED
from .noise.calibration import Calibration
from .outcome import Outcome, Steps
from .paper import Paper
from .planning.budget import with_affordable_twirls
from .planning.forecast import classical_sums, forecast
from .stored import Decisions, decoded, encoded

__all__ = [
    "PRECISION_MISSED",
    "TYPICAL_DAMPING",
    "Calibration",
    "Decisions",
    "Experiment",
    "Factored",
    "Forms",
    "Origins",
    "Outcome",
    "Paper",
    "Settings",
    "Steps",
    "Summary",
    "classical_sums",
    "decoded",
    "encoded",
    "forecast",
    "with_affordable_twirls",
]
