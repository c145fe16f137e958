"""Algorithm 1 of the paper, as printed."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._circuit import QUARTER, Ansatz, CircuitTable, Gate, Readings, Row, ideal_values
from .._circuit.lemmas import draw_turns, four_terms
from .._propagation import Branches, Cone, Effort, Sum, branches, census, clifford_values, cone_of, trace
from .._protocols import messages
from .._protocols.estimation.intervals import KNOWN, centred, interval
from .._protocols.estimation.sums import SumRequest, classical_sums, sum_term
from .._protocols.experiment import Experiment, Summary
from .._protocols.method import Method, Outcome, Procedure
from .._protocols.noise.calibration import Calibration
from .._protocols.noise.lending import LentCliffords
from .._protocols.options import Options
from .._protocols.planning.budget import least_shots, refuse_small_budget
from .._protocols.planning.forecast import Forecast, Spending, forecast_of
from .._protocols.schedule import Decisions, Schedule
from .._protocols.settings import Settings

_PAULIS = (None, "PauliX", "PauliY", "PauliZ")
_MOST_INSERTIONS = 10  # in a sparse pattern; many more scramble the signal, as uniform patterns do
_DRAWS = 2_000  # configurations tried at once, which at the rarest rate yields ten
_RAREST = 0.005  # the acceptance rate below which rejection gives way to the path sampler
_ROUNDING = 1e-12  # a sum of ideal values that is zero but for rounding
_RANK_CUTOFF = 1e-10  # relative; singular values of exact readings below it are rounding
# Left to itself it keeps the paper's ratio of Cliffords to patterns, up to the paper's number of Cliffords. It aims at
# these shots for each circuit, counts a budget only up to a size that a device can run, and has a number of circuits
# for when there is no budget.
_CLIFFORDS_PER_PATTERN, _MOST_CLIFFORDS = 6, 720
_SHOTS, _MOST_BUDGET, _CIRCUITS = 400, 2e6, 500
# The classical sum only checks for bias: to 0.001 if a fraction of a second allows. Beyond an error of 0.01 more
# than the shots', it cannot.
_CHECK_VARIANCE, _CHECK_EFFORT, _UNCHECKED_VARIANCE = 1e-6, Effort(200_000), 1e-4


class Solution(NamedTuple):
    """The coefficients ``b``, and the weight of each pattern's target reading in ``b @ ideal``."""

    coefficients: np.ndarray
    by_reading: np.ndarray


class _Estimated(NamedTuple):
    values: np.ndarray
    summary: Summary


def _by_path(cones: list[Cone], angles: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Configurations as Lemma 2 draws them, given that a term picked by its odds ends on the diagonal."""
    coefficients = four_terms(angles)
    cos, sin = np.abs(branches(angles))
    sources = []
    for cone in cones:
        weights = Branches((cos / (cos + sin))[None, cone.slots], (sin / (cos + sin))[None, cone.slots])
        sources.append((cone, census(cone, weights, rng), weights))
    odds = np.array([graph.totals(weights, signed=False)[0] for _, graph, weights in sources])
    turns = draw_turns(coefficients, count, rng)
    for row in turns if odds.any() else ():
        cone, graph, weights = sources[rng.choice(len(sources), p=odds / odds.sum())]
        sines = graph.sample(weights.rows(0), 1, rng)
        met = trace(cone, sines, sites=False).met[0]
        allowed = np.arange(4) % 2 == sines[0, met, None]
        row[cone.slots[met]] = draw_turns(coefficients[cone.slots[met]] * allowed, 1, rng)[0]
    return turns


def sample_cliffords(experiment: Experiment, target: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw configurations by the coefficients of Lemma 2, and drop those that contribute nothing."""
    angles, weights = experiment.angles[target], experiment.observables[target].weights[:, :-1]
    cones = [cone_of(experiment.template, word) for word in experiment.words]
    kept = np.zeros((0, len(angles)), np.int8)
    while len(kept) < count:
        turns = draw_turns(four_terms(angles), _DRAWS, rng)
        values = np.array([clifford_values(cone, turns) for cone in cones])
        useful = (np.abs(weights @ values) > _ROUNDING * abs(weights).sum(axis=1)[:, None]).any(axis=0)
        if useful.mean() < _RAREST:
            return _by_path([cone for cone in cones if cone.constant is None], angles, count, rng)
        kept = np.concatenate([kept, turns[useful]])
    return kept[:count]


def with_insertions(ansatz: Ansatz, paulis: np.ndarray) -> Ansatz:
    """Put real Pauli gates after the slots. ``paulis`` is 0 to 3 for each slot and wire."""
    gates, rows = [], iter(paulis)
    for gate in ansatz.gates:
        gates.append(gate)
        if gate.is_slot:
            gates += [Gate(name, (wire,)) for wire, code in enumerate(next(rows)) if (name := _PAULIS[code])]
    return Ansatz(ansatz.labels, tuple(gates))


def sample_patterns(ansatz: Ansatz, count: int, distribution: str, rng: np.random.Generator) -> np.ndarray:
    """Draw patterns: any Pauli on all wires after each slot, or the empty one and then a few single insertions."""
    shape = (count, len(ansatz.slots), len(ansatz.labels))
    if distribution == "uniform":
        return rng.integers(4, size=shape, dtype=np.int8)
    patterns = np.zeros(shape, np.int8)
    for pattern in patterns[1:] if ansatz.slots else ():
        for slot in rng.integers(len(ansatz.slots), size=rng.integers(1, _MOST_INSERTIONS + 1)):
            pattern[slot, rng.choice(ansatz.slots[slot].wires)] = rng.integers(1, 4)
    return patterns


def solve(readings: np.ndarray, ideal: np.ndarray, noise: float) -> Solution:
    """Express the target's readings through the Cliffords'.

    ``readings`` has a row for each pattern: the target, then the Cliffords. This is least squares of least
    norm, without the directions that shot noise of standard deviation ``noise`` alone would produce.
    """
    left, sizes, right = np.linalg.svd(readings[:, 1:], full_matrices=False)
    keep = sizes > max(noise * np.sqrt(readings.shape).sum(), _RANK_CUTOFF * sizes[0])
    inverse = right[keep].T / sizes[keep] @ left[:, keep].T
    return Solution(inverse @ readings[:, 0], ideal @ inverse)


def _draw(experiment: Experiment, target: int, counts: tuple[int, int], distribution: str) -> tuple[np.ndarray, ...]:
    """Draw the quarter turns of the Clifford circuits and the patterns for one target, so many of each."""
    rng = experiment.rng(target)
    turns = sample_cliffords(experiment, target, counts[0], rng)
    return turns, sample_patterns(experiment.ansatz, counts[1], distribution, rng)


class Paper(Method):
    """Targets share nothing, and nothing is kept."""

    name, rewrites = "paper", False

    def check(self, options: Options) -> None:
        for name, reason in (
            ("precision", "runs in one round"),
            ("optimize", "runs the circuit as written"),
            ("method", "is a method of its own"),
        ):
            if getattr(options, name):
                raise ValueError(f"{name} needs protocol='factored': the paper's protocol {reason}.")

    def plan(self, experiment: Experiment, settings: Settings, kept: Calibration, decisions: Decisions) -> Procedure:
        per_row = len(experiment.groups) * settings.frames
        n_cliffords, n_patterns = settings.options.n_cliffords or 1, settings.options.n_patterns or 1
        refuse_small_budget(settings, least_shots(settings) * per_row * (n_cliffords + 1) * n_patterns)
        rows = (
            min(settings.budget, _MOST_BUDGET) // (max(_SHOTS, least_shots(settings)) * per_row)
            if settings.budget
            else _CIRCUITS
        )
        n_patterns = settings.options.n_patterns or int(
            max(1, min(np.sqrt(rows / _CLIFFORDS_PER_PATTERN), rows // (n_cliffords + 1)))
        )
        n_cliffords = settings.options.n_cliffords or int(np.clip(rows // n_patterns - 1, 1, _MOST_CLIFFORDS))
        shots = (settings.budget or 0) // (per_row * (n_cliffords + 1) * n_patterns) or settings.shots or 0
        shots -= shots % settings.device.shot_step
        shots = min(shots, settings.shot_range[1]) if settings.shot_range and settings.budget else shots
        tables, ideals, counts = list[CircuitTable](), [], (n_cliffords, n_patterns)
        bases = [experiment.words_of(group) for group in range(len(experiment.groups))]
        for target, angles in enumerate(experiment.angles):
            draw = functools.partial(_draw, experiment, target, counts, settings.options.pattern_distribution)
            turns, patterns = decisions.recall(f"target {target}", draw)
            ideals.append(ideal_values(experiment.ansatz, turns, experiment.words))
            table = tuple(Row(a, words, shots, settings.frames) for a in [angles, *turns * QUARTER] for words in bases)
            tables += [CircuitTable(with_insertions(experiment.ansatz, pattern), table) for pattern in patterns]
        return _Grid(experiment, settings, tables, ideals, shots * settings.frames)


@dataclass(frozen=True)
class _Grid(Procedure):
    """Each target and its Clifford circuits, whose ``ideals`` these are, under each pattern on so many ``shots``."""

    experiment: Experiment
    settings: Settings
    circuits: list[CircuitTable]
    ideals: list[np.ndarray]
    shots: int

    @property
    def tables(self) -> list[CircuitTable]:
        return self.circuits

    @property
    def _schedule(self) -> Schedule:
        live = np.broadcast_to(self.experiment.variable, self.experiment.importance.shape)
        return Schedule(live, np.full(live.shape, Paper.name))

    def forecast(self) -> Forecast:
        """The forecast if all patterns' readings were averaged, which is the best that they could do."""
        experiment, targets = self.experiment, len(self.ideals)
        each = np.full((targets, len(experiment.groups)), self.shots * len(self.circuits) / targets)
        spending = Spending(self._schedule, each, len(self.ideals[0]) * each[0])
        return forecast_of(experiment, self.settings, spending, Calibration())

    def read(self, readings: Sequence[Readings], lenders: Sequence[LentCliffords]) -> Outcome:
        experiment = self.experiment
        flat = np.concatenate([reading.means.mean(axis=0) for table in readings for reading in table])
        tables = flat.reshape(len(self.ideals), -1, len(self.ideals[0]) + 1, len(experiment.words))
        tables = tables[..., np.argsort(np.concatenate(experiment.groups))]
        values, summaries = map(list, zip(*(self._estimate(target, table) for target, table in enumerate(tables))))
        found = dict.fromkeys(text for summary in summaries for texts in summary.warnings for text in texts)
        sums = classical_sums(experiment, self.settings, self._schedule, summaries) if experiment.label else []
        return Outcome(np.array(values) * (experiment.importance > 0), summaries[: len(sums)], sums, tuple(found))

    def _estimate(self, target: int, table: np.ndarray) -> _Estimated:
        """Solve for each output as a whole. Each term's own solution only shares that value out."""
        experiment, ideal = self.experiment, self.ideals[target]
        noise = self.shots**-0.5 if self.shots else 0.0
        values = np.array([solve(table[..., t], own, noise).coefficients @ own for t, own in enumerate(ideal.T)])
        observables = experiment.observables[target]
        slopes = observables.jacobian(values).toarray()
        wholes, variances, coefficients = [], [], []
        for weights in slopes:
            b, by_reading = solve(table @ weights, ideal @ weights, noise * np.linalg.norm(weights))
            wholes.append(b @ ideal @ weights)
            # Terms that share shots may be fully correlated, so this bounds each reading's shot noise.
            spread = noise * np.sqrt((1 - table**2).clip(min=noise**2)) @ np.abs(weights)
            variances.append(by_reading**2 @ (spread[:, 0] ** 2 + spread[:, 1:] ** 2 @ b**2))
            coefficients.append(b)
        sizes = np.abs(slopes).sum(axis=1)
        units = np.where(sizes > 0, sizes, 1.0)
        values += np.linalg.lstsq(slopes / units[:, None], (wholes - slopes @ values) / units, rcond=None)[0]
        rng = experiment.rng(target, 1)
        angles = experiment.angles[[target]]
        requests = [SumRequest(word, angles, _CHECK_VARIANCE, _CHECK_EFFORT, rng) for word in experiment.words]
        sums = Sum(*np.hstack([sum_term(experiment.template, request) for request in requests]))
        value = observables(values)
        variance = np.array(variances) + observables.sampling_variances(values)
        classical = Sum(observables(sums.value), slopes**2 @ sums.variance)
        std_error, ends = np.sqrt(variance), interval(value, variance, np.full(len(value), KNOWN), classical, sizes)
        if experiment.conventions.safeguards:
            std_error, ends = centred(value, std_error, ends)
        low, high, apart = ends
        unchecked = classical.variance > variance + _UNCHECKED_VARIANCE * sizes**2
        warnings = [(messages.TOO_FEW,) * int(flag) for flag in apart | unchecked]
        raw = observables(table[0, 0]) if self.settings.options.pattern_distribution == "sparse" else np.nan * value
        summary = Summary(value, std_error, low, high, raw, 0 * value, warnings, None, np.array(coefficients))
        return _Estimated(values, summary._replace(methods=(Paper.name,) * len(value)))
