"""The rows of angles from which a family's gradient is found."""

from typing import NamedTuple

import numpy as np

from .._circuit import QUARTER, template_of
from .._propagation import cone_of
from .decomposition import Tie
from .families import Family

_LEAST_SHRINKAGE = 0.5  # a gradient that is mostly noise still points somewhere, and an optimiser must not stall


class _Shifted(NamedTuple):
    """One parameter of one member, by its place among the trainable ones, and the rotations that it moves."""

    member: int
    place: int
    tie: Tie


def _parameters(family: Family, member: int, reach: np.ndarray) -> list[_Shifted]:
    """A tie stands for its first rotation, and the derivatives by its others are then zero."""
    places = {slot: place for place, slot in enumerate(family.trainable[member].tolist())}
    trained = (tie for tie in family.ties[member] if places.keys() >= set(tie.slots))
    ties = [tie for tie in trained if len(tie.shifts) < 2 * reach[list(tie.slots)].any(axis=1).sum()]
    first, covered = {tie.slots[0]: tie for tie in ties}, {slot for tie in ties for slot in tie.slots}
    return [
        _Shifted(member, place, first.get(slot) or Tie((slot,), (1.0,), (QUARTER, -QUARTER), (0.5, -0.5)))
        for slot, place in places.items()
        if slot in first or (slot not in covered and reach[slot].any())
    ]


class Shifts:
    """The parameter-shift rule for a family, without the rotations that lie outside every light cone.

    A gate is shifted by its own rule where that takes fewer rows.

    Attributes:
        angles: the rows.
        owners, coefficients: for each row, the member that it belongs to, and its weight in the derivative.
        felt: for each row and word, whether the word can feel the shift.
    """

    def __init__(self, family: Family) -> None:
        self._family = family
        reach = np.zeros((family.angles.shape[1], len(family.words)), bool)
        for term, word in enumerate(family.words if any(map(len, family.trainable)) else ()):
            cone = cone_of(template_of(family.ansatz), word)
            reach[cone.slots, term] = cone.reachable
        self._shifted = [each for member in range(len(family.members)) for each in _parameters(family, member, reach)]
        rows = [(parameter, shift) for parameter in self._shifted for shift in parameter.tie.shifts]
        self.owners = np.array([parameter.member for parameter, _ in rows], np.int64)
        self.coefficients = np.array([c for parameter in self._shifted for c in parameter.tie.coefficients])
        self.angles, self.felt = family.angles[self.owners], np.zeros((len(rows), len(family.words)), bool)
        for row, (parameter, shift) in enumerate(rows):
            self.angles[row, parameter.tie.slots] += shift * np.array(parameter.tie.slopes)
            self.felt[row] = reach[list(parameter.tie.slots)].any(axis=0)

    @property
    def parameters(self) -> int:
        """How many derivatives the rows give, over all members."""
        return len(self._shifted)

    def shrinkage(self, values: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """For each row, James and Stein's factor for its member's gradient: one less the share that is shot noise.

        A small budget leaves a gradient too long, since its noise adds to its length. This keeps its direction.
        """
        factors = np.ones(len(values))
        parameters = np.repeat(np.arange(len(self._shifted)), [len(each.tie.shifts) for each in self._shifted])
        for member in np.unique(self.owners):
            rows, weights = self.owners == member, self._family.outputs[member].observables.weights[:, :-1]
            slopes = np.zeros((len(self._shifted), weights.shape[0]))
            np.add.at(slopes, parameters[rows], (self.coefficients[:, None] * self.felt * values)[rows] @ weights.T)
            noise = (self.coefficients[rows] ** 2 @ (self.felt * variances)[rows] @ weights.power(2).T).sum()
            if (count := np.count_nonzero(slopes)) > 2:
                factors[rows] = max(1 - (count - 2) / count * noise / (slopes**2).sum(), _LEAST_SHRINKAGE)
        return factors

    def jacobians(self, values: np.ndarray) -> list[np.ndarray]:
        """For each member, the derivative of each word by each parameter, from the values of the rows."""
        jacobians = [np.zeros((len(slots), len(self._family.words))) for slots in self._family.trainable]
        weighted, start = values * self.felt * self.coefficients[:, None], 0
        for member, place, tie in self._shifted:
            jacobians[member][place] = weighted[start : start + len(tie.shifts)].sum(axis=0) / tie.slopes[0]
            start += len(tie.shifts)
        return jacobians
