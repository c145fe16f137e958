"""The method of extrapolation: run the target at several noise gains, and follow the truncated sum to zero noise."""

import numpy as np

from ..._circuit import Row, Variant, echoed, folded
from ..._errors import Refusal
from ..._protocols import messages
from ..._protocols.estimation.estimates import Estimates, Evidence
from ..._protocols.experiment import Experiment
from ..._protocols.factored import Factored
from ..._protocols.noise.calibration import Calibration
from ..._protocols.options import Options
from ..._protocols.planning.budget import Allocation
from ..._protocols.planning.design import Design
from ..._protocols.planning.forecast import Prospect, TermForecast
from ..._protocols.schedule import Schedule, TargetRow
from .allocation import GAIN_CHECK_SHARE, Folding, with_gain_checks
from .estimation import FoldedReadings
from .folds import BARE, FOLDS, shares_among
from .forecast import rehearsed
from .gains import Efficiency, efficiency_of
from .widths import refuse_too_wide


class Extrapolation(Factored):
    """The method for terms that the classical sum cannot resolve. Its variants of the ansatz are the ``FOLDS``."""

    name, check_share = "extrapolation", GAIN_CHECK_SHARE

    def check(self, options: Options) -> None:
        super().check(options)
        if (options.n_patterns or 1) > 1:
            raise ValueError(
                "n_patterns needs method='paths' or None: method='extrapolation' runs folds in their place."
            )

    def allocate(self, design: Design, terms: np.ndarray, budget: int | None) -> Allocation:
        if not terms.any():
            return Allocation(design.sizes.split(budget, design.clifford_share), design.bases_of(terms))
        folding = Folding(design, terms, budget)
        refuse_too_wide(design.experiment, design.settings)
        return folding

    def variant(self, experiment: Experiment, schedule: Schedule, number: int) -> Variant:
        if number not in range(len(FOLDS)):
            raise Refusal(messages.DAMAGED_PLAN.format(f"there is no fold {number}"))
        if schedule.echoes and FOLDS[number].gain > 1:
            return echoed(experiment.ansatz, *FOLDS[number])
        return Variant.on_the_same_slots(folded(experiment.ansatz, *FOLDS[number]) if number else experiment.ansatz)

    def row(self, experiment: Experiment, schedule: Schedule, row: TargetRow) -> Row:
        if row.key.variant != BARE:
            return super().row(experiment, schedule, row)
        # With no gates the state is all zeros, so each word's wires are read in Z.
        in_z = tuple(tuple((wire, "Z") for wire, _ in word) for word in experiment.words_of(row.key.group))
        return Row(np.zeros(0), in_z, row.shots, row.copies, calibrates=True)

    def repeated(self, schedule: Schedule, experiment: Experiment, kept: Calibration) -> Schedule:
        checks = schedule.first.variant_checks
        return with_gain_checks(schedule, experiment, kept, checks[0].shots) if checks else schedule

    def can_read(self, row: TargetRow) -> bool:
        return row.key.variant in range(1, len(FOLDS))

    def forecast(self, prospect: Prospect, terms: np.ndarray) -> TermForecast:
        return rehearsed(prospect, terms)

    def efficiency(self, evidence: Evidence, read: FoldedReadings) -> Efficiency:
        """How far folding raised the noise. The replay of old journals measures that otherwise."""
        return efficiency_of(evidence, read.gains, read.readout, read.preparation.rate)

    def estimate(self, evidence: Evidence, terms: np.ndarray, stage: int) -> Estimates:
        if not terms.any():
            return Estimates(terms.shape)
        refuse_too_wide(evidence.experiment, evidence.settings)  # a resumed call may be on a smaller machine
        read = FoldedReadings(evidence, shares_among(key.variant for key in evidence.tallies))
        return read.extrapolated(terms, self.efficiency(evidence, read), stage)
