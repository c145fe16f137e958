"""Choose the Clifford circuits that run again as echoes, which show whether the noise depends on the angles."""

from collections.abc import Sequence

import numpy as np

from ..._circuit import layers_of
from ..experiment import Experiment
from ..noise.calibration import Calibration
from ..schedule import Clifford, Echo

_ONE_IN = 8  # circuits is an echo. Under fixed noise echoes still teach the fit, so this costs little.
_FEWEST_IN_ALL, _FEWEST_IN_A_BASIS = 6, 4  # circuits, below which none can be spared
# The third circuit and every sixth after it are neither null circuits nor scrambled. The first of them is early enough
# to survive any thinning that leaves the fewest circuits.
_FIRST, _STEP = 2, 6
_AT_ZERO_EVERY = 3  # echoes has its pairs at zero, which tells the noise of idle rotations from that of readout
_GOLDEN_STEP = 0.618  # spreads any number of echoes evenly over the targets, from the one with the largest angles
_MOVED = 0.15  # radians, in the root mean square; the shapes carry a dose so far with little more error
# Up to so many layers an echo folds them all. A deeper one would keep too little signal, and folds half.
_WHOLE_LAYERS = 24


def echoes_among(counts: np.ndarray) -> np.ndarray:
    """How many of each basis's Clifford circuits are echoes. The bases with the most circuits come first."""
    echoes = np.zeros_like(counts)
    for _ in range(round(counts.sum() / _ONE_IN) * (counts.sum() >= _FEWEST_IN_ALL)):
        room = counts - (_STEP + 1) * echoes
        if room.max() >= _FEWEST_IN_A_BASIS:
            echoes[np.argmax(room)] += 1
    return echoes


def with_echoes(
    plain: Sequence[Clifford], times: Sequence[float], before: int, experiment: Experiment, rng: np.random.Generator
) -> list[Clifford]:
    """One basis's circuits, with an echo for each of the ``times`` after the circuit that it repeats.

    Other bases have so many echoes ``before`` these.
    Noise between the two rotations of a pair is turned by the first. Random signs make the part of it that is no longer
    Pauli noise average out.
    """
    circuits, whole = list(plain), len(layers_of(experiment.ansatz)) - 1 <= _WHOLE_LAYERS
    by_size = experiment.angles[np.argsort(-np.abs(experiment.angles).sum(axis=1), kind="stable")]
    for number, when in enumerate(times):
        rounds, step = divmod(before + number, _AT_ZERO_EVERY)
        at_zero, earlier = step == 1, rounds * (_AT_ZERO_EVERY - 1) + max(step - 1, 0)
        target = by_size[int(earlier * _GOLDEN_STEP % 1 * len(by_size))]
        angles, place = target * rng.choice([-1, 1], len(target)) * (not at_zero), _FIRST + _STEP * number
        echo = Echo(3, 0, angles) if whole else Echo(2, int(earlier + rounds * at_zero) % 2, angles)
        circuits.insert(place + number + 1, plain[place]._replace(when=when, echo=echo))
    return circuits


def have_moved_away(experiment: Experiment, kept: Calibration) -> bool:
    """Whether the noise has proved to depend on the angles, and a target's are now far from those of every echo."""
    if kept.response.coefficients is None:
        return False
    echoed = np.abs([each.echo.angles for each in kept.cliffords if each.echo])
    squares = (((echoed - np.abs(row)) ** 2).mean(axis=1).min() for row in experiment.angles)
    return experiment.error_bars and max(squares) > _MOVED**2
