"""What the shots will buy: a forecast of the standard error, and of the signal that the noise leaves."""

import collections
import itertools
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..._circuit import multiply
from ..._parallel import spread_over
from ..._propagation import TINY, Sum
from ..estimation.simulated import with_simulated
from ..estimation.sums import SumRequest, classical_sums, sum_term, sum_terms, to_sum
from ..experiment import Experiment, Summary
from ..noise.calibration import Calibration
from ..schedule import SHARED, Schedule
from ..settings import Settings
from .signal import Expected, expected_noise

# Streams of their own, far from the stages of a run, so that asking for a forecast changes no result.
_SIZE_STAGE, _PAIR_STAGE = 1000, 1001
_ROUGH_VARIANCE = 1e-3  # a forecast needs a term's value to a few hundredths
# The covariances of terms that are extrapolated cannot be summed. They raised the variance of a sum of many by this
# share, or less, in three random hard circuits of four.
_UNKNOWN_INFLATION = 0.5
_PAIRS = 48  # of terms in one basis, whose covariance is summed; more are stood for by a sample of this many
# A product of two words is heavier than either, and lighter than both together: it has this share of their decays.
_PAIR_DECAY = 0.75
_LEAST_INFLATION = 0.1  # of the variance by covariance; noise breaks the symmetries that would make it vanish
_LEAST_SIGNAL, _LOST_ERROR = 3.0, 0.6  # as in the fit: a term within so many standard errors of zero gets such an error


class Forecast(NamedTuple):
    """What an experiment is expected to give.

    Attributes:
        summaries, classical: as in ``Outcome``, with rough values and no intervals.
        signal: the least share that the noise leaves of any output, if that is known.
        simulator: the name of the simulator that gave any of the ``classical`` values.
    """

    summaries: list[Summary]
    classical: list[Sum]
    signal: float | None
    simulator: str = ""


class Spending(NamedTuple):
    """An experiment's shots: for each target and group, and for each group's calibration. Zero for exact values."""

    schedule: Schedule
    target_shots: np.ndarray
    clifford_shots: np.ndarray


def spending_of(experiment: Experiment, schedule: Schedule, calibration: Calibration) -> Spending:
    """The spending of a schedule's first round, after which this is the calibration."""
    shots, cliffords = np.zeros((len(experiment.angles), len(experiment.groups))), calibration.cliffords
    for key, each, copies, _ in (row for row in schedule.first.rows if row.key.target != SHARED):
        shots[key.target, key.group] += each * copies
    of_cliffords = np.bincount([c.group for c in cliffords], [c.shots for c in cliffords], len(experiment.groups))
    return Spending(schedule, shots, of_cliffords)


class TermForecast(NamedTuple):
    """Arrays over targets and terms.

    Attributes:
        values, damping, variances: a rough value, the share of it that the noise leaves, and its variance from shots.
        bias, scatter, lost: as ``bias``, ``unexplained`` and ``lost`` in ``Estimates``.
        rescaled: whether it is a reading over a fitted damping, whose covariance with others can then be summed.
    """

    values: np.ndarray
    damping: np.ndarray
    variances: np.ndarray
    bias: np.ndarray
    scatter: np.ndarray
    lost: np.ndarray
    rescaled: np.ndarray


class Prospect(NamedTuple):
    """What a method's forecast starts from.

    Attributes:
        shots: for each target and term, those of its basis.
        plain: the forecast if each reading were just divided by its damping.
        kept: the calibration of earlier calls.
    """

    experiment: Experiment
    settings: Settings
    schedule: Schedule
    noise: Expected
    shots: np.ndarray
    plain: TermForecast
    kept: Calibration


def _covariances(
    experiment: Experiment, settings: Settings, values: np.ndarray, damping: np.ndarray
) -> dict[tuple[int, int], np.ndarray]:
    """For pairs of terms that are read and summed together, the covariance of one corrected shot in each target.

    Each is scaled by the number of pairs that it stands for.
    """
    rng, pairs = experiment.rng(_PAIR_STAGE), collections.defaultdict[tuple[int, int], float](float)
    used = abs(experiment.observables[0].weights[:, :-1]).tocsc()
    for terms in (terms for terms in experiment.groups if (used[:, terms] > 0).sum(axis=1).max() > 1):
        count = len(terms) * (len(terms) - 1) // 2
        drawn = (rng.choice(terms, 2, replace=False) for _ in range(_PAIRS))
        for first, second in itertools.combinations(terms, 2) if count <= _PAIRS else drawn:
            pairs[first, second] += max(count / _PAIRS, 1)
    pilot, words = experiment.effort._replace(nodes=0), experiment.words
    products = ((multiply(words[i], words[j]), experiment.rng(_PAIR_STAGE, i, j)) for i, j in pairs)
    requests = [SumRequest(word, experiment.angles, _ROUGH_VARIANCE, pilot, stream) for word, stream in products]
    covariances = {}
    for (i, j), product in zip(pairs, spread_over(sum_term, experiment.template, requests, settings.executor)):
        covariance = product.value * (damping[:, i] * damping[:, j]) ** (_PAIR_DECAY - 1) - values[:, i] * values[:, j]
        covariances[i, j] = pairs[i, j] * covariance * (product.variance < _ROUGH_VARIANCE * _PAIRS)
    return covariances


def forecast_of(
    experiment: Experiment,
    settings: Settings,
    spending: Spending,
    kept: Calibration,
    by_method: Mapping[str, Callable[[Prospect, np.ndarray], TermForecast]] = {},
) -> Forecast:
    """Forecast each term by its method, or else plainly, and carry the errors to the outputs."""
    schedule = spending.schedule
    noise = expected_noise(experiment, settings, schedule.live & experiment.variable, kept)
    aims = np.where(to_sum(experiment, schedule) & (experiment.importance > 0), _ROUGH_VARIANCE, np.inf)
    rough, damping = sum_terms(experiment, settings, aims, _SIZE_STAGE).value.clip(-1, 1), noise.damping.copy()
    covariances = _covariances(experiment, settings, rough, damping) if spending.target_shots.any() else {}
    group_of = np.zeros(len(experiment.words), np.int64)
    for group, members in enumerate(experiment.groups):
        group_of[members] = group
    shots, clifford_shots = spending.target_shots[:, group_of], spending.clifford_shots[group_of]
    each, of_cliffords = (np.divide(1, n, out=np.zeros(n.shape), where=n > 0) for n in (shots, clifford_shots))
    lost = damping < _LEAST_SIGNAL * np.sqrt(np.maximum(each, of_cliffords))
    terms = TermForecast(rough, damping, (damping**-2 - rough**2) * each, 0 * rough, 0 * rough, lost, lost | True)
    prospect, summaries, signals = Prospect(experiment, settings, schedule, noise, shots, terms, kept), [], []
    main = next(iter(by_method), str(schedule.methods.flat[0]))
    for name, forecast in by_method.items():
        if (own := schedule.terms_of(name)).any():
            terms = TermForecast(*(np.where(own, *pair) for pair in zip(forecast(prospect, own), terms)))
    for target, observables in enumerate(experiment.observables):
        values, left, variances, bias, scatter, lost, rescaled = (part[target] for part in terms)
        slopes, hard = observables.jacobian(values).toarray() * schedule.live[target], ~rescaled
        sizes, by_lost = np.abs(slopes), _LOST_ERROR * np.abs(slopes) @ lost
        slopes *= ~lost
        independent, counts = slopes**2 @ variances, np.count_nonzero(slopes * hard, axis=1).clip(min=1)
        joint = sum(2 * slopes[:, i] * slopes[:, j] * c[target] * each[target, i] for (i, j), c in covariances.items())
        variance = np.maximum(independent + joint, _LEAST_INFLATION * independent)
        unsummed = np.maximum(variance, independent * (1 + _UNKNOWN_INFLATION * (1 - 1 / counts)))
        variance = np.where(sizes @ hard > 0, unsummed, variance)
        # A Clifford circuit's terms err together to some degree. This lies midway between not at all and wholly.
        by_cliffords = np.sqrt((np.maximum(left, np.sqrt(TINY)) ** -2 - 1).clip(min=0) * of_cliffords)
        moves = np.abs(slopes * values) * rescaled * by_cliffords
        variance += sum(moves[:, g].sum(axis=1) * np.linalg.norm(moves[:, g], axis=1) for g in experiment.groups)
        allowance = (np.abs(slopes) @ bias) ** 2 + slopes**2 @ scatter + observables.sampling_variances(values)
        signals.append(np.divide(sizes @ left, sizes.sum(axis=1), out=np.ones(len(sizes)), where=sizes.any(axis=1)))
        value = observables(values)
        error = np.sqrt(variance + allowance + by_lost**2)
        texts = [tuple[str, ...]()] * len(sizes)
        names = tuple(
            schedule.fallback if size else main for size in sizes @ schedule.terms_of(schedule.fallback)[target]
        )
        summary = Summary(value, error, value, value, value, 0 * value, texts, bias_allowance=allowance**0.5)
        summaries.append(summary._replace(methods=names))
    signal = None if noise.assumed else float(min(map(np.min, signals)))
    sums = classical_sums(experiment, settings, schedule, summaries)
    sums, simulator = with_simulated(experiment, settings, schedule.live, sums, summaries)
    return Forecast(summaries, sums, signal, simulator)
