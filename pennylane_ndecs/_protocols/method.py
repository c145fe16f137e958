"""The interface through which the engine uses every method."""

import abc
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from .._circuit import CircuitTable, Readings
from .._errors import Refusal
from .._propagation import Sum
from .experiment import Conventions, Experiment, Summary
from .noise.calibration import Calibration
from .noise.lending import LentCliffords
from .noise.parts import NoiseRecord
from .options import Options
from .planning.forecast import Forecast
from .schedule import Clifford, Decisions
from .settings import Settings
from .tallies import Taken


class Unanswered(Refusal):
    """The refusal of one run in a journal to answer a question, which another run may."""


@dataclass(frozen=True)
class Outcome:
    """What an experiment found.

    Attributes:
        values: for each target, each term's value, or for a sampled experiment each term's bit in each shot.
        summaries, classical: for each target of an experiment with a ``label``, as in ``Answer``.
        calibration: what later experiments on the same ansatz and terms can build on.
        shot_variances: of each value alone, where that is known.
        taken: its other readings, if they can be fitted again for other terms.
        noise: the fitted noise, if it has summaries.
    """

    values: Sequence[np.ndarray] | np.ndarray
    summaries: Sequence[Summary] = ()
    classical: Sequence[Sum] = ()
    warnings: tuple[str, ...] = ()
    calibration: Calibration = field(default=Calibration())
    shot_variances: np.ndarray | None = None
    taken: Taken | None = None
    noise: tuple[NoiseRecord, ...] = ()


class Procedure(abc.ABC):
    """One experiment as a method has planned it, about to run a round. It never changes."""

    @property
    @abc.abstractmethod
    def tables(self) -> list[CircuitTable]:
        """The circuits that it needs next."""

    @property
    def following(self) -> list[CircuitTable]:
        """The circuits of a round that is meant to follow, as far as their cost goes."""
        return []

    @property
    def most_shots(self) -> int:
        """The most that this round and all later ones could take."""
        return sum(table.shots for table in self.tables)

    @property
    def further_circuits(self) -> int:
        """The circuits of a new calibration, if a later round may have to make one."""
        return 0

    @property
    def expected(self) -> Calibration:
        """The calibration as it will be after this round, without the readings."""
        return Calibration()

    @property
    def cautions(self) -> tuple[str, ...]:
        """What the user must be told before a shot is spent."""
        return ()

    @abc.abstractmethod
    def forecast(self) -> Forecast:
        """The errors that the shots will leave."""

    @abc.abstractmethod
    def read(self, readings: Sequence[Readings], lenders: Sequence[LentCliffords]) -> "Procedure | Outcome":
        """Given the readings of ``tables``, the outcome, or else the procedure for a further round."""

    def cliffords_in(self, readings: Sequence[Readings]) -> tuple[Clifford, ...] | None:
        """The Clifford circuits among those readings, if other depths of a series may borrow them."""
        return None


@dataclass(frozen=True)
class Method(abc.ABC):
    """A way from a noisy device's readings to values.

    Attributes:
        name: as in ``Estimate.method``.
        rewrites: whether the compiler may rewrite its circuits into fewer gates.
        shares_calibration: whether its targets share one noise fit, and so may pool their surveys and budgets.
        gives_samples: whether it answers sampled experiments.
        conventions: these serve the replay of old journals alone.
        blind: as in ``Experiment``.
    """

    name: ClassVar[str]
    rewrites: ClassVar[bool] = True
    shares_calibration: ClassVar[bool] = False
    gives_samples: ClassVar[bool] = False
    conventions: Conventions = field(default=Conventions())
    blind: bool = False

    def check(self, options: Options) -> None:
        """Raise ``ValueError`` for options that it cannot honour."""
        if options.pattern_distribution != Options.pattern_distribution:
            raise ValueError("pattern_distribution needs protocol='paper': the factored one chooses its patterns.")

    @abc.abstractmethod
    def plan(self, experiment: Experiment, settings: Settings, kept: Calibration, decisions: Decisions) -> Procedure:
        """Plan the first round. Random or adaptive choices go through ``decisions``, for a resumed call to repeat."""

    def refit(
        self, experiment: Experiment, settings: Settings, calibration: Calibration, taken: Taken, names: Sequence[str]
    ) -> Outcome:
        """The outcome of readings from a journal. ``names`` are the terms', for the message of ``Unanswered``."""
        raise Unanswered(f"The method {self.name!r} cannot fit readings again.")
