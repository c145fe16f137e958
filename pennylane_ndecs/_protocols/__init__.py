"""Plan experiments and fit their readings. Nothing here touches a device."""

from .budget import with_affordable_twirls
from .calibration import Calibration
from .diagnostics import PRECISION_MISSED
from .experiment import Experiment, Forms, Origins, Outcome, Settings, Steps, Summary
from .factored import Factored
from .fits import FIRST_FIT, FITS, PRESENT_FIT
from .forecast import classical_sums, forecast
from .paper import Paper
from .stored import Decisions, decoded, encoded
from .survey import TYPICAL_DAMPING

__all__ = [
    "FIRST_FIT",
    "FITS",
    "PRECISION_MISSED",
    "PRESENT_FIT",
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
