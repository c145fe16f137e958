"""How much of each term the noise is expected to leave. It serves forecasts, and never an estimate."""

from typing import NamedTuple

import numpy as np

from ..._circuit import Reported, Template, Word
from ..._parallel import spread_over
from ..._propagation import CODES, TINY, branches, census, cone_of, neighbourhoods
from ..experiment import TYPICAL_DAMPING, Experiment
from ..noise.calibration import Calibration
from ..noise.prior import prior_of
from ..settings import Settings

_STAGE = 1003  # beside those of the forecast


class Expected(NamedTuple):
    """The noise to plan for.

    Attributes:
        damping: for each target and term, the mean over its paths, readout included.
        rates: for each term that has paths, those of its cone's features.
        assumed: whether nothing is known, so that every term is taken to keep ``TYPICAL_DAMPING``.
    """

    damping: np.ndarray
    rates: dict[int, np.ndarray]
    assumed: bool


class _Request(NamedTuple):
    word: Word
    angles: np.ndarray
    rates: np.ndarray
    rng: np.random.Generator


def _of_term(template: Template, request: _Request) -> np.ndarray:
    """For each row, the mean damping of the paths, and their mean decay."""
    cone, found = cone_of(template, request.word), np.zeros((len(request.angles), 2))
    weights = branches(request.angles[:, cone.slots])
    for near in neighbourhoods(cone, weights):
        odds = weights.rows(near).squared()
        graph = census(cone, odds, request.rng)
        whole, damped = (graph.totals(odds, factors, signed=False) for factors in (1.0, graph.damping(request.rates)))
        decay = graph.mean_exposure(odds) @ request.rates
        found[near] = np.transpose([np.where(whole > TINY, damped / np.maximum(whole, TINY), np.exp(-decay)), decay])
    return found


def reported_decays(template: Template, reported: Reported) -> np.ndarray:
    """The decay of each of a template's features, by a backend's own account."""
    by_class = [reported(kind, tuple(template.ansatz.labels[w] for w in wires)) for kind, wires in template.classes]
    return np.outer(by_class, np.arange(CODES) > 0).ravel()


def expected_noise(experiment: Experiment, settings: Settings, wanted: np.ndarray, kept: Calibration) -> Expected:
    """The noise on the ``wanted`` terms: from a kept calibration, or else from a backend's reported errors."""
    kept = kept.fitted(experiment, settings.executor)
    template, blocks, doses = experiment.template, kept.blocks, kept.mean_doses(experiment)
    fits, general = {term: fit for terms, fit in blocks or () for term in terms}, prior_of(template).nominal
    if reported := settings.device.reported:
        general = reported_decays(template, reported)
    terms = np.flatnonzero(wanted.any(axis=0)).tolist()
    assumed = not reported and not (fits and fits.keys() >= set(terms))
    requests = []
    for term in terms:
        cone = cone_of(template, experiment.words[term])
        rates = (
            fits[term].rates_of(cone) * doses[cone.features] if term in fits and not assumed else general[cone.features]
        )
        requests.append(_Request(cone.word, experiment.angles, rates, experiment.rng(_STAGE, term)))
    expected = Expected(np.full(wanted.shape, TYPICAL_DAMPING), {}, assumed)
    for term, request, found in zip(terms, requests, spread_over(_of_term, template, requests, settings.executor)):
        expected.rates[term] = request.rates * (-np.log(TYPICAL_DAMPING) / max(found[:, 1].max(), 1) if assumed else 1)
        expected.damping[:, term] = TYPICAL_DAMPING if assumed else found[:, 0].clip(np.sqrt(TINY), 1)
    return expected
