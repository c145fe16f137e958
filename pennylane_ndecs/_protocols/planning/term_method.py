"""What a method supplies to the factored protocol, which runs the calibration and the rounds for it."""

import abc
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ..._circuit import Row, Variant
from ..estimation.estimates import Estimates, Evidence
from ..experiment import Experiment
from ..noise.calibration import Calibration
from ..schedule import Schedule, TargetRow, target_row
from ..settings import Settings
from .budget import Allocation
from .design import Design
from .forecast import Prospect, TermForecast


class TermMethod(abc.ABC):
    """Estimates some of an experiment's terms. ``terms`` is always a mask over its targets and terms."""

    name: ClassVar[str]
    check_share: ClassVar[float] = 0.0  # of a further round's shots, for the checks of its variants
    calibrates_afresh: ClassVar[bool] = False  # whether it needs Clifford circuits of the same round
    fits_jointly: ClassVar[bool] = False  # whether it needs each noise rate, as ``Calibration.joint`` says
    premium: ClassVar[float] = 1.0  # as a fallback, it is chosen at up to this many times the error of a later one

    @abc.abstractmethod
    def allocate(self, design: Design, terms: np.ndarray, budget: int | None) -> Allocation:
        """Choose the circuits that these terms need. Raises ``Unaffordable`` if the budget is too small."""

    @abc.abstractmethod
    def forecast(self, prospect: Prospect, terms: np.ndarray) -> TermForecast:
        """The errors that those circuits will leave."""

    @abc.abstractmethod
    def estimate(self, evidence: Evidence, terms: np.ndarray, stage: int) -> Estimates:
        """The noiseless values that their readings give. ``stage`` names a random stream."""

    def can_serve(self, design: Design, terms: np.ndarray) -> bool:
        """Whether it can estimate these terms from readings that ``can_read`` accepts."""
        return True

    def is_unrivalled(self, design: Design, terms: np.ndarray) -> bool:
        """Whether it is sure to beat the other fallbacks on these terms, so that those need not be planned."""
        return False

    def variant(self, experiment: Experiment, schedule: Schedule, number: int) -> Variant:
        """What runs for rows of this variant."""
        return Variant.on_the_same_slots(experiment.ansatz)

    def row(self, experiment: Experiment, schedule: Schedule, row: TargetRow) -> Row:
        """A scheduled row as it goes to the device."""
        return target_row(experiment, schedule, row)

    def regrouped(
        self, experiment: Experiment, settings: Settings, rows: tuple[TargetRow, ...]
    ) -> tuple[TargetRow, ...]:
        """Rows that have their shots, on as many copies as it wants."""
        return rows

    def repeated(self, schedule: Schedule, experiment: Experiment, kept: Calibration) -> Schedule:
        """A kept schedule, made fit to run again beside the calibration as it now is."""
        return schedule

    def can_read(self, row: TargetRow) -> bool:
        """Whether a row that once ran shows that its basis has the circuits which this method needs."""
        return True


def leading_method(methods: Sequence[TermMethod], schedule: Schedule) -> TermMethod:
    """The method whose variants a schedule runs: the fallback, or else the first."""
    return next((method for method in methods if method.name == schedule.fallback), methods[0])
