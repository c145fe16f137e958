"""What a cancellation will cost and leave, before its shots are spent."""

import numpy as np

from ..._propagation import TINY
from ..._protocols import INSERTED, Calibration, Experiment, Prospect, Settings, TermForecast
from .allocation import CLIFFORD_SHARE, FEWEST_CIRCUITS, circuits_for
from .cores import SHARED_SCATTER, unit_variance
from .rates import Guess, Outlay, assumed_guess, guess_of, outlay_of

_USELESS_ERROR = 0.25  # of an output's range; its interval would then span half of all that it could be
_SHARED_SHOTS = 1.5  # what the rates' uncertainty adds, as a multiple of the variance of one path's reading
# Clifford circuits hardly show how the noise divides among the Paulis, on which a deep circuit's signal depends. On
# chains that leaves an error of this many times the signal's decay, over the root of the number of Clifford circuits.
_BY_SHAPE = 1.0
_USUAL_VALUE = 0.5  # of a term that no sum resolves


def planned_outlay(
    experiment: Experiment, settings: Settings, wanted: np.ndarray, guess: Guess
) -> tuple[Outlay, np.ndarray]:
    """The outlay on the whole budget, and the variance that it leaves in each term."""
    importance, variances, counts = experiment.importance * wanted, np.zeros(wanted.shape), []
    norms = np.transpose([np.linalg.norm(importance[:, terms], axis=1) for terms in experiment.groups])
    for target, group in zip(*np.nonzero(norms)):
        share = norms[target, group] / norms[target].sum()
        shots = (1 - CLIFFORD_SHARE) * share * (settings.budget or 0)
        most = (1 - CLIFFORD_SHARE) * share * (settings.options.max_circuits or np.inf)
        counts.append(max(min(circuits_for(experiment, settings, shots, share), most), FEWEST_CIRCUITS))
        variances[target, experiment.groups[group]] = unit_variance(
            shots or (settings.shots or 0) * counts[-1], counts[-1]
        )
    outlay = outlay_of(experiment, settings, wanted, guess, variances, np.median(counts or [1]))
    return outlay, variances * outlay.overheads * wanted


def worst_overhead(experiment: Experiment, outlay: Outlay, wanted: np.ndarray) -> float:
    """The greatest factor in shots of any output."""
    worst = 1.0
    for observables, overheads, own in zip(experiment.observables, outlay.overheads, wanted):
        squares = (observables.weights.power(2) + observables.centres.power(2))[:, :-1]
        worst = max(worst, (squares @ (overheads * own) / (squares @ own + TINY)).max())
    return float(worst)


def objection(
    experiment: Experiment, settings: Settings, wanted: np.ndarray, guess: Guess
) -> tuple[Outlay, str | None]:
    """The outlay, and why the budget cannot afford it, if it cannot."""
    outlay, variances = planned_outlay(experiment, settings, wanted, guess)
    excess = 0.0
    for observables, of_terms in zip(experiment.observables, variances):
        sizes = (abs(observables.weights) + abs(observables.centres))[:, :-1]
        together = np.minimum(SHARED_SCATTER * sizes.power(2) @ of_terms, (sizes @ np.sqrt(of_terms)) ** 2)
        excess = max(excess, (together / ((_USELESS_ERROR * sizes.sum(axis=1)) ** 2 + TINY)).max())
    if excess <= 1:
        return outlay, None
    return outlay, (
        f"Cancelling this noise has an overhead of {worst_overhead(experiment, outlay, wanted):.3g} in shots, which is "
        f"too much: even a rough value would take {max(excess, 1.1):.2g} times the shots and circuits. "
        "Raise shot_budget and max_circuits, use fewer gates or better qubits, or set method='extrapolation'."
    )


def overhead_of(experiment: Experiment, settings: Settings, kept: Calibration) -> float | None:
    """The factor in shots that cancelling would cost the worst output, if anything is known of the noise."""
    wanted = (experiment.importance > 0) & experiment.variable
    if (guess := guess_of(experiment, settings, wanted, kept)) is None:
        return None
    return worst_overhead(experiment, planned_outlay(experiment, settings, wanted, guess)[0], wanted)


def term_forecast(prospect: Prospect, wanted: np.ndarray) -> TermForecast:
    """The forecast for the ``wanted`` terms of each target."""
    experiment, settings, schedule, _, _, plain, kept = prospect
    guess = guess_of(experiment, settings, wanted, kept) or assumed_guess(experiment, settings, wanted)
    variances, rows = np.zeros(wanted.shape), [row for row in schedule.first.rows if row.key.variant == INSERTED]
    for row in rows:
        variances[row.key.target, experiment.groups[row.key.group]] = unit_variance(row.shots * row.copies, row.copies)
    outlay = outlay_of(experiment, settings, wanted, guess, variances, rows[0].copies if rows else 1)
    shots = sum(each.shots for each in schedule.first.cliffords) / len(experiment.groups)
    by_rates = _SHARED_SHOTS * _USUAL_VALUE**2 * (plain.damping**-2 - 1) / shots if shots else 0.0
    circuits = len(schedule.first.cliffords) / len(experiment.groups)
    if circuits and (shots or settings.twirled):
        by_rates = by_rates + (_BY_SHAPE * _USUAL_VALUE * np.log(plain.damping + TINY)) ** 2 / circuits
    variances = variances * outlay.overheads
    return plain._replace(
        variances=variances + by_rates, bias=outlay.biases, lost=variances > _USUAL_VALUE**2, rescaled=~wanted
    )
