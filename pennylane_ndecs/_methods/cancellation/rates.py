"""Step 4: the rates at which to draw insertions, and what cancelling at them will cost.

Any positive rates give an unbiased estimate, so they may come from a pilot, a kept calibration or a backend's reported
errors. The nearer they are to those that the run will learn, the smaller the overhead.
"""

from typing import NamedTuple

import numpy as np

from ..._circuit import READOUT, Template, Word
from ..._parallel import spread_over
from ..._propagation import CODES, TINY
from ..._protocols import Calibration, Experiment, InsertionRates, Settings
from ..._protocols.noise.prior import LEVEL, SCALES, prior_of
from ..._protocols.planning.signal import expected_noise, reported_decays
from .cores import averaging_of, core_of, shading_of
from .generators import generators_of

_STAGE, _DRAWS = 600, 24  # a random stream beyond any round's; so many draws give a variance to 30%
# The best rate is the root mean square of what will be learned. So each family of the prior's effects counts with the
# share of its deviation that a run learns: all of the common level, and little of each gate's own.
_LEARNED = np.where(np.arange(len(SCALES)) == LEVEL, 1.0, 0.3)
_LEVEL_OF_REPORT = 0.1  # of the prior's deviation; a report gives the level to some tens of percent
_LEAST_RATE = 1e-9  # where no noise shows, since every rate must be positive
# The rates that are learned may be higher and the shots more, so insertions cover the cores of this share of the
# variance.
_COVER = 1 / 16
# A core with few insertions in all its circuits would show too little scatter, so its rates are raised to give so many.
# That costs a factor of at most ``exp(_MOST_RAISED)`` in shots.
_FEWEST_INSERTIONS, _MOST_RAISED = 60, 0.3
_MANTISSA = 64  # rates are rounded to a part in so many, which costs nothing and keeps a journal small


class Guess(NamedTuple):
    """For each generator, the rate that is expected of the device, and that at which to draw it."""

    rates: np.ndarray
    drawn: np.ndarray


class Outlay(NamedTuple):
    """What cancelling is expected to take.

    Attributes:
        overheads, biases: for each target and term, as in ``Core``. The first includes readout.
        rates: for each group.
    """

    overheads: np.ndarray
    biases: np.ndarray
    rates: tuple[InsertionRates, ...]


def _guess(template: Template, decays: np.ndarray, errors: np.ndarray) -> Guess:
    """From the expected decay of each feature, and columns of errors that those may have."""
    generators = generators_of(template)
    rates, variances = (
        generators.rates(template, decays),
        sum(generators.rates(template, each) ** 2 for each in errors.T),
    )
    return Guess(rates, np.sqrt(rates**2 + variances / _DRAWS + _LEAST_RATE**2) * ~generators.final)


def _from_fit(experiment: Experiment, calibration: Calibration) -> Guess:
    """Each block counts for a class by how much its readings show of that."""
    template, rng = experiment.template, experiment.rng(_STAGE)
    sums, weights = np.zeros((template.n_features, 1 + _DRAWS)), np.full((template.n_features, 1), TINY)
    for _, fit in calibration.blocks or ():
        families = prior_of(template, joint=True).restricted(fit.features).families
        errors = fit.errors(_LEARNED[families, None] * rng.normal(size=(len(families), _DRAWS)), rng)
        seen = abs(fit.jacobian).sum(axis=0).reshape(-1, CODES).sum(axis=1).repeat(CODES)[:, None] + np.sqrt(TINY)
        sums[fit.features] += seen * np.column_stack([fit.rates, errors])
        weights[fit.features] += seen
    sums *= calibration.mean_doses(experiment)[:, None]
    return _guess(template, sums[:, 0] / weights[:, 0], sums[:, 1:] / weights)


def _from_prior(experiment: Experiment, decays: np.ndarray) -> Guess:
    """The errors are the prior's, at the level of the gates' decays."""
    template, prior = experiment.template, prior_of(experiment.template)
    counts = (np.bincount(template.site_classes) * [kind != READOUT for kind, _ in template.classes]).repeat(CODES)
    level = counts @ (decays * (prior.nominal > 0)) / max(counts @ prior.nominal, TINY)
    scales = (level * SCALES * np.where(np.arange(len(SCALES)) == LEVEL, _LEVEL_OF_REPORT, _LEARNED))[prior.families]
    effects = scales[:, None] * experiment.rng(_STAGE).normal(size=(len(scales), _DRAWS))
    return _guess(template, decays, prior.loadings @ effects)


def guess_of(experiment: Experiment, settings: Settings, wanted: np.ndarray, kept: Calibration) -> Guess | None:
    """The guess from a calibration that has the ``wanted`` terms, or else from a backend's reported errors."""
    fitted = (kept if kept.is_read else Calibration()).to_fit(joint=True).fitted(experiment, settings.executor)
    known = {term for terms, _ in fitted.blocks or () for term in terms.tolist()}
    if known and known.issuperset(np.flatnonzero(wanted.any(axis=0) & experiment.variable).tolist()):
        return _from_fit(experiment, fitted)
    if not (reported := settings.device.reported):
        return None
    guess = _from_prior(experiment, reported_decays(experiment.template, reported))
    # If the noise is above what is reported, the insertions are still drawn at the reported rates.
    return guess._replace(drawn=guess.drawn / settings.raised_reports)


def assumed_guess(experiment: Experiment, settings: Settings, wanted: np.ndarray) -> Guess:
    """From the noise that planning assumes where it knows none."""
    nominal, noise = prior_of(experiment.template).nominal, expected_noise(experiment, settings, wanted, Calibration())
    level = np.median([rates.max() / nominal.max() for rates in noise.rates.values()] or [0])
    return _from_prior(experiment, level * nominal)


class _Request(NamedTuple):
    word: Word
    angles: np.ndarray
    guess: Guess
    variances: np.ndarray


class _Cores(NamedTuple):
    """A term's cores: the overhead and bias of each row's, the generators that any may need, and their least rate."""

    overheads: np.ndarray
    biases: np.ndarray
    needed: np.ndarray
    rate: float


def _cores(template: Template, request: _Request) -> _Cores:
    rates, drawn = request.guess
    readout = np.exp(2 * min(generators_of(template).final_decay(template, request.word, rates), 50))
    found, needed = [], np.zeros(len(rates), bool)
    for angles, variance in zip(request.angles, request.variances * readout):
        shading = shading_of(template, request.word, angles)
        core, wide = core_of(shading, rates, drawn, variance), core_of(shading, rates, drawn, _COVER * variance)
        found.append((core.overhead * readout, core.bias, drawn @ wide.members))
        needed |= wide.members
    overheads, biases, totals = np.transpose(found)
    return _Cores(overheads, biases, needed, float(np.median(totals)))


def _insertion_rates(template: Template, drawn: np.ndarray, cores: list[_Cores], circuits: float) -> InsertionRates:
    needed = np.flatnonzero(np.any([np.zeros(len(drawn)), *(each.needed for each in cores)], axis=0))
    usual = np.median([each.rate for each in cores if each.rate] or [1.0])
    mantissas, powers = np.frexp(drawn[needed] * max(min(_FEWEST_INSERTIONS / circuits, _MOST_RAISED) / usual, 1))
    return InsertionRates(
        generators_of(template).errors[needed], np.ldexp(np.rint(mantissas * _MANTISSA) / _MANTISSA, powers)
    )


def outlay_of(
    experiment: Experiment, settings: Settings, wanted: np.ndarray, guess: Guess, variances: np.ndarray, circuits: float
) -> Outlay:
    """The outlay for the ``wanted`` terms, on about so many circuits in a basis.

    ``variances`` are what each target and term would have without any overhead.
    """
    variances = variances * [averaging_of(experiment, target) for target in range(len(wanted))]
    rows = {term: np.flatnonzero(wanted[:, term]) for term in np.flatnonzero(wanted.any(axis=0)).tolist()}
    requests = [_Request(experiment.words[t], experiment.angles[r], guess, variances[r, t]) for t, r in rows.items()]
    cores = dict(zip(rows, spread_over(_cores, experiment.template, requests, settings.executor)))
    overheads, biases = np.ones(wanted.shape), np.zeros(wanted.shape)
    for term, found in cores.items():
        overheads[rows[term], term], biases[rows[term], term] = found.overheads, found.biases
    of_groups = ([cores[term] for term in terms.tolist() if term in cores] for terms in experiment.groups)
    return Outlay(
        overheads,
        biases,
        tuple(_insertion_rates(experiment.template, guess.drawn, each, circuits) for each in of_groups),
    )
