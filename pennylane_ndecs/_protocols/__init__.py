"""What all methods share: their interface, the noise fit, planning, rounds and error bars. It touches no device."""

from .estimation.baselines import BASELINES
from .estimation.estimates import Estimates, Evidence, Sensitivity
from .experiment import (
    CLASSICAL,
    NORMAL_95,
    TYPICAL_DAMPING,
    Conventions,
    Experiment,
    Loadings,
    Observables,
    Origins,
    Summary,
)
from .factored import Factored
from .messages import PRECISION_MISSED
from .method import Method, Outcome, Procedure, Unanswered
from .noise.calibration import Calibration
from .noise.drift import Drift
from .noise.lending import LENDERS, LentCliffords, likeness, part_among
from .noise.over_rotation import OverRotation
from .noise.parts import ANGLE, KINDS, NoiseRecord
from .noise.probes import Probe
from .options import Options, check_executor, entropy_of
from .planning.budget import Allocation, Sizes, WantedRow, with_affordable_twirls
from .planning.design import Design
from .planning.forecast import Forecast, Prospect, TermForecast
from .planning.precision import Extra
from .schedule import INSERTED, SHARED, Clifford, Decisions, Echo, InsertionRates, Round, RowKey, Schedule, TargetRow
from .settings import DEFAULT_BUDGET, Settings, settings_for
from .tallies import Taken
