"""Choose the simulator for an experiment's terms, and count its work before any shot is spent."""

from typing import NamedTuple

import numpy as np

from ..._protocols import Experiment, Settings
from ..._protocols.estimation.simulated import noiseless_values
from ..._protocols.planning.budget import Unaffordable
from ..._simulation import MOST_DENSE_WIRES, USUAL_WORK, Converged, LightCone, light_cone_of, window_of, work_of

# Work is counted as in ``work_of``. A call gets so much for each million shots, as if it had shots in this range.
_WORK_OF_A_MILLION, _MILLIONS = 80e9, (0.5, 10)
_NOISELESS_SHARE = 0.25  # of that work, for the noiseless values of many targets
_WORK_OF_AN_ENTRY = 1.5  # of the dense vector, for one block
_PASSES_FOR_DERIVATIVES = 4
_TERMS_IN_A_FIT = 30  # a noise fit holds about so many terms, and each fit needs a dense simulation of its own
PERTURBATIONS = 3  # rows of nearby angles, which show how the noise damps a change in the value
FEWEST_DRAWS, _MOST_DRAWS = 48, 4096
RESPONSE_DRAWS, CHECKED_DRAWS = 16, 8  # for each of those rows, and at twice the bond dimension
_WINDOW_WIRES, _WINDOW_SHARE = 14, 0.35  # of the work
_CHEAPER = 6  # a draw of the light cone must take so many times the work of a window's
_NOT_CONVERGED = (
    "No simulator converges on this circuit. Its light cone has {} wires, and a matrix product state has not converged "
    "within the limit on its work or its bond dimension. Raise max_bond, or leave method unset."
)


class SimulatorChoice(NamedTuple):
    """How some terms are simulated.

    Attributes:
        terms: their numbers, which are those of the cone's words.
        noiseless: their values in every target.
        draws: the most circuits with drawn errors for each target, or 0 for an exact dense simulation.
        work: of all targets, on the fewest draws.
        window, window_draws: a few wires around the terms, which are far cheaper to simulate, and the most draws there.
    """

    terms: np.ndarray
    cone: LightCone
    noiseless: Converged
    draws: int
    work: float
    window: LightCone | None = None
    window_draws: int = 0


def allowed_work(experiment: Experiment, settings: Settings) -> float:
    """The work that a call may take by default. Exact values count as a million shots."""
    shots = (settings.budget or 0) * len(experiment.angles) or 1e6
    return _WORK_OF_A_MILLION * float(np.clip(shots / 1e6, *_MILLIONS))


def _cone_of(experiment: Experiment, terms: np.ndarray) -> LightCone:
    return light_cone_of(experiment.template, tuple(experiment.words[term] for term in terms))


def _dense_work(experiment: Experiment, terms: np.ndarray, cone: LightCone) -> float:
    counts = (int(np.count_nonzero(each.used[:, terms].sum(axis=1))) for each in experiment.observables)
    outputs = sum(min(count, len(terms)) for count in counts)
    passes = len(experiment.angles) + PERTURBATIONS + _PASSES_FOR_DERIVATIVES * outputs * experiment.error_bars
    return _WORK_OF_AN_ENTRY * cone.n_blocks * 4.0**cone.n_wires * passes * np.ceil(len(terms) / _TERMS_IN_A_FIT)


def _with_window(engine: SimulatorChoice, of_a_draw: float, allowed: float) -> SimulatorChoice:
    """Give a window a share of the work that is ``allowed`` for a target, if the window is much cheaper."""
    window = window_of(engine.cone, _WINDOW_WIRES)
    if window is None or (of_window := work_of(window.ansatz, None)) * _CHEAPER > of_a_draw:
        return engine
    draws = max(engine.draws - int(_WINDOW_SHARE * allowed / of_a_draw), FEWEST_DRAWS)
    window_draws = int(np.clip(_WINDOW_SHARE * allowed / of_window, draws, _MOST_DRAWS))
    return engine._replace(draws=draws, window=window, window_draws=window_draws)


def _engine_of(experiment: Experiment, settings: Settings, terms: np.ndarray, allowed: float) -> SimulatorChoice:
    cone, mask = _cone_of(experiment, terms), np.isin(np.arange(len(experiment.words)), terms)
    noiseless = noiseless_values(experiment, settings, mask, max(USUAL_WORK, _NOISELESS_SHARE * allowed))
    if noiseless is None:
        raise Unaffordable(_NOT_CONVERGED.format(cone.n_wires))
    targets, bond = len(experiment.angles), noiseless.rough_bond
    of_a_draw = work_of(cone.ansatz, bond)
    fixed = (PERTURBATIONS + 1) * RESPONSE_DRAWS * of_a_draw
    fixed += CHECKED_DRAWS * work_of(cone.ansatz, 2 * bond) if bond else 0.0
    draws = int(np.clip((allowed - fixed) / (targets * of_a_draw), FEWEST_DRAWS, _MOST_DRAWS))
    by_draws = SimulatorChoice(terms, cone, noiseless, draws, fixed + FEWEST_DRAWS * targets * of_a_draw)
    if cone.n_wires > MOST_DENSE_WIRES:
        return _with_window(by_draws, of_a_draw, allowed / targets)
    work = _dense_work(experiment, terms, cone)
    return SimulatorChoice(terms, cone, noiseless, 0, work) if work <= max(allowed, by_draws.work) else by_draws


def engines_of(experiment: Experiment, settings: Settings, wanted: np.ndarray) -> list[SimulatorChoice]:
    """An engine for all ``wanted`` terms, or one for each if only their own light cones fit a dense simulation.

    Raises ``Unaffordable`` if no simulator converges.
    """
    terms = np.flatnonzero(wanted.any(axis=0))
    sets = [terms] if len(terms) else []
    if len(terms) > 1 and _cone_of(experiment, terms).n_wires > MOST_DENSE_WIRES:
        singles = list(terms[:, None])
        sets = singles if all(_cone_of(experiment, each).n_wires <= MOST_DENSE_WIRES for each in singles) else sets
    return [_engine_of(experiment, settings, each, allowed_work(experiment, settings) / len(sets)) for each in sets]
