"""Steps 1 to 3 for a whole experiment: the survey of all terms, and the circuits that follow from it."""

import itertools

import numpy as np

from ..._circuit import ideal_values
from ..._parallel import spread_over
from ..._propagation import TINY
from ..estimation.weights import ANGLE_ERROR
from ..estimation.zeros import zeros_to_read
from ..experiment import TYPICAL_DAMPING, Experiment
from ..noise.calibration import Calibration
from ..schedule import Clifford, Round, RowKey, TargetRow
from ..settings import Settings
from .budget import CLIFFORD_SHARES, Allocation, Sizes, WantedRow, allot
from .cliffords import pack
from .echoes import echoes_among, with_echoes
from .origins import stand_in
from .patterns import Patterns, Terms, choose_patterns
from .resolution import unresolved_terms
from .survey import UNKNOWN_VARIANCE, Survey, SurveyRequest, reading_variance, survey

# Candidate paths for each term: twice the usual Cliffords. Their covariance is kept, so many terms get fewer.
_CANDIDATES, _FEWER_CANDIDATES, _MANY_TERMS = 96, 24, 500
# With exact values, every rate that is left unknown shows in the result. So there are twice the candidates, and
# circuits are added while they teach anything, as far as leaves room for the patterns within 150 in a basis.
_MOST_EXACT_CLIFFORDS = 132
# A basis whose noiseless values no angle can change runs only for the raw value: on a share of the budget beside
# other bases, and on a fixed number of shots if there are none.
_RAW_ONLY_SHARE, _RAW_ONLY_SHOTS = 0.01, 1_000
_EXACT_SHOTS = 1e5  # what exact values count as when patterns are weighed against shot noise
_EXACT_AIM = 1e-10  # and when a kept calibration is: its error may be 1e-5
# Patterns multiply the circuits of every target, so a batch gets them only where sampling needs them, and hardly
# as a guard against wrong angles.
_BATCH_ANGLE_ERROR = 1e-4
_PATTERN_BUDGET = 20  # patterns are chosen only on this many times the smallest budget, which then covers all 16
_LEAST_SQUARED_SIZE = 0.01  # a term that is near zero now may not be at the next call's angles


class Design:
    """The survey of all terms given a calibration.

    Attributes:
        known, earlier: the calibration that it builds on, and the one that was kept, whether or not it does.
        live: for each target and term, whether the device is needed.
        read: the same, with the terms that are known to be zero and are read all the same.
        sampling_variances: for each target and term, as in ``Survey``, and unknown if no path was found.
        deviations: for each target and group, the expected standard deviation from one shot.
        calibrated_groups: for each group, whether it needs Clifford circuits.
        clifford_share: the part of a budget that calibration deserves.
        calibration_variance: the mean variance that the given calibration is expected to leave in a target.
    """

    def __init__(
        self,
        experiment: Experiment,
        settings: Settings,
        sizes: Sizes,
        known: Calibration,
        stage: int,
        earlier: Calibration | None = None,
    ) -> None:
        self.experiment, self.settings, self.sizes = experiment, settings, sizes
        self.known, self.earlier, self._rng = known, earlier or known, experiment.rng(stage)
        # With exact readings, every rate that is left unknown would show.
        self._thorough = experiment.conventions.thorough and not (settings.budget or settings.shots or settings.twirls)
        count = (
            _CANDIDATES * (1 + (self._thorough or known.joint))
            if len(experiment.words) <= _MANY_TERMS
            else _FEWER_CANDIDATES
        )
        surveyed = stand_in(experiment) if experiment.origins else experiment
        self._surveys = surveys = self._survey(surveyed, known, count, stage)
        rows = experiment.origins.owners if experiment.origins else slice(None)
        live, size, sampling, one_shot, left = (
            np.transpose([getattr(found, name) for found in surveys])[rows]
            for name in ("live", "size", "sampling_variance", "one_shot_variance", "calibration_variance")
        )
        self.live = live & (experiment.importance > 0)
        offered = np.array([s.candidates is not None for s in surveys])
        angle_error = ANGLE_ERROR if len(size) == 1 else _BATCH_ANGLE_ERROR
        self.sampling_variances = np.where(live & ~offered, UNKNOWN_VARIANCE, sampling)
        self._unsummed = sampling + (angle_error * size) ** 2
        self.calibration_variance = float(left.T.sum() / len(size))
        squares = experiment.importance**2 * self.live
        self.read = self.live | zeros_to_read(experiment, self.live)
        self.deviations = self._by_group(experiment.importance**2 * self.read * (TYPICAL_DAMPING**-2 - size**2))
        self.calibrated_groups = self._by_group(squares).any(axis=0)
        self._usual_deviations = self.deviations.sum(axis=0) / np.count_nonzero(self.deviations, axis=0).clip(min=1)
        least = squares * offered * (size**2 + _LEAST_SQUARED_SIZE) * reading_variance(1)
        by_cliffords = self._by_group(np.maximum(one_shot, least))
        self._clifford_deviations = np.sqrt((by_cliffords**2).mean(axis=0))
        share = by_cliffords.sum() / max(by_cliffords.sum() + self.deviations.sum(), TINY)
        self.clifford_share = float(np.clip(share, *CLIFFORD_SHARES))

    def _survey(self, surveyed: Experiment, known: Calibration, count: int, stage: int) -> list[Survey]:
        requests = {}
        for group, terms in enumerate(surveyed.groups):
            kept = known.of_group(group, surveyed.angles.shape[1])
            for term in terms:
                word, importance, rng = surveyed.words[term], surveyed.importance[:, term], surveyed.rng(stage, term)
                effort, proves_zeros = surveyed.effort, surveyed.conventions.proves_zeros
                requests[term] = SurveyRequest(
                    word,
                    surveyed.angles,
                    importance,
                    kept,
                    count,
                    effort,
                    rng,
                    proves_zeros,
                    known.joint,
                    surveyed.reads_constants,
                )
        ordered = [requests[term] for term in range(len(requests))]
        return spread_over(survey, surveyed.template, ordered, self.settings.executor)

    def _by_group(self, variances: np.ndarray) -> np.ndarray:
        """The standard deviation of each group's sum, for each target."""
        return np.sqrt(np.transpose([variances[:, terms].sum(axis=1) for terms in self.experiment.groups]))

    def _shares(self, target: int) -> np.ndarray:
        """A target's shares of shots by basis. All targets divide theirs alike, so that they can share PUBs."""
        deviations = self._usual_deviations * (self.deviations[target] > 0)
        return deviations / max(deviations.sum(), TINY)

    def shot_variance(self, shots: int | None) -> float:
        """The mean variance to expect in a target from this many shots of its own."""
        return float((self.deviations.sum(axis=1) ** 2).mean() / shots) if shots else _EXACT_AIM

    def bases_of(self, terms: np.ndarray) -> np.ndarray:
        """For each target and group, whether it has any of these terms."""
        return np.transpose([terms[:, members].any(axis=1) for members in self.experiment.groups])

    def unresolved(self, shots: int | None) -> np.ndarray:
        """For each target and term, whether the classical sum cannot resolve it, given a target's own shots.

        Shifted rows with origins are as hard as those are, which the forward pass has mostly just found out.
        """
        experiment, settings = self.experiment, self.settings
        if experiment.origins is None:
            return unresolved_terms(experiment, settings, self.live, self.sampling_variances, shots)
        origins, owners = experiment.origins
        forward = (k for k in self.earlier.schedules if all((k.angles == row).all(axis=1).any() for row in origins))
        if any(not each.schedule.fallback for each in forward):
            return np.zeros_like(self.live)
        live, promised = np.zeros((2, len(origins), len(experiment.words)))
        np.maximum.at(live, owners, self.live)
        promised[owners] = self.sampling_variances
        return unresolved_terms(stand_in(experiment), settings, live > 0, promised, shots)[owners] & self.live

    def choose_patterns(self, shots: int | None, taken_over: np.ndarray) -> list[Patterns]:
        """Each group's patterns, picked for the target that path sampling serves worst there.

        ``taken_over`` is as ``Allocation.bases``. A group that has other rows in any target gets no pattern.
        """
        experiment, count = self.experiment, self.settings.options.n_patterns
        chosen = [Patterns(np.zeros((1, experiment.angles.shape[1]), bool), np.ones(1)) for _ in experiment.groups]
        small = self.settings.budget and (shots or 0) < _PATTERN_BUDGET * self.sizes.least
        few = 0 < (self.settings.options.max_circuits or 0) < _PATTERN_BUDGET * self.sizes.least_circuits
        if count is None and (small or few or experiment.origins):
            return chosen
        unsummed = self._by_group(experiment.importance**2 * self._unsummed)
        for group in np.flatnonzero(self.deviations.any(axis=0) & ~taken_over.any(axis=0)).tolist():
            in_group, target = experiment.groups[group], int(np.argmax(unsummed[:, group]))
            at = (target, in_group)
            terms = Terms(experiment.words_of(group), experiment.importance[at], self._unsummed[at])
            share = max(shots * self._shares(target)[group], 1) if shots else _EXACT_SHOTS
            angles = experiment.angles[target]
            chosen[group] = choose_patterns(experiment.template, terms, angles, share, count, self._rng)
        return chosen

    def _budgets(self, allocation: Allocation) -> list[int | None]:
        """Each target's shots. Pooled ones go by weight times deviation, which minimises the summed variance."""
        budget, weights, targets = allocation.split.target, self.experiment.weights, len(self.deviations)
        if budget is None or weights is None:
            return [budget] * targets
        deviations = (self.deviations * np.where(allocation.bases, allocation.deviation, 1)).sum(axis=1)
        rows = np.where(allocation.bases.any(axis=1), allocation.rows_for_basis, 1)
        least = np.minimum(self.sizes.least_for_target * rows, budget)
        return allot(budget * targets, weights * deviations, least * (deviations > 0)).tolist()

    def target_rows(self, patterns: list[Patterns], allocation: Allocation) -> tuple[TargetRow, ...]:
        """Every target under every pattern, or as the allocation has it, on its share of the budget if there is one."""
        rows: list[TargetRow] = []
        for target, target_budget in enumerate(self._budgets(allocation)):
            shares, wanted = self._shares(target), list[WantedRow]()
            replicates = self.sizes.copies(shares).tolist()
            for group in np.flatnonzero((shares > 0) | self.experiment.error_bars).tolist():
                if allocation.bases[target, group]:
                    wanted += allocation.rows(target, group, shares[group], replicates[group])
                    continue
                for pattern, share in enumerate(patterns[group].shares if shares[group] else [0.0]):
                    count = replicates[group] if share and not pattern else self.sizes.frames
                    wanted.append(WantedRow(RowKey(target, group, pattern), shares[group] * share, count))
            if not wanted:
                continue
            keys, weights, copies = zip(*wanted)
            shots = np.full(len(keys), self.settings.shots or 0)
            if target_budget is not None:
                total = target_budget if any(weights) else min(target_budget, _RAW_ONLY_SHOTS * len(keys))
                weighed = np.where(np.array(weights) > 0, weights, _RAW_ONLY_SHARE / len(keys))
                shots = allot(total, weighed, self.sizes.least_shots * np.array(copies)) // copies
            rows += map(TargetRow, keys, shots.tolist(), copies)
        return tuple(rows)

    def cliffords(self, budget: int | None, fraction: float, target_circuits: int, echoes: bool = False) -> Round:
        """New Clifford circuits in random order: a ``fraction`` of the usual number, on ``budget`` shots.

        With ``echoes``, some of them repeat another as an echo.
        """
        experiment, frames, deviations = self.experiment, self.sizes.frames, self._clifford_deviations
        counts = self.sizes.cliffords(deviations, budget, fraction, target_circuits)
        each = np.full(len(counts), self.settings.shots or 0)
        if budget is not None:
            each = allot(budget, deviations, self.sizes.least_shots * frames * counts) // np.maximum(frames * counts, 1)
        times = iter((self._rng.permutation(counts.sum()) + 0.5) / max(counts.sum(), 1))
        fresh, variance, repeated = list[Clifford](), self.calibration_variance, echoes_among(counts) * echoes
        most = _MOST_EXACT_CLIFFORDS * self._thorough * (not self.settings.options.n_cliffords)
        for group in np.flatnonzero(counts).tolist():
            terms = [offered for term in experiment.groups[group] if (offered := self._surveys[term].candidates)]
            shots, count = int(each[group] * frames), counts[group] - repeated[group]
            noise = float(reading_variance(shots))
            packed = pack(terms, count, noise, experiment.angles[0], self._rng, most - repeated[group])
            ideals = ideal_values(experiment.ansatz, packed.turns, experiment.words_of(group))
            whens = [*itertools.islice(times, count), *self._rng.random(len(ideals) - count)]
            plain = [Clifford(row, group, ideal, shots, when) for row, ideal, when in zip(packed.turns, ideals, whens)]
            of_echoes = list(itertools.islice(times, repeated[group]))
            fresh += with_echoes(plain, of_echoes, repeated[:group].sum(), experiment, self._rng)
            variance -= packed.explained / len(self._surveys[0].live)
        return Round(cliffords=tuple(fresh), baseline=max(variance, 0.0))
