"""How a rotation's noise may depend on its angle, and what a compiler may have done to pairs of gates.

A rotation has its class's rates times its *dose*, which is 1 at a quarter turn. The dose is 1 plus a sum of shapes,
each with one coefficient for rotations on one wire and another for those on several.
"""

from typing import NamedTuple

import numpy as np

from ..._circuit import QUARTER, quarter_turns

# The shapes, in order: an angle of zero is free; noise grows in proportion to the angle; a half turn is free, as Pauli
# gates; angles beyond a quarter turn are reflected back; the growth bends; angles beyond a half turn are not wrapped.
ZERO, PROPORTION, HALF, REFLECTION, BEND, UNWRAPPED = range(N_SHAPES := 6)
N_COEFFICIENTS = 2 * N_SHAPES
# Given that the angle matters at all. Each of the first four and the last is wholly there at a coefficient of 1, and
# the first two are the common ones. A bend of -1 turns a proportion into a square.
PRIOR_MEAN = np.tile([0.35, 0.35, 0.0, 0.0, 0.0, 0.1], 2)
# Where a fit may start: free zeros, and noise that grows in proportion, is reflected too, or grows as the square.
TYPICAL = np.tile([[1.0, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0], [0, 1, 0, 1, 0, 0], [0, 1, 0, -1, -1, 0]], 2)
_DEVIATIONS = np.array([0.5, 0.5, 0.5, 0.5, 0.4, 0.4])
_ALIKE = 0.5  # the correlation between the two sizes of rotation: a compiler treats them alike, and pulses need not
PRIOR_PRECISION = np.linalg.inv(np.kron([[1, _ALIKE], [_ALIKE, 1]], np.diag(_DEVIATIONS**2)))


def shapes_at(angles: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """What a unit of each coefficient adds to the dose, along a new last axis.

    ``sizes`` are 1 for a rotation on one wire, 2 for one on several, and 0 for any other site.
    """
    (turns, exact), wrapped = quarter_turns(angles), np.abs((angles / QUARTER + 2) % 4 - 2)
    shapes = np.zeros((*np.shape(angles), N_SHAPES))
    shapes[..., ZERO], shapes[..., HALF] = (-1.0 * (exact & (turns % 4 == each)) for each in (0, 2))
    shapes[..., PROPORTION], shapes[..., REFLECTION] = wrapped - 1, -2 * (wrapped - 1).clip(min=0)
    shapes[..., BEND], shapes[..., UNWRAPPED] = (
        (wrapped * (1 - wrapped)).clip(min=0),
        np.abs(angles) / QUARTER - wrapped,
    )
    return np.concatenate([shapes * (sizes == size)[..., None] for size in (1, 2)], axis=-1)


class Response(NamedTuple):
    """One account of how a device responds to angles and to pairs of gates. The default is fixed noise.

    Attributes:
        coefficients: of the shapes, or None if the angle does not matter.
        merges, cancels: whether a compiler removed the pairs of rotations, and the pairs of other gates.
        root: a square root of the coefficients' posterior covariance, once that is known.
        suspect: whether a compiler that removed pairs would explain the readings about as well as any account does.
    """

    coefficients: np.ndarray | None = None
    merges: bool = False
    cancels: bool = False
    root: np.ndarray | None = None
    suspect: bool = False

    def doses(self, angles: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        if self.coefficients is None:
            return np.ones(np.shape(angles))
        return 1 + shapes_at(angles, sizes) @ self.coefficients
