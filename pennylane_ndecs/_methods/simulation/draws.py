"""Terms of a wide light cone under the fitted noise, as a mean over pure states with drawn errors.

An error negates some later angles, so each draw is the noiseless circuit at another row of angles. Cancellation's
predictions of a draw have known means, and take out much of the scatter. All targets get the same draws.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._parallel import pause, spread_over
from ..._paths import TINY, anticommuting, draw_insertions, negations_of
from ..._protocols import Evidence
from ..._simulation import LightCone, pure_values, work_of
from ..._template import Template
from ..cancellation.generators import generators_of
from ..cancellation.weights import Draws, Predictor, controlled
from ..paths.correction import CorrectionRequest
from ..paths.terms import Term
from .engines import CHECKED_DRAWS, FEWEST_DRAWS, RESPONSE_DRAWS, Engine
from .noisy import Noisy, decays_of
from .responses import nearby_angles, weights_by_draws

_STAGE = 900  # of a random stream, beyond any round's
_ROWS_OF_A_TASK = 16
_WIDTH = 1024  # the most strings in the truncated sum that predicts a draw
_RIDGE = 0.01  # a variance that keeps predictions without any scatter from getting a coefficient
_SHARE_OF_VARIANCE = 0.25  # draws stop once their variance is this share of that of the readings
_MOST_ERRORS = 200  # in one draw; no signal survives more
_TRUNCATED = 0.004  # the bond dimension is doubled while that changes the mean of some draws by more than this


def _simulated(shared: tuple[LightCone, int | None], rows: np.ndarray) -> np.ndarray:
    cone, bond = shared
    pause()
    return pure_values(cone.ansatz, cone.words, rows, bond).values


class _Drawn:
    """Draws of the errors, at the positive part of the rates that the terms' fits share.

    Attributes:
        rates: for each generator, the rate at which it was drawn.
        negated: for each draw, the template's slots that it negates.
        signs: for each draw and term, the sign that the draw gives the term's value.
        readout: for each term, the damping by the errors that negate no slot. Those are not drawn.
    """

    def __init__(self, evidence: Evidence, engine: Engine, terms: list[Term], rng: np.random.Generator) -> None:
        template = evidence.experiment.template
        self._engine, self._executor, generators = engine, evidence.settings.executor, generators_of(template)
        rates = generators.rates(template, decays_of(evidence.experiment, terms))
        self.rates = (rates * ~generators.final).clip(min=0)
        self.rates *= min(_MOST_ERRORS / (self.rates.sum() + TINY), 1)
        self._insertions = draw_insertions(generators.errors, self.rates, engine.draws, rng)
        self._generators = generators.index[self._insertions.errors]
        self.negated, frames = negations_of(template, self._insertions, engine.draws)
        words = [term.request.word for term in terms]
        self.signs = np.transpose([1 - 2.0 * anticommuting(frames, template.front(word)[0]) for word in words])
        self.readout = np.exp([-generators.final_decay(template, word, rates) for word in words])

    def first(self, count: int) -> Draws:
        end = np.searchsorted(self._insertions.copies, count)
        return Draws(self._insertions.copies[:end], self._generators[:end], self.rates, np.full(count, 1 / count))

    def values(self, angles: np.ndarray, draws: slice, bond: int | None) -> np.ndarray:
        """The terms' values by row of the cone's ``angles``, by draw and by term, before readout."""
        cone, signs = self._engine.cone, self.signs[draws]
        rows = np.where(self.negated[draws][:, cone.slots], -angles[:, None], angles[:, None])
        rows = rows.reshape(len(angles) * len(signs), len(cone.slots))
        tasks = [rows[start : start + _ROWS_OF_A_TASK] for start in range(0, len(rows), _ROWS_OF_A_TASK)]
        found = spread_over(_simulated, (cone, bond), tasks, self._executor, 1)
        return signs * np.reshape([row for rows in found for row in rows], (len(angles), *signs.shape))


class _Request(NamedTuple):
    """One term of one target: its value in each draw, and what each draw does to it."""

    term: CorrectionRequest
    angles: np.ndarray
    draws: Draws
    negated: np.ndarray
    signs: np.ndarray
    values: np.ndarray


class _Mean(NamedTuple):
    """One term of one target under the fitted noise.

    Attributes:
        loadings: each draw's part in the error of the value.
        by_rate: the value's derivatives by the noise rates, negated.
        typical: the damping of the term's typical path.
    """

    value: float
    loadings: np.ndarray
    by_rate: np.ndarray
    typical: float


def _by_rate(predictor: Predictor, rates: np.ndarray, slope: float) -> np.ndarray:
    """The truncated sum gives the derivatives of its own paths.

    The others are taken to lie as typical paths do, and to make up the ``slope`` by which the value falls as all rates
    grow together.
    """
    graph, weights = predictor.graph, predictor.weights
    summed = graph.exposure(graph.flows(weights, graph.damping(rates)))[0]
    usual = predictor.typical.mean_exposure(weights.squared())[0]
    if graph.complete or usual @ rates <= TINY:
        return summed
    return summed + np.clip((slope - summed @ rates) / (usual @ rates), -1, 1) * usual


def _mean(template: Template, request: _Request) -> _Mean:
    """The predictions' means are taken at the term's own rates, which makes up for any others in the draws."""
    term, draws, generators = request.term, request.draws, generators_of(template)
    predictor = Predictor(template, term.word, request.angles, term.effort, _WIDTH, term.rng)
    decays = np.bincount(predictor.cone.features, term.rates, template.n_features)
    rates = generators.rates(template, decays)
    final, rates = generators.final_decay(template, term.word, rates), rates * ~generators.final
    predictions = predictor.of_circuits(draws, request.negated[:, predictor.cone.slots], request.signs, 0 * rates)
    values = controlled(request.values, predictions - predictor.means(0 * rates, rates)[:, None], draws.shares, _RIDGE)
    value, damping = values.mean(), np.exp(-final)
    loadings = damping * (values - value) / np.sqrt(len(values) * (len(values) - 1))
    typical = np.exp(-predictor.typical.mean_exposure(predictor.weights.squared())[0] @ term.rates)
    if not term.by_rate:
        return _Mean(damping * value, loadings, np.zeros(0), typical)
    counts = np.bincount(draws.copies, minlength=len(values))
    slope = damping * (final * value - np.cov(request.values, counts)[0, 1])
    return _Mean(damping * value, loadings, _by_rate(predictor, term.rates, slope), typical)


def _means(
    evidence: Evidence, terms: list[Term], targets: np.ndarray, drawn: _Drawn, values: np.ndarray
) -> list[list[_Mean]]:
    """For each of the ``targets`` a list of each term's mean, given values by target, draw and term."""
    experiment, count = evidence.experiment, values.shape[1]
    draws, negated, requests = drawn.first(count), drawn.negated[:count], []
    for target, of_target in zip(targets.tolist(), values):
        for place, term in enumerate(terms):
            own = term.request._replace(rng=experiment.rng(_STAGE, term.number, target))
            signs = drawn.signs[:count, place]
            requests.append(_Request(own, experiment.angles[target], draws, negated, signs, of_target[:, place]))
    found = spread_over(_mean, experiment.template, requests, evidence.settings.executor)
    return [found[start : start + len(terms)] for start in range(0, len(found), len(terms))]


def _bond_and_error(drawn: _Drawn, engine: Engine, angles: np.ndarray) -> tuple[int | None, np.ndarray]:
    """The bond dimension at which a few draws of one target have converged, and each term's error there."""
    bond, top = engine.noiseless.rough_bond, engine.noiseless.bond
    if bond is None or top is None:
        return None, np.zeros(len(engine.terms))
    few = slice(CHECKED_DRAWS)
    values = drawn.values(angles[None], few, bond)[0]
    while True:
        finer = drawn.values(angles[None], few, 2 * bond)[0]
        errors = np.abs((finer - values).mean(axis=0))
        if errors.mean() <= _TRUNCATED or bond >= top:
            return bond, errors
        bond, values = 2 * bond, finer


def _needed_draws(evidence: Evidence, terms: list[Term], targets: np.ndarray, means: list[list[_Mean]]) -> float:
    """The draws that leave a small share of the readings' variance, judged by the ``means`` of the fewest draws."""
    importance = evidence.experiment.importance[np.ix_(targets, np.array([term.number for term in terms]))]
    loadings = np.array([[mean.loadings for mean in of_target] for of_target in means])
    by_draws = np.sum(np.einsum("rt,rtd->rd", importance, loadings) ** 2)
    by_draws = max(by_draws, np.sum((importance[..., None] * loadings) ** 2))
    by_shots = sum(
        evidence.experiment.importance[term.targets, term.number] ** 2 @ term.request.readings.variances[:, 0]
        for term in terms
    )
    return FEWEST_DRAWS * by_draws / (_SHARE_OF_VARIANCE * by_shots + TINY)


def simulate_by_draws(evidence: Evidence, engine: Engine, terms: list[Term], rng: np.random.Generator) -> Noisy:
    """Simulate the engine's terms, which are given in its order."""
    experiment, cone, drawn = evidence.experiment, engine.cone, _Drawn(evidence, engine, terms, rng)
    targets = np.unique(np.concatenate([term.targets for term in terms]))
    angles = experiment.angles[np.ix_(targets, cone.slots)]
    bond, truncation = _bond_and_error(drawn, engine, angles[0])
    values = drawn.values(angles, slice(FEWEST_DRAWS), bond)
    means = _means(evidence, terms, targets, drawn, values)
    affordable = engine.draws * work_of(cone.ansatz, engine.noiseless.rough_bond) / work_of(cone.ansatz, bond)
    if (count := int(min(_needed_draws(evidence, terms, targets, means), affordable))) > FEWEST_DRAWS:
        values = np.hstack([values, drawn.values(angles, slice(FEWEST_DRAWS, count), bond)])
        means = _means(evidence, terms, targets, drawn, values)
    nearby, rough_bond = nearby_angles(cone, angles[0], rng), engine.noiseless.rough_bond
    near = drawn.readout * drawn.values(nearby, slice(RESPONSE_DRAWS), rough_bond)
    typical = np.array([mean.typical for mean in means[0]])

    def of_all_targets(parts: list[Any]) -> np.ndarray:
        table = np.zeros((len(experiment.angles), *np.shape(parts)[1:]))
        table[targets] = parts
        return table

    return Noisy(
        values=of_all_targets([[mean.value for mean in of_target] for of_target in means]),
        weights=weights_by_draws(_simulated((cone, rough_bond), nearby), near, typical),
        by_rate=[of_all_targets([mean.by_rate for mean in of_term]) for of_term in zip(*means)],
        loadings=of_all_targets([[mean.loadings for mean in of_target] for of_target in means]),
        truncation=of_all_targets([truncation] * len(targets)),
    )
