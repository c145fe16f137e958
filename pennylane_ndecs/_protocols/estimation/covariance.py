"""How the errors of a call's outputs go together.

Each source of error gives loadings on independent unit effects, scaled to the variance that the error bar has from that
source. The covariance of two outputs is then the product of their loadings.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from ..._circuit import Word, multiply, shot_covariance
from ..._parallel import pause
from ..._propagation import TINY, branches, cone_of, sweep, truncation_rule
from ..experiment import Loadings, Summary
from ..noise.lending import LentCliffords
from ..schedule import SHARED, RowKey
from .sums import WILD_SUM
from .uncertainty import Fit, by_calibration_of

# The allowances of similar terms and of nearby angles mostly share a sign. This is the correlation that two truncations
# of one signal have. It leaves a sum nearly all of its allowances, and a difference over half.
_TOGETHER = 0.6
_DRAWS = 256  # from the prior, which give any combination's error to 4%
_STAGE = 1100  # of their random stream, beyond those of a run and of a forecast
# The most unit effects that are kept of a target's own errors, and of those that targets share. The rest count as
# independent. That bounds what a journal must hold.
_OWN_RANK, _SHARED_RANK = 256, 16
_DIGITS = 1e4  # a loading is kept to this fraction of the standard error
_PAIR_WIDTH, _MOST_PAIRS = 1024, 20_000  # a correlation needs two digits, and so many sums take under a minute
_FEW_PAIRS = 200  # so many take no time, and beat a dozen replicates, which give a correlation only to 0.3


def _scaled(loadings: np.ndarray, variances: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(loadings, axis=1)
    return loadings * np.divide(np.sqrt(variances), norms, out=np.zeros(len(norms)), where=norms > 0)[:, None]


def _leading(loadings: np.ndarray, errors: np.ndarray, rank: int) -> np.ndarray:
    """The same covariance in at most ``rank`` columns, or as much of the correlation as they can hold."""
    if loadings.shape[1] <= min(rank, len(loadings)):
        return loadings
    left, sizes, _ = np.linalg.svd(loadings / np.maximum(errors, TINY)[:, None], full_matrices=False)
    return (left * sizes)[:, :rank] * errors[:, None]


def _root(covariance: np.ndarray) -> np.ndarray:
    sizes, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(sizes.clip(min=0))


def _modelled(fit: Fit, target: int, terms: np.ndarray) -> np.ndarray:
    """The covariance of terms in one shot, from their products' paths under the fitted noise."""
    experiment = fit.evidence.experiment
    rates = np.zeros(experiment.template.n_features)
    for _, noise in fit.evidence.calibration.blocks or ():
        rates[noise.features] = np.maximum(rates[noise.features], noise.rates)

    @functools.cache
    def noisy(word: Word) -> float:
        if not word or not (cone := cone_of(experiment.template, word)).reachable:
            return float(not word)
        weights, rule = branches(experiment.angles[target, cone.slots]), truncation_rule(_PAIR_WIDTH, False)
        return sweep(cone, weights, rule, rates[cone.features], np.arange(2), pause).sums[1]

    words = [experiment.words[term] for term in terms]
    sites = [set(cone_of(experiment.template, word).sites.tolist()) for word in words]
    covariance = np.diag(1 - fit.estimates.raw[target, terms].clip(-1, 1) ** 2)
    for i, j in itertools.combinations(range(len(words)), 2):
        if not sites[i].isdisjoint(sites[j]):
            product = noisy(multiply(words[i], words[j]))
            covariance[i, j] = covariance[j, i] = product - noisy(words[i]) * noisy(words[j])
    return covariance


class _Shots:
    """The correlation of the terms that one row reads: from its counts, or else from the model or its replicates."""

    def __init__(self, fit: Fit) -> None:
        self._fit, self._modelled = fit, functools.cache(self._of_model)
        wanted = fit.evidence.experiment.importance > 0
        pairs = sum((wanted[:, terms].sum(axis=1) ** 2).sum() // 2 for terms in fit.evidence.experiment.groups)
        self._affordable, self._few, self.known = pairs <= _MOST_PAIRS, pairs <= _FEW_PAIRS, True

    def _of_model(self, target: int, group: int) -> np.ndarray:
        terms = self._fit.evidence.experiment.groups[group]
        wanted, covariance = self._fit.evidence.experiment.importance[target, terms] > 0, np.eye(len(terms))
        self.known &= self._affordable
        if self._affordable:
            covariance[np.ix_(wanted, wanted)] = _modelled(self._fit, target, terms[wanted])
        return covariance

    def loadings(self, key: RowKey) -> np.ndarray:
        """The loadings of a row's shot noise, with a row for each term of its group."""
        tally = self._fit.evidence.tallies[key]
        if len(tally.mean) == 1 or not sum(tally.shots):
            return np.eye(len(tally.mean))
        if counts := [each for row, reading in self._fit.taken.rows if row.key == key for each in reading.counts()]:
            covariance = shot_covariance(counts, self._fit.evidence.experiment.words_of(key.group))
            return _scaled(_root(covariance), tally.variance)
        has_model = key.target != SHARED and self._fit.evidence.calibration.blocks
        modelled = self._few and has_model and not self._fit.estimates.curves[key.target]
        if len(tally.means) > 1 and not modelled:
            return (np.array(tally.means) - tally.mean).T * np.sqrt(tally.shares)
        covariance = np.eye(len(tally.mean)) if key.target == SHARED else self._modelled(key.target, key.group)
        return _scaled(_root(covariance), tally.variance)


def _by_calibration(fit: Fit, slopes: Sequence[scipy.sparse.csc_array]) -> tuple[np.ndarray, np.ndarray]:
    """For all targets' outputs: the loadings on each Clifford circuit's shots, and on the rates that none showed."""
    experiment, circuits = fit.evidence.experiment, fit.evidence.calibration.fitted_circuits
    outputs, rng = sum(each.shape[0] for each in slopes), experiment.rng(_STAGE)
    moves = np.zeros((outputs, circuits))
    unlearned = np.zeros((outputs, _DRAWS))
    (by_shots, total) = np.zeros((2, outputs))
    for block in fit.evidence.calibration.blocks or ():
        parts = [by_calibration_of(experiment, block, terms) for terms in fit.estimates.sensitivities[: len(slopes)]]
        by_rate, by_offset = np.vstack([part[0] for part in parts]), np.vstack([np.diag(part[1]) for part in parts])
        mixing = scipy.sparse.block_diag([each[:, block.terms] for each in slopes], format="csr")
        if len(slopes) > 1:  # a batch's matrix is too large to be dense
            posterior = block.fit.propagate(mixing @ by_rate, mixing @ by_offset, circuits)
        else:
            posterior = block.fit.propagate(by_rate, by_offset, circuits, mixing.toarray())
        moves += posterior.by_circuit.T
        unlearned += mixing @ block.fit.unlearned(by_rate, by_offset, _DRAWS, rng)
        by_shots, total = by_shots + posterior.shot_part, total + posterior.variance
    both = np.hstack([_scaled(moves, by_shots), _scaled(unlearned, (total - by_shots).clip(min=0))])
    both = _scaled(both, np.concatenate([each.calibration for each in fit.variances]))
    return both[:, :circuits], both[:, circuits:]


def _by_allowances(fit: Fit, target: int, slopes: scipy.sparse.csc_array) -> np.ndarray:
    """The first column is what all terms and targets have in common."""
    estimates, variances = fit.estimates, fit.variances[target]
    lost = estimates.lost[target]
    sizes = np.where(
        lost, 1.0, np.sqrt(estimates.bias[target] ** 2 + estimates.unresolved[target]) + estimates.bound[target]
    )
    common = np.sqrt(_TOGETHER) * slopes @ np.copysign(sizes, estimates.values[target])
    apart = np.sqrt(1 - _TOGETHER) * (slopes * sizes).toarray()[:, sizes > 0]
    unexplained = (slopes * np.sqrt(estimates.unexplained[target])).toarray()[:, estimates.unexplained[target] > 0]
    allowed = variances.bias + variances.unresolved + variances.lost + variances.bound
    return np.hstack([_scaled(np.column_stack([common, apart]), allowed), _scaled(unexplained, variances.unexplained)])


def _stretch_of(fit: Fit, target: int, summary: Summary) -> tuple[np.ndarray, np.ndarray]:
    """The share of each standard error that the other sources make up, and the loading on what stretched its interval.

    Outputs that miss the classical sum do so for one cause, so they err together, each away from that sum.
    """
    unstretched = np.sqrt(fit.variances[target].total)
    is_stretched = summary.std_error > unstretched
    kept = np.divide(unstretched, summary.std_error, out=np.ones(len(unstretched)), where=is_stretched)
    ideal = fit.evidence.experiment.observables[target](fit.estimates.ideal[target].clip(-WILD_SUM, WILD_SUM))
    return kept, np.copysign(np.sqrt(1 - kept**2), summary.value - ideal)


def loadings_of(
    fit: Fit, summaries: Sequence[Summary], lenders: Sequence[LentCliffords], call: str, name: str
) -> list[tuple[Loadings, ...] | None]:
    """The loadings of each target's outputs. ``call`` and ``name`` are the experiment's ``label``."""
    experiment, estimates, shots = fit.evidence.experiment, fit.estimates, _Shots(fit)
    slopes = [observables.jacobian(values) for observables, values in zip(experiment.observables, estimates.values)]
    errors = np.concatenate([np.sqrt(each.total - each.few_replicates) for each in fit.variances])
    ends = np.cumsum([0, *(each.shape[0] for each in slopes)])
    of_row, own, bare = functools.cache(shots.loadings), [], dict[RowKey, np.ndarray]()
    for target, (rows, variances) in enumerate(zip(map(slice, ends, ends[1:]), fit.variances)):
        parts, sensitivities = [_by_allowances(fit, target, slopes[target])], estimates.sensitivities[target]
        for key, variance in variances.shots.items():
            terms = experiment.groups[key.group]
            if key in estimates.scatter[target]:
                parts.append(slopes[target][:, terms] @ estimates.scatter[target][key])
                continue
            by_reading = [sensitivities[t].by_reading.get(key, 0.0) if t in sensitivities else 0.0 for t in terms]
            dense = slopes[target][:, terms].toarray() * by_reading
            alone = key.target != SHARED and len(dense) == 1
            part = _scaled(np.ones((1, 1)) if alone else dense @ of_row(key), variance)
            if key.target == SHARED:
                bare.setdefault(key, np.zeros((len(errors), part.shape[1])))[rows] = part
            else:
                parts.append(part)
        own.append(np.hstack(parts))
    moves, unlearned = _by_calibration(fit, slopes)
    counts = [len(fit.evidence.calibration.cliffords), *(len(each.cliffords) for each in lenders)]
    moves = np.pad(moves, [(0, 0), (0, sum(counts) - moves.shape[1])])
    by_circuits = dict(zip([name, *(each.name for each in lenders)], np.split(moves, np.cumsum(counts)[:-1], axis=1)))
    of_terms = np.vstack([each.loadings for each in fit.variances])
    rest = [unlearned, of_terms, *bare.values()] + ([] if lenders else [by_circuits.pop(name)])
    shared = {f"{lender} Cliffords": part for lender, part in by_circuits.items()}
    shared[f"{name} calibration"] = _leading(np.hstack(rest), errors, _SHARED_RANK)

    def of_target(target: int, rows: slice) -> tuple[Loadings, ...]:
        named = {source: part[rows] for source, part in shared.items()}
        named["allowance"] = own[target][:, :1]
        named[f"{name} target {target}"] = _leading(own[target][:, 1:], errors[rows], _OWN_RANK)
        kept, stretch = _stretch_of(fit, target, summaries[target])
        scale = (kept / np.maximum(errors[rows], np.sqrt(TINY)))[:, None]
        scaled = {source: part * scale for source, part in named.items()}
        if stretch.any():
            scaled["disagreement"] = stretch[:, None]
        return tuple(
            Loadings(f"{call} {source}", np.trunc(part * _DIGITS) / _DIGITS) for source, part in scaled.items()
        )

    return [of_target(*each) if shots.known else None for each in enumerate(map(slice, ends, ends[1:]))]
