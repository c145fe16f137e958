"""The method of simulation: correct each reading by simulating the target with the fitted noise and without it.

The estimate is ``c * reading + noiseless - c * noisy``, as under the method of paths, whose sum a simulator replaces.
"""

import numpy as np

from ..._propagation import TINY
from ..._protocols import Allocation, Design, Estimates, Evidence, Factored, Options, Prospect, TermForecast
from ..._protocols.estimation.simulated import may_simulate
from ..._protocols.planning.budget import Unaffordable
from ..paths.correction import Corrected
from ..paths.terms import Term, estimates_from, terms_of
from .draws import simulate_by_draws
from .engines import SimulatorChoice, allowed_work, engines_of
from .exact import simulate_exactly
from .noisy import Noisy
from .responses import SIGNAL_DECAY

_CLIFFORD_SHARE = 0.5  # of the shots; the noise fit limits the error as much as the target's readings do
_SCATTER_OF_A_DRAW = 0.15  # for forecasts: that of a term which the noise has damped away
_OUTSIDE_WINDOW = 0.25  # and the share of its variance that a window leaves


def _scatter_of(engine: SimulatorChoice) -> float:
    """The forecast variance of a mean over an engine's draws."""
    if engine.window is None:
        return _SCATTER_OF_A_DRAW**2 / engine.draws
    return _SCATTER_OF_A_DRAW**2 * (_OUTSIDE_WINDOW / engine.draws + 1 / engine.window_draws)


def _corrected(term: Term, place: int, engine: SimulatorChoice, noisy: Noisy) -> Corrected:
    """The correction of the term at one ``place`` of an engine. Only the plain readings get any weight."""
    at, weight = (term.targets, place), noisy.weights[place]
    ideal, ideal_variance = engine.noiseless.values[at], engine.noiseless.errors[at] ** 2
    weights = np.zeros(term.request.readings.means.shape)
    weights[:, 0] = weight
    return Corrected(
        weights=weights,
        remainder=ideal - weight * noisy.values[at],
        variance=ideal_variance + (weight * noisy.truncation[at]) ** 2,
        mass=ideal**2,
        damping=np.full(len(ideal), 1 / weight),
        ideal=ideal,
        ideal_variance=ideal_variance,
        by_rate=weight * noisy.by_rate[place][term.targets],
    )


class Simulation(Factored):
    """The method for terms that the classical sum cannot resolve and a simulator of states can."""

    name, fits_jointly = "simulation", True
    premium = 1.5  # for an error bar that needs no empirical allowance for bias

    def check(self, options: Options) -> None:
        super().check(options)
        if (options.n_patterns or 1) > 1:
            raise ValueError("n_patterns needs method='paths' or None: method='simulation' runs the plain circuit.")

    def _engines(self, design: Design, terms: np.ndarray) -> list[SimulatorChoice]:
        """The engines for these terms. Unless the method is forced, they must be allowed and within their work."""
        experiment, settings = design.experiment, design.settings
        if settings.options.method == self.name:
            return engines_of(experiment, settings, terms)
        if not may_simulate(experiment, settings):
            raise Unaffordable("max_terms turns the simulator off.")
        engines = engines_of(experiment, settings, terms)
        if sum(engine.work for engine in engines) > allowed_work(experiment, settings):
            raise Unaffordable("The simulation would take too long.")
        return engines

    def can_serve(self, design: Design, terms: np.ndarray) -> bool:
        try:
            return bool(self._engines(design, terms))
        except Unaffordable:
            return False

    def is_unrivalled(self, design: Design, terms: np.ndarray) -> bool:
        return self.can_serve(design, terms) and not any(engine.draws for engine in self._engines(design, terms))

    def allocate(self, design: Design, terms: np.ndarray, budget: int | None) -> Allocation:
        self._engines(design, terms)
        return Allocation(design.sizes.split(budget, _CLIFFORD_SHARE), design.bases_of(terms))

    def forecast(self, prospect: Prospect, terms: np.ndarray) -> TermForecast:
        plain, shots = prospect.plain, prospect.shots
        damping = plain.damping if prospect.noise.assumed else plain.damping**SIGNAL_DECAY
        values, scatter, bias = plain.values.copy(), np.zeros(terms.shape), np.zeros(terms.shape)
        for engine in engines_of(prospect.experiment, prospect.settings, terms):
            values[:, engine.terms], bias[:, engine.terms] = engine.noiseless.values, engine.noiseless.errors
            scatter[:, engine.terms] = engine.draws and _scatter_of(engine)
        variances = np.divide(damping**-2 - values**2, shots, out=np.zeros(terms.shape), where=shots > 0)
        scatter *= (1 - damping) / np.maximum(damping, TINY) ** 2
        return plain._replace(values=values, damping=damping, variances=variances, bias=bias, scatter=scatter)

    def estimate(self, evidence: Evidence, terms: np.ndarray, stage: int) -> Estimates:
        pending = {term.number: term for term in terms_of(evidence, terms, stage)}
        fitted = terms & np.isin(np.arange(terms.shape[1]), list(pending))
        ordered, results, loadings = list[Term](), list[Corrected](), []
        for engine in engines_of(evidence.experiment, evidence.settings, fitted):
            own, rng = [pending[term] for term in engine.terms], evidence.experiment.rng(stage, engine.terms[0], 0)
            noisy = (simulate_by_draws if engine.draws else simulate_exactly)(evidence, engine, own, rng)
            ordered += own
            results += [_corrected(term, place, engine, noisy) for place, term in enumerate(own)]
            loadings.append(np.zeros((*terms.shape, noisy.loadings.shape[2])))
            loadings[-1][:, engine.terms] = -noisy.weights[:, None] * noisy.loadings
        estimates = estimates_from(evidence, ordered, results)
        estimates.must_reach = fitted & ~estimates.lost
        for each in loadings if evidence.experiment.error_bars else ():
            estimates.add_loadings(each * ~estimates.lost[..., None])
        return estimates
