"""Refine the extrapolation's priors on random circuits, and print them for ``_protocols/fits.py``. It takes hours.

Signals are recorded once from real estimates on the emulator, so the search itself runs no circuit. Every third circuit
is kept out of the search, to show whether the gain is real.
"""

import itertools
import warnings
from collections.abc import Sequence
from typing import NamedTuple
from unittest import mock

import numpy as np
import pennylane as qml
import scipy.optimize
import scipy.stats

import pennylane_ndecs as ndecs
from demos.common import arguments, print_header, print_row
from demos.random_cases import CAPS, POPULATIONS
from demos.random_families import FAMILIES
from demos.target import Target
from pennylane_ndecs._protocols import extrapolating
from pennylane_ndecs._protocols.fits import FITS, PRESENT_FIT, Fit
from pennylane_ndecs._protocols.folds import Efficiency
from pennylane_ndecs._protocols.responses import Signal, aligned_parts, extrapolate_terms

PRESENT = FITS[PRESENT_FIT]
_NO_PRIORS = ("shots_for_quarters", "rankings", "most_growth")  # they shape what is recorded, or how it is interpolated
# A feature that is off stays off.
PRIORS = [name for name, value in PRESENT._asdict().items() if value and name not in _NO_PRIORS]
SHOTS = (1_000_000, 10_000_000)
NARROWINGS = (1, 20)  # of the cap; a wide circuit's sum is further from complete than a small one's
_FREEDOM = 18  # of the errors' Student's t, so that one wild circuit does not set every interval
_RESTRAINT = 5e-4  # on the squared logarithm of each prior's change, which holds those that hardly matter
_STEP = 0.01  # in that logarithm, for the loss's derivatives


class Runs(NamedTuple):
    """One circuit's signals under several seeds and each ranking, and its terms' noiseless values."""

    signals: list[Signal]
    ideal: np.ndarray


def recorded(index: int, population: str, shots: int, narrowing: int, seeds: int) -> Runs:
    """Only signals that hold all of the circuit's terms are kept, so an easy circuit has none."""
    case, noise = POPULATIONS[population](index)
    device, target = qml.device("ndecs.emulator", noise=noise, seed=0), Target(case)
    with mock.patch.object(extrapolating, "extrapolate_terms", wraps=extrapolate_terms) as spy:
        for seed in range(seeds):
            case.estimate(device, seed, shot_budget=shots, max_terms=CAPS[case.wires] // narrowing)
    [ideal] = target.terms([target.angles], qml.device("default.qubit"), 0)
    return Runs([call.args[0] for call in spy.call_args_list if len(call.args[0].means) == len(ideal)], ideal)


def _miss(signal: Signal, ideal: np.ndarray, fit: Fit) -> tuple[float, float]:
    """The signal's error and its standard error, as if the terms had independent shots."""
    found, parts = extrapolate_terms(signal, Efficiency(), fit), aligned_parts(signal)
    variance = parts**2 @ (signal.variances @ found.weights**2 + found.scatter) + (np.abs(parts) @ found.bias) ** 2
    return parts @ (found.values - ideal), np.sqrt(variance)


class Score(NamedTuple):
    """The loss is the mean of the logarithm of each circuit's RMS error and of its errors' negative log-likelihood."""

    loss: float
    error: float
    coverage: float


def score(population: Sequence[Runs], fit: Fit) -> Score:
    rows = []
    for signals, ideal in population:
        errors, deviations = np.transpose([_miss(signal, ideal, fit) for signal in signals])
        surprise = -scipy.stats.t.logpdf(errors, _FREEDOM, scale=deviations).mean()
        rows.append((np.log(np.mean(errors**2)) / 2, surprise, np.mean(np.abs(errors) < 2 * deviations)))
    log_error, surprise, coverage = np.mean(rows, axis=0)
    return Score((log_error + surprise) / 2, np.exp(log_error), coverage)


def refined(population: Sequence[Runs], rounds: int) -> Fit:
    def changed(logs: np.ndarray) -> Fit:
        return PRESENT._replace(**{name: getattr(PRESENT, name) * np.exp(own) for name, own in zip(PRIORS, logs)})

    def loss(logs: np.ndarray) -> float:
        return score(population, changed(logs)).loss + _RESTRAINT * logs @ logs

    options = {"maxiter": rounds, "eps": _STEP}
    return changed(scipy.optimize.minimize(loss, np.zeros(len(PRIORS)), method="L-BFGS-B", options=options).x)


def main(argv: Sequence[str] | None = None) -> tuple[Score, Score]:
    """Returns the scores on the searched circuits, before and after."""
    options = arguments(__doc__, argv, circuits=360, seeds=3, rounds=15)
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    circuits, seeds, rounds = (2, 2, 1) if options.quick else (options.circuits, options.seeds, options.rounds)
    settings = list(itertools.product(POPULATIONS, SHOTS, NARROWINGS))
    settings = [("own", SHOTS[0], NARROWINGS[-1])] if options.quick else settings
    aside: list[Runs] = []
    searched: list[Runs] = []
    for index, setting in itertools.product(range(circuits), settings):
        if (runs := recorded(index, *setting, seeds)).signals:
            (searched if (index + index // len(FAMILIES)) % 3 else aside).append(runs)
    fit = refined(searched, rounds)
    print_header("Circuits", "Priors", "Loss", "Error", "Coverage")
    for name, population in (("searched", searched), ("kept out", aside)):
        for label, own in (("present", PRESENT), ("refined", fit)):
            found = score(population, own)
            print_row([name, label, f"{found.loss:.3f}", f"{found.error:.4f}", f"{found.coverage:.0%}"])
    print("", *(f"{name}={getattr(fit, name):.3g}," for name in PRIORS), sep="\n")
    return score(searched, PRESENT), score(searched, fit)


if __name__ == "__main__":
    main()
