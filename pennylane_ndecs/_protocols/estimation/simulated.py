"""Noiseless values from a simulator of states, where the sum over paths has none. They never enter an estimate here."""

import itertools

import numpy as np

from ..._propagation import Sum
from ..._simulation import USUAL_WORK, Converged, Limits, converged
from ..experiment import Experiment, Summary
from ..settings import Settings
from .estimates import Estimates, Evidence

_ROUNDING = 1e-9  # of a state vector's value


def may_simulate(experiment: Experiment, settings: Settings) -> bool:
    """Whether a simulator may run. Calls that an earlier release began had none."""
    return experiment.conventions.safeguards and settings.options.allows_simulators


def noiseless_values(
    experiment: Experiment, settings: Settings, terms: np.ndarray, work: float = USUAL_WORK
) -> Converged | None:
    """Simulate the terms of a mask in every target. ``work`` is for all targets, unless ``max_bond`` is set."""
    max_bond, words = settings.options.max_bond, tuple(itertools.compress(experiment.words, terms))
    limits = Limits(np.inf if max_bond else min(USUAL_WORK, work / len(experiment.angles)), max_bond)
    return converged(experiment.template, words, experiment.angles, limits, settings.executor)


def check_by_simulation(evidence: Evidence, estimates: Estimates) -> None:
    """Give the terms that a fallback estimated without a classical value a simulated one, to be checked against."""
    experiment, schedule = evidence.experiment, evidence.schedule
    unchecked = schedule.terms_of(schedule.fallback) & (estimates.ideal_variance >= 1)
    if not (experiment.error_bars and unchecked.any() and may_simulate(experiment, evidence.settings)):
        return
    terms = np.asarray(unchecked.any(axis=0))
    if found := noiseless_values(experiment, evidence.settings, terms):
        estimates.ideal[unchecked] = found.values[unchecked[:, terms]]
        estimates.ideal_variance[unchecked] = found.errors[unchecked[:, terms]] ** 2
        estimates.must_reach |= unchecked


def with_simulated(
    experiment: Experiment, settings: Settings, live: np.ndarray, sums: list[Sum], found: list[Summary]
) -> tuple[list[Sum], str]:
    """Fill in the outputs that the classical ``sums`` lack, where a simulator beats what was ``found``.

    Also returns the name of the simulator, or nothing if it gave no output.
    """
    lacking = [np.isinf(each.variance) for each in sums]
    used = np.array([outputs @ each.used > 0 for outputs, each in zip(lacking, experiment.observables)])
    terms = np.asarray((used & live).any(axis=0))
    if not (terms.any() and may_simulate(experiment, settings)):
        return sums, ""
    if (simulated := noiseless_values(experiment, settings, terms)) is None:
        return sums, ""
    values = np.tile(experiment.constants, (len(sums), 1))
    errors = np.zeros(values.shape)
    values[:, terms], errors[:, terms] = simulated.values, simulated.errors
    results, engine = [], ""
    for target, observables in enumerate(experiment.observables):
        slopes = abs(observables.jacobian(values[target]))
        variance = (slopes @ errors[target]) ** 2 + observables.sampling_variances(values[target])
        better = lacking[target] & (variance <= found[target].std_error ** 2)
        own = Sum(observables(values[target]), variance + (_ROUNDING * slopes.sum(axis=1)) ** 2)
        results.append(Sum(*np.where(better, own, sums[target])))
        engine = simulated.engine if better.any() else engine
    return results, engine
