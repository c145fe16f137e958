"""Terms of a wide light cone under the fitted noise, as a mean over pure states with drawn errors.

An error negates some later angles, so each draw is the noiseless circuit at another row of angles. All targets get
the same draws.
"""

from typing import Any

import numpy as np

from ..._parallel import pause, spread_over
from ..._propagation import TINY, anticommuting, draw_insertions, negations_of
from ..._protocols import Evidence
from ..._simulation import LightCone, pure_values, work_of
from ..cancellation.generators import generators_of
from ..cancellation.weights import Draws
from ..paths.terms import Term
from .engines import CHECKED_DRAWS, FEWEST_DRAWS, PERTURBATIONS, RESPONSE_DRAWS, SimulatorChoice
from .means import Mean, MeanRequest, mean_of
from .noisy import Noisy, decays_of
from .responses import nearby_angles, weights_by_draws

_STAGE = 900  # of a random stream, beyond any round's
_ROWS_OF_A_TASK = 16
_WINDOW_GAIN = 0.6  # a window is used if it leaves at most this share of the variance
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

    def __init__(
        self, evidence: Evidence, engine: SimulatorChoice, terms: list[Term], rng: np.random.Generator
    ) -> None:
        template = evidence.experiment.template
        self._executor, generators = evidence.settings.executor, generators_of(template)
        count = max(engine.draws, engine.window_draws)
        rates = generators.rates(template, decays_of(evidence.experiment, terms))
        self.rates = (rates * ~generators.final).clip(min=0)
        self.rates *= min(_MOST_ERRORS / (self.rates.sum() + TINY), 1)
        self._insertions = draw_insertions(generators.errors, self.rates, count, rng)
        self._generators = generators.index[self._insertions.errors]
        self.negated, frames = negations_of(template, self._insertions, count)
        words = [term.request.word for term in terms]
        self.signs = np.transpose([1 - 2.0 * anticommuting(frames, template.front(word)[0]) for word in words])
        self.readout = np.exp([-generators.final_decay(template, word, rates) for word in words])

    def first(self, count: int) -> Draws:
        end = np.searchsorted(self._insertions.copies, count)
        return Draws(self._insertions.copies[:end], self._generators[:end], self.rates, np.full(count, 1 / count))

    def values(self, cone: LightCone, angles: np.ndarray, draws: slice, bond: int | None) -> np.ndarray:
        """The terms' values by row of the template's ``angles``, by draw and by term, before readout."""
        angles, signs = angles[:, cone.slots], self.signs[draws]
        rows = np.where(self.negated[draws][:, cone.slots], -angles[:, None], angles[:, None])
        rows = rows.reshape(len(angles) * len(signs), len(cone.slots))
        tasks = [rows[start : start + _ROWS_OF_A_TASK] for start in range(0, len(rows), _ROWS_OF_A_TASK)]
        found = spread_over(_simulated, (cone, bond), tasks, self._executor, 1)
        return signs * np.reshape([row for rows in found for row in rows], (len(angles), *signs.shape))


def _bond_and_error(drawn: _Drawn, engine: SimulatorChoice, angles: np.ndarray) -> tuple[int | None, np.ndarray]:
    """The bond dimension at which a few draws of one target have converged, and each term's error there.

    No draw exceeds the bond dimension of the noiseless values. There, the error is judged from half of it.
    """
    bond, top = engine.noiseless.rough_bond, engine.noiseless.bond
    if bond is None or top is None:
        return None, np.zeros(len(engine.terms))
    bond, few = min(bond, max(top // 2, 1)), slice(CHECKED_DRAWS)
    values = drawn.values(engine.cone, angles[None], few, bond)[0]
    while True:
        finer = drawn.values(engine.cone, angles[None], few, min(2 * bond, top))[0]
        errors = np.abs((finer - values).mean(axis=0))
        if errors.mean() <= _TRUNCATED:
            return bond, errors
        if 2 * bond >= top:
            return top, errors / 2
        bond, values = 2 * bond, finer


class _Sample:
    """The terms' values in the draws so far, by target, draw and term: in the light cone, and in its window."""

    def __init__(self, evidence: Evidence, engine: SimulatorChoice, terms: list[Term], drawn: _Drawn) -> None:
        self._evidence, self._engine, self._terms, self._drawn = evidence, engine, terms, drawn
        self.targets = np.unique(np.concatenate([term.targets for term in terms]))
        self._angles = evidence.experiment.angles[self.targets]
        self._bond, self.truncation = _bond_and_error(drawn, engine, self._angles[0])
        self._values = drawn.values(engine.cone, self._angles, slice(FEWEST_DRAWS), self._bond)
        self._window: LightCone | None = None
        self._in_window = 0 * self._values
        self.means = self._means()
        if engine.window:
            self._try_window(engine.window)

    def _means(self) -> list[list[Mean]]:
        """For each target a list of each term's mean."""
        experiment, terms, count = self._evidence.experiment, self._terms, self._in_window.shape[1]
        draws, negated, requests = self._drawn.first(count), self._drawn.negated[:count], []
        for row, target in enumerate(self.targets.tolist()):
            for place, term in enumerate(terms):
                request = MeanRequest(
                    term=term.request._replace(rng=experiment.rng(_STAGE, term.number, target)),
                    angles=self._angles[row],
                    draws=draws,
                    negated=negated,
                    signs=self._drawn.signs[:count, place],
                    values=self._values[row, :, place],
                    window=self._in_window[row, :, place],
                )
                requests.append(request)
        found = spread_over(mean_of, experiment.template, requests, self._evidence.settings.executor)
        return [found[start : start + len(terms)] for start in range(0, len(found), len(terms))]

    def _needed_draws(self, part: str) -> float:
        """The draws at which one part of the loadings has a small share of the readings' variance."""
        importance, terms = self._evidence.experiment.importance, self._terms
        loadings = np.array([[getattr(mean, part) for mean in of_target] for of_target in self.means])
        loadings *= importance[np.ix_(self.targets, np.array([term.number for term in terms]))][..., None]
        by_draws = max(np.sum(loadings.sum(axis=1) ** 2), np.sum(loadings**2))
        by_shots = sum(
            importance[term.targets, term.number] ** 2 @ term.request.readings.variances[:, 0] for term in terms
        )
        return loadings.shape[2] * by_draws / (_SHARE_OF_VARIANCE * by_shots + TINY)

    def _try_window(self, window: LightCone) -> None:
        """Use the window only if it predicts the first draws well."""
        needed, without = self._needed_draws("of_rest"), (self._in_window, self.means)
        if needed <= FEWEST_DRAWS:
            return
        self._in_window = self._drawn.values(window, self._angles, slice(FEWEST_DRAWS), None)
        self.means = self._means()
        if self._needed_draws("of_rest") < _WINDOW_GAIN * needed:
            self._window = window
        else:
            self._in_window, self.means = without

    def _extended(self, values: np.ndarray, cone: LightCone, count: int, bond: int | None) -> np.ndarray:
        return np.hstack([values, self._drawn.values(cone, self._angles, slice(values.shape[1], count), bond)])

    def complete(self) -> None:
        """Add the draws that are needed, as far as the engine's work allows."""
        engine = self._engine
        dearer = work_of(engine.cone.ansatz, self._bond) / work_of(engine.cone.ansatz, engine.noiseless.rough_bond)
        count = int(max(min(self._needed_draws("of_rest"), engine.draws / max(dearer, 1)), FEWEST_DRAWS))
        self._values = self._extended(self._values, engine.cone, count, self._bond)
        if self._window:
            count = int(np.clip(self._needed_draws("of_window"), count, engine.window_draws))
            self._in_window = self._extended(self._in_window, self._window, count, None)
        else:
            self._in_window = 0 * self._values
        if count > FEWEST_DRAWS:
            self.means = self._means()


def simulate_by_draws(
    evidence: Evidence, engine: SimulatorChoice, terms: list[Term], rng: np.random.Generator
) -> Noisy:
    """Simulate the engine's terms, which are given in its order."""
    experiment, cone, drawn = evidence.experiment, engine.cone, _Drawn(evidence, engine, terms, rng)
    sample = _Sample(evidence, engine, terms, drawn)
    sample.complete()
    means, targets, rough_bond = sample.means, sample.targets, engine.noiseless.rough_bond
    nearby = np.zeros((PERTURBATIONS + 1, experiment.angles.shape[1]))
    nearby[:, cone.slots] = nearby_angles(cone, experiment.angles[targets[0], cone.slots], rng)
    near = drawn.readout * drawn.values(cone, nearby, slice(RESPONSE_DRAWS), rough_bond)
    typical = np.array([mean.typical for mean in means[0]])

    def of_all_targets(parts: list[Any]) -> np.ndarray:
        table = np.zeros((len(experiment.angles), *np.shape(parts)[1:]))
        table[targets] = parts
        return table

    return Noisy(
        values=of_all_targets([[mean.value for mean in of_target] for of_target in means]),
        weights=weights_by_draws(_simulated((cone, rough_bond), nearby[:, cone.slots]), near, typical),
        by_rate=[of_all_targets([mean.by_rate for mean in of_term]) for of_term in zip(*means)],
        loadings=of_all_targets([[mean.loadings for mean in of_target] for of_target in means]),
        truncation=of_all_targets([sample.truncation] * len(targets)),
    )
