"""Measure how a cancelled value depends on each fitted rate, from the circuits' own readings.

A truncated sum and typical paths only guess at that. They are wrong where the signal is a small part of the paths that
decays slowly, as in fine Trotter steps, and the fit's errors would then be missing from the error bar.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._circuit import Template
from ..._propagation import TINY
from ..._protocols.noise.damping import DampingFit
from .generators import generators_of
from .weights import Draws

_DIRECTIONS = 16  # draws from the fit's posterior, along which the guess is tested
_FEWEST_CIRCUITS = 20  # if fewer carry the measurement's variance, that variance is itself unknown
_REFUTED = 2.0  # the guess is kept unless its misses have so many times the variance of the measurement


class RateErrors(NamedTuple):
    """Errors that a fit may have, with a column for each draw: in the features' decays and the generators' rates."""

    decays: np.ndarray
    rates: np.ndarray


def rate_errors(template: Template, fit: DampingFit, rng: np.random.Generator) -> RateErrors:
    decays = np.zeros((template.n_features, _DIRECTIONS))
    decays[fit.features] = fit.errors(rng.normal(size=(fit.loadings.shape[1], _DIRECTIONS)), rng)
    rates = [generators_of(template).rates(template, column) for column in decays.T]
    return RateErrors(decays, np.stack(rates, axis=1))


def influences(draws: Draws, core: np.ndarray, rates: np.ndarray, readings: np.ndarray) -> scipy.sparse.csr_array:
    """For each circuit and generator, the circuit's part in the value's derivative by the generator's rate."""
    nonzero = np.where(rates == 0, np.sqrt(TINY), rates)
    weights = draws.shares * draws.weights(core, nonzero)
    residuals = weights * (readings - weights @ readings)
    in_core = core[draws.generators]
    circuits, generators = draws.copies[in_core], draws.generators[in_core]
    entries = residuals[circuits] / nonzero[generators]
    return scipy.sparse.csr_array((entries, (circuits, generators)), shape=(len(weights), len(rates)))


def trust_in_readings(parts: scipy.sparse.csr_array, misses: np.ndarray, errors: RateErrors) -> float:
    """How far to move from the guessed derivatives to the measured ones, from 0 to 1.

    Args:
        parts: the ``influences``.
        misses: for each of the ``errors``, the measured change in the value less the guessed one.
    """
    by_circuit = np.sum((parts @ errors.rates) ** 2, axis=1)
    noise = by_circuit.sum()
    is_measured = noise**2 > _FEWEST_CIRCUITS * (by_circuit @ by_circuit)
    if not is_measured or misses @ misses <= _REFUTED * noise:
        return 0.0
    return float(np.sqrt(1 - noise / (misses @ misses)))
