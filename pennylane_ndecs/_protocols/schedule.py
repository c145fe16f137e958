"""What planning decides: all that must be known to run an experiment's circuits and to fit their readings."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .._circuit import QUARTER, Ansatz, CircuitTable, Place, Reading, Readings, Row, Variant, echoed
from .._propagation import Insertions, draw_insertions, negations_of
from .experiment import Experiment
from .settings import Settings

T = TypeVar("T")

SHARED = -1  # in place of a target, for a row that measures noise for them all
INSERTED = 100  # the variant whose copies each have Pauli errors inserted; it lies beyond the numbers of folds
_INSERTION_STAGE = 700  # of their random streams, beyond any round's

# Steps of the golden ratio spread any number of rows evenly over the run.
_GOLDEN_STEP = 0.618


class Echo(NamedTuple):
    """What turns a Clifford circuit into an *echo*: folded gates, with each pair of rotations at a target's angle.

    It is still the same Clifford circuit in effect, and also feels the noise of those angles.

    Attributes:
        gain, part: as in ``folded``.
        angles: for each slot, that of its pair.
    """

    gain: int
    part: int
    angles: np.ndarray

    def variant_of(self, ansatz: Ansatz) -> Variant:
        return echoed(ansatz, self.gain, self.part)


class Clifford(NamedTuple):
    """One Clifford circuit, with an entry for each term of its group. ``mean`` is None until it has run.

    ``place`` is where a journal has its counts. Its ``shots`` are shared by its Pauli frames, each of which runs as
    ``repeats`` circuits.
    """

    turns: np.ndarray
    group: int
    ideal: np.ndarray
    shots: int
    when: float
    mean: np.ndarray | None = None
    place: Place | None = None
    echo: Echo | None = None
    repeats: int = 1

    def again(self, shots: int, when: float) -> "Clifford":
        """The same circuit, to run once more."""
        return self._replace(shots=shots, when=when, mean=None, repeats=1)


class RowKey(NamedTuple):
    """The name of the circuits that run one target in one basis under one pattern.

    Variant 0 is the ansatz as it was compiled. A method may number others of its own, such as folded ones.
    """

    target: int
    group: int
    pattern: int
    variant: int = 0


class TargetRow(NamedTuple):
    """``copies`` device circuits of ``shots`` each, with ``insertions`` once those of that variant are drawn."""

    key: RowKey
    shots: int
    copies: int
    insertions: Insertions | None = None


class InsertionRates(NamedTuple):
    """The errors that may be inserted in one basis's circuits, by number, and the Poisson rate of each."""

    errors: np.ndarray
    rates: np.ndarray


class Round(NamedTuple):
    """The circuits that go to the device together.

    Attributes:
        cliffords: new Clifford circuits.
        checks: kept ones that run again as a test for drift.
        variant_checks: ones of either kind that run again, under each of the ``checked_variants``.
        baseline: the variance that the calibration is expected to leave in a target afterwards.
    """

    rows: tuple[TargetRow, ...] = ()
    cliffords: tuple[Clifford, ...] = ()
    checks: tuple[Clifford, ...] = ()
    baseline: float = 0.0
    variant_checks: tuple[Clifford, ...] = ()
    checked_variants: tuple[int, ...] = ()

    @property
    def shared_shots(self) -> int:
        """The shots that serve all targets."""
        of_rows = sum(row.shots * row.copies for row in self.rows if row.key.target == SHARED)
        return of_rows + sum(clifford.shots for clifford in (*self.cliffords, *self.checks, *self.variant_checks))

    def with_shots(self, totals: list[int]) -> "Round":
        """The round with these shots for each row in all, and then for each Clifford circuit and each check."""
        stream = iter(totals)
        rows = tuple(row._replace(shots=next(stream) // row.copies) for row in self.rows)
        kinds = (self.cliffords, self.checks, self.variant_checks)
        fresh, checks, of_variants = (tuple(each._replace(shots=next(stream)) for each in some) for some in kinds)
        return self._replace(rows=rows, cliffords=fresh, checks=checks, variant_checks=of_variants)


class Schedule(NamedTuple):
    """The decisions that hold for a whole experiment, and its first round.

    Attributes:
        live, methods: for each target and term, whether the device is needed, and the name of its method.
        patterns: for each group, the slots that each pattern negates.
        reuses: whether the kept calibration is built upon.
        checked: for each check of the first round, its index in that calibration.
        reserve: the shots set aside for calibration, or None without a budget.
        variant_checked: for each check of the variants, its index in the calibration after the first round.
        summed_whole: whether every term's paths are few enough to sum them all.
        fallback: the method that took over the terms which the classical sum cannot resolve, if one did.
        cautions: what the user must be told before a shot is spent.
        insertion_rates: for each group, if any row has insertions.
        pilot: Clifford circuits that run before the first round, to set those rates.
        echoes: whether the noise could depend on the angles, so that folds repeat the rotations at their own.
    """

    live: np.ndarray
    methods: np.ndarray
    patterns: tuple[np.ndarray, ...] = ()
    reuses: bool = False
    checked: tuple[int, ...] = ()
    reserve: int | None = None
    first: Round = Round()
    variant_checked: tuple[int, ...] = ()
    summed_whole: bool = False
    fallback: str = ""
    cautions: tuple[str, ...] = ()
    insertion_rates: tuple[InsertionRates, ...] = ()
    pilot: tuple[Clifford, ...] = ()
    echoes: bool = False

    def terms_of(self, method: str) -> np.ndarray:
        """For each target and term, whether this method estimates it."""
        return self.live & (self.methods == method)


class Decisions:
    """The store of a method's decisions, which a resumed call repeats. This base keeps none."""

    def holds(self, name: str) -> bool:
        return False

    def recall(self, name: str, make: Callable[[], T]) -> T:
        """What was decided under this name, or else ``make()``."""
        return make()


class KeptSchedule(NamedTuple):
    """A schedule, and what it was planned for.

    It serves near its own angles, and within ``reach`` of ``centre``. That is a summed squared change of angles.
    """

    angles: np.ndarray
    importance: np.ndarray
    settings: Settings
    schedule: Schedule
    centre: np.ndarray
    reach: float


def angles_of_turns(turns: np.ndarray) -> np.ndarray:
    """The angles at which quarter turns run: each the smallest that does the same."""
    return ((turns + 1) % 4 - 1) * QUARTER


def clifford_row(experiment: Experiment, clifford: Clifford, frames: int) -> Row:
    angles, copies = angles_of_turns(clifford.turns), frames * clifford.repeats
    if clifford.echo:
        angles = clifford.echo.variant_of(experiment.ansatz).angles(angles, clifford.echo.angles)
    words = experiment.words_of(clifford.group)
    return Row(angles, words, clifford.shots // copies, copies, clifford.when, calibrates=True)


class Placed(NamedTuple):
    """A row, with the ansatz that it runs on and a key by which to order the table of that."""

    key: tuple[int, ...]
    ansatz: Ansatz
    row: Row


def placed_clifford(experiment: Experiment, clifford: Clifford, frames: int) -> Placed:
    """Echoes follow all variants of the targets."""
    row, echo = clifford_row(experiment, clifford, frames), clifford.echo
    if echo is None:
        return Placed((0,), experiment.ansatz, row)
    return Placed((INSERTED, echo.gain, echo.part), echo.variant_of(experiment.ansatz).ansatz, row)


def tables_of(rows: Sequence[Placed]) -> list[CircuitTable]:
    """A table for each key. They are interleaved in time."""
    ansatzes = {each.key: each.ansatz for each in rows}
    return [
        CircuitTable(ansatzes[key], tuple(each.row for each in rows if each.key == key), joins=number > 0)
        for number, key in enumerate(sorted(ansatzes))
    ]


def in_order_of(rows: Sequence[Placed], readings: Sequence[Readings]) -> list[Reading]:
    """The readings of ``tables_of(rows)``, in the order of the rows."""
    streams = dict(zip(sorted({each.key for each in rows}), map(iter, readings)))
    return [next(streams[each.key]) for each in rows]


def target_row(experiment: Experiment, schedule: Schedule, row: TargetRow) -> Row:
    key, angles = row.key, experiment.angles[row.key.target]
    patterned = angles * (1 - 2 * schedule.patterns[key.group][key.pattern]) if key.pattern else angles
    if row.insertions is not None:
        patterned = np.where(negations_of(experiment.template, row.insertions, row.copies).slots, -angles, angles)
    return Row(patterned, experiment.words_of(key.group), row.shots, row.copies, (0.5 + _GOLDEN_STEP * sum(key)) % 1)


def with_insertions(experiment: Experiment, schedule: Schedule, circuits: Round, number: int) -> Round:
    """A numbered round, with the insertions of its rows drawn at the schedule's rates."""

    def drawn(row: TargetRow) -> TargetRow:
        rng = experiment.rng(_INSERTION_STAGE, number, row.key.target, row.key.group)
        return row._replace(insertions=draw_insertions(*schedule.insertion_rates[row.key.group], row.copies, rng))

    return circuits._replace(rows=tuple(drawn(row) if row.key.variant == INSERTED else row for row in circuits.rows))
