"""Steps 1 to 3 for a whole experiment: which circuits to run, and on how many shots."""

from typing import NamedTuple

import numpy as np

from .._parallel import spread_over
from .._template import QUARTER, Row, ideal_values
from .budget import LEAST_SHOTS, Sizes, allot
from .calibration import Calibration, Clifford
from .cliffords import pack
from .estimates import effort_per_graph
from .experiment import Experiment, Settings
from .patterns import DISTRUST, choose_patterns
from .survey import TYPICAL_DAMPING, reading_variance, survey

_RAW_ONLY_SHOTS = 1_000  # for a basis whose noiseless values no angle can change
_EXACT_SHOTS = 1e5  # what exact values count as when patterns are weighed against shot noise


class TargetRow(NamedTuple):
    key: tuple[int, int, int]  # target, group, pattern
    row: Row


class Design:
    """The survey of all terms given a calibration, and the circuits that follow from it.

    Attributes:
        live: for each target and term, whether the device is needed.
        spreads: for each target and group, the expected standard deviation from one shot.
        clifford_share: the part of a budget that calibration deserves.
        doubt: the mean variance that the calibration is expected to leave in a target.
    """

    def __init__(
        self, experiment: Experiment, settings: Settings, sizes: Sizes, known: Calibration, stage: int
    ) -> None:
        self._experiment, self._settings, self._sizes = experiment, settings, sizes
        self._rng = experiment.rng(stage)
        limits = (96 if len(experiment.words) <= 500 else 24, effort_per_graph(experiment))
        tasks: list[tuple] = [()] * len(experiment.words)
        for group, terms in enumerate(experiment.groups):
            kept = known.of_group(group, experiment.angles.shape[1])
            for term in terms:
                targets = (experiment.angles, experiment.importance[:, term])
                tasks[term] = (experiment.words[term], targets, kept, limits, experiment.rng(stage, term))
        self._surveys = surveys = spread_over(survey, experiment.template, tasks, settings.executor)
        self.live = np.transpose([s.live for s in surveys])
        size = np.transpose([s.size for s in surveys])
        # Patterns multiply the circuits of every target, so a batch gets them only where sampling needs them.
        self._risks = np.transpose([s.risk for s in surveys]) + ((DISTRUST if len(size) == 1 else 1e-4) * size) ** 2
        self.doubt = float(np.sum([s.doubt for s in surveys]) / len(size))
        squares = experiment.importance**2 * self.live
        self.spreads = self._by_group(squares * (TYPICAL_DAMPING**-2 - size**2))
        self._usual_spreads = self.spreads.sum(axis=0) / np.count_nonzero(self.spreads, axis=0).clip(min=1)
        pooled = np.array([s.pool is not None for s in surveys])
        least = squares * pooled * (size**2 + 0.01) * reading_variance(1)
        needs = self._by_group(np.maximum(np.transpose([s.need for s in surveys]), least))
        self._needs = np.sqrt((needs**2).mean(axis=0))
        self.clifford_share = float(np.clip(needs.sum() / max(needs.sum() + self.spreads.sum(), 1e-300), 0.15, 0.5))
        self.patterns = [np.zeros((1, experiment.angles.shape[1]), bool) for _ in experiment.groups]
        self._pattern_shares = [np.ones(1) for _ in experiment.groups]

    def _by_group(self, variances: np.ndarray) -> np.ndarray:
        return np.sqrt(np.transpose([variances[:, terms].sum(axis=1) for terms in self._experiment.groups]))

    def _shares(self, target: int) -> np.ndarray:
        """All targets divide their shots alike among the bases they need, so that they can share PUBs."""
        spreads = self._usual_spreads * (self.spreads[target] > 0)
        return spreads / max(spreads.sum(), 1e-300)

    def shot_variance(self, shots: int | None) -> float:
        """The mean variance to expect in a target from this many shots of its own."""
        return float((self.spreads.sum(axis=1) ** 2).mean() / shots) if shots else 1e-10

    def choose_patterns(self, shots: int | None) -> None:
        """Pick each group's patterns for the target that has the most at risk there."""
        experiment, count = self._experiment, self._settings.n_patterns
        if count is None and self._settings.budget and (shots or 0) < 20 * self._sizes.least:
            return
        stakes = self._by_group(experiment.importance**2 * self._risks)
        for group in np.flatnonzero(self.spreads.any(axis=0)).tolist():
            terms, target = experiment.groups[group], int(np.argmax(stakes[:, group]))
            described = (
                list(experiment.words_of(group)),
                experiment.importance[target, terms],
                self._risks[target, terms],
            )
            own = max(shots * self._shares(target)[group], 1) if shots else _EXACT_SHOTS
            self.patterns[group], self._pattern_shares[group] = choose_patterns(
                experiment.template, described, experiment.angles[target], own, count, self._rng
            )

    def row(self, key: tuple[int, int, int], shots: int, copies: int) -> TargetRow:
        target, group, pattern = key
        angles = self._experiment.angles[target] * (1 - 2 * self.patterns[group][pattern])
        when = (0.5 + 0.618 * (target + group + pattern)) % 1
        return TargetRow(key, Row(angles, self._experiment.words_of(group), int(shots), int(copies), when))

    def target_rows(self, budget: int | None) -> list[TargetRow]:
        """Every target under every pattern, each target on ``budget`` shots if there is one."""
        rows: list[TargetRow] = []
        for target in range(len(self.spreads)):
            shares = self._shares(target)
            replicates = self._sizes.copies(shares)
            keys, weights, copies = [], [], []
            for group in np.flatnonzero((shares > 0) | self._experiment.judged).tolist():
                for pattern, share in enumerate(self._pattern_shares[group] if shares[group] else [0.0]):
                    keys.append((target, group, pattern))
                    weights.append(shares[group] * share)
                    copies.append(replicates[group] if share and not pattern else self._sizes.frames)
            if not keys:
                continue
            shots = np.full(len(keys), self._settings.shots or 0)
            if budget is not None:
                pull = np.array(weights)
                total = budget if pull.any() else min(budget, _RAW_ONLY_SHOTS * len(keys))
                shots = (
                    allot(total, np.where(pull > 0, pull, 0.01 / len(keys)), LEAST_SHOTS * np.array(copies)) // copies
                )
            rows += map(self.row, keys, shots, copies)
        return rows

    def cliffords(self, budget: int | None, fraction: float, target_circuits: int) -> tuple[list[Clifford], float]:
        """New Clifford circuits in random order, and the doubt that they should leave."""
        experiment, frames = self._experiment, self._sizes.frames
        counts = self._sizes.cliffords(self._needs, budget, fraction, target_circuits)
        each = np.full(len(counts), self._settings.shots or 0)
        if budget is not None:
            each = allot(budget, self._needs, LEAST_SHOTS * frames * counts) // np.maximum(frames * counts, 1)
        times = iter((self._rng.permutation(counts.sum()) + 0.5) / max(counts.sum(), 1))
        fresh, doubt = [], self.doubt
        for group in np.flatnonzero(counts).tolist():
            pools = [pool for term in experiment.groups[group] if (pool := self._surveys[term].pool)]
            shots = int(each[group] * frames)
            turns, explained = pack(
                pools, counts[group], float(reading_variance(shots)), experiment.angles[0], self._rng
            )
            ideals = ideal_values(experiment.layout, turns, experiment.words_of(group))
            fresh += [Clifford(row, group, ideal, shots, next(times)) for row, ideal in zip(turns, ideals)]
            doubt -= explained / len(self.spreads)
        return fresh, max(doubt, 0.0)

    def clifford_row(self, clifford: Clifford) -> Row:
        frames, words = self._sizes.frames, self._experiment.words_of(clifford.group)
        return Row(((clifford.turns + 1) % 4 - 1) * QUARTER, words, clifford.shots // frames, frames, clifford.when)
