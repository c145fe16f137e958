"""Plan experiments and fit their readings. Nothing here touches a device."""

from .estimation.covariance import loadings_of
from .experiment import TYPICAL_DAMPING, Experiment, Loadings, Observables, Origins, Settings, Summary
from .factored import Factored
from .messages import PRECISION_MISSED
from .noise.calibration import Calibration
from .noise.lending import LENDERS, likeness, part_among
from .outcome import Outcome, Steps
from .paper import Paper
from .planning.budget import with_affordable_twirls
from .planning.forecast import forecast
from .planning.signal import Reported, expected_noise
from .planning.spending import classical_sums
from .refitting import Taken, refitted
from .schedule import SHARED, Clifford, Round, RowKey, TargetRow, in_round_order
from .stored import Decisions, decoded, encoded

__all__ = [
    "LENDERS",
    "PRECISION_MISSED",
    "SHARED",
    "TYPICAL_DAMPING",
    "Calibration",
    "Clifford",
    "Decisions",
    "Experiment",
    "Factored",
    "Loadings",
    "Observables",
    "Origins",
    "Outcome",
    "Paper",
    "Reported",
    "Round",
    "RowKey",
    "Settings",
    "Steps",
    "Summary",
    "Taken",
    "TargetRow",
    "classical_sums",
    "decoded",
    "encoded",
    "expected_noise",
    "forecast",
    "in_round_order",
    "likeness",
    "loadings_of",
    "part_among",
    "refitted",
    "with_affordable_twirls",
]
