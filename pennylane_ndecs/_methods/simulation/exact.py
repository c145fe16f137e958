"""Terms of a small light cone under the fitted noise, by an exact dense simulation."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..._parallel import spread_over
from ..._propagation import cone_of
from ..._protocols import Evidence
from ..._simulation import decay_derivatives, dense, pure_values
from ..paths.terms import Term
from .engines import SimulatorChoice
from .noisy import Noisy, decays_of
from .responses import nearby_angles, weights_of

_LEAST_DAMPING = 1e-6  # a term that is damped more is lost, and needs no derivatives


class _Sum(NamedTuple):
    """A weighted sum of strings at one row of angles, to be differentiated by so many features."""

    angles: np.ndarray
    strings: np.ndarray
    coefficients: np.ndarray
    n_features: int


def _derivatives(program: dense.Program, request: _Sum) -> np.ndarray:
    return decay_derivatives(program, *request)


def _shared_out(sums: np.ndarray, by_sum: np.ndarray, felt: np.ndarray) -> np.ndarray:
    """Derivatives of the terms that add up to those of some weighted ``sums`` of them, and are zero where not ``felt``.

    A pass backwards serves one sum, and there are mostly far fewer outputs than terms. The error bars need no more.
    """
    by_term = np.zeros(felt.shape)
    patterns, owners = np.unique(felt.T, axis=0, return_inverse=True)
    for number, terms in enumerate(patterns):
        features = owners.ravel() == number
        by_term[np.ix_(terms, features)] = np.linalg.pinv(sums[:, terms]) @ by_sum[:, features]
    return by_term


class _Fit:
    """The terms of an engine that share one noise fit, and so one simulation."""

    def __init__(self, evidence: Evidence, engine: SimulatorChoice, terms: list[Term]) -> None:
        experiment = evidence.experiment
        self._evidence, self._engine, self._terms = evidence, engine, terms
        self.places = np.searchsorted(engine.terms, [term.number for term in terms])
        self._program = engine.cone.noisy_program(decays_of(experiment, terms))
        self._strings = np.array([dense.index_of(engine.cone.words[place]) for place in self.places])

    def values(self, rows: np.ndarray) -> np.ndarray:
        queries = [dense.Query(row, self._strings) for row in rows]
        return np.array(spread_over(dense.expectations, self._program, queries, self._evidence.settings.executor, 1))

    def by_rate(self, target: int, weights: np.ndarray) -> list[np.ndarray]:
        """For each term, minus the derivatives of its value in one target, given the weights of the readings."""
        experiment, engine, template = self._evidence.experiment, self._engine, self._evidence.experiment.template
        rough = np.zeros(len(experiment.words))
        rough[engine.terms] = engine.noiseless.values[target]
        slopes = experiment.observables[target].jacobian(rough)[:, engine.terms[self.places]].toarray()
        wanted = [target in term.targets for term in self._terms] * (weights < 1 / _LEAST_DAMPING)
        sums = scipy.linalg.orth((slopes * weights * wanted).T).T
        angles = experiment.angles[target, engine.cone.slots]
        requests = [_Sum(angles, self._strings, each, template.n_features) for each in sums]
        by_sum = spread_over(_derivatives, self._program, requests, self._evidence.settings.executor, 1)
        features = [cone_of(template, term.request.word).features for term in self._terms]
        felt = np.array([np.isin(np.arange(template.n_features), each) for each in features])
        by_term = _shared_out(sums, np.reshape(by_sum, (len(sums), template.n_features)), felt)
        return [-row[own] for row, own in zip(by_term, features)]


def simulate_exactly(evidence: Evidence, engine: SimulatorChoice, terms: list[Term], rng: np.random.Generator) -> Noisy:
    """Simulate the engine's terms, which are given in its order."""
    experiment, cone = evidence.experiment, engine.cone
    targets = np.unique(np.concatenate([term.targets for term in terms]))
    angles = experiment.angles[np.ix_(targets, cone.slots)]
    nearby = nearby_angles(cone, angles[0], rng)
    by_fit = {id(term.fit): [each for each in terms if each.fit is term.fit] for term in terms}
    fits = [_Fit(evidence, engine, some) for some in by_fit.values()]
    values, near = np.zeros((len(experiment.angles), len(terms))), np.zeros((len(nearby), len(terms)))
    for fit in fits:
        found = fit.values(np.vstack([angles, nearby[1:]]))
        values[np.ix_(targets, fit.places)] = found[: len(targets)]
        near[:, fit.places] = np.vstack([found[0], found[len(targets) :]])
    weights = weights_of(pure_values(cone.ansatz, cone.words, nearby, None).values, near)
    by_rate = [np.zeros((len(values), len(term.request.rates) * experiment.error_bars)) for term in terms]
    for fit in fits if experiment.error_bars else ():
        for target in targets.tolist():
            for place, row in zip(fit.places, fit.by_rate(target, weights[fit.places])):
                by_rate[place][target] = row
    return Noisy(values, weights, by_rate, np.zeros((*values.shape, 0)), np.zeros(values.shape))
