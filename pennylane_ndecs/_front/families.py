"""Sort lowered tapes into families that differ only in their angles, and shift those for gradients."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from .._decomposition import decompose
from .._paths import cone_of
from .._template import QUARTER, Layout, Word, pin, template_of
from .measurements import Outputs
from .operations import Signature, angles_of, is_decomposed, layout_of, signature

T = TypeVar("T")


@dataclass(frozen=True)
class Family:
    """Tapes with one layout, one list of words and one number of shots.

    Attributes:
        members: the tapes' places in the batch.
        angles, outputs, trainable: for each member. The last lists slots, in the order of its parameters.
    """

    layout: Layout
    words: tuple[Word, ...]
    shots: int | None
    members: list[int]
    angles: np.ndarray
    outputs: list[Outputs]
    trainable: list[np.ndarray]

    def pinned(self) -> "Family":
        """With the rotations that are Clifford gates in every member, and trainable in none, fixed."""
        keep = np.zeros(self.angles.shape[1], bool)
        keep[np.concatenate(self.trainable)] = True
        layout, free = pin(self.layout, self.angles, keep)
        renumbered = [(np.cumsum(free) - 1)[slots] for slots in self.trainable]
        return Family(layout, self.words, self.shots, self.members, self.angles[:, free], self.outputs, renumbered)


def families_of(tapes: Sequence[Any]) -> list[Family]:
    places: dict[tuple[Signature, tuple[Any, ...], int | None], list[int]] = {}
    for place, tape in enumerate(tapes):
        key = (signature(tape.operations), tape.measurements[0].outputs.words, tape.shots.total_shots)
        places.setdefault(key, []).append(place)
    families: list[Family] = []
    for (described, words, shots), members in places.items():
        if not is_decomposed(described):
            # A transform on the device itself runs after lowering, and may have added other operators.
            redone = [tapes[m].copy(operations=decompose(tapes[m].operations), trainable_params=[]) for m in members]
            families += [replace(f, members=[members[m] for m in f.members]) for f in families_of(redone)]
            continue
        layout = layout_of(described, (label for word in words for label in word))
        wire_of = {label: wire for wire, label in enumerate(layout.labels)}
        numbered = tuple(tuple(sorted((wire_of[label], letter) for label, letter in word.items())) for word in words)
        own = [tapes[member] for member in members]
        angles = np.array([angles_of(tape.operations) for tape in own])
        trainable = [np.array(tape.trainable_params, np.int64) for tape in own]
        outputs = [tape.measurements[0].outputs for tape in own]
        families.append(Family(layout, numbered, shots, members, angles, outputs, trainable))
    return families


def in_order(families: Iterable[Family], results: Iterable[Iterable[T]]) -> list[T]:
    """The result for each tape of a batch, given those of each of its families' members."""
    found = {place: result for family, own in zip(families, results) for place, result in zip(family.members, own)}
    return [found[place] for place in range(len(found))]


class Shifts:
    """The parameter-shift rule for a family, without the rotations that lie outside every light cone.

    Attributes:
        angles: two rows for each remaining parameter.
        owners: the member that each row belongs to.
        felt: for each row and word, whether the word can feel the shift.
    """

    def __init__(self, family: Family) -> None:
        self._family = family
        reach = np.zeros((family.angles.shape[1], len(family.words)), bool)
        for term, word in enumerate(family.words if any(map(len, family.trainable)) else ()):
            cone = cone_of(template_of(family.layout), word)
            reach[cone.slots, term] = cone.reachable
        self._pairs = [
            (member, place, slot)
            for member, slots in enumerate(family.trainable)
            for place, slot in enumerate(slots)
            if reach[slot].any()
        ]
        self.owners, _, slots = np.repeat(np.array(self._pairs, np.int64).reshape(-1, 3), 2, axis=0).T
        self.angles, self.felt = family.angles[self.owners], reach[slots]
        self.angles[np.arange(len(slots)), slots] += np.tile([QUARTER, -QUARTER], len(self._pairs))

    def jacobians(self, values: np.ndarray) -> list[np.ndarray]:
        """For each member, the derivative of each word by each parameter, from the values of the rows."""
        jacobians = [np.zeros((len(slots), len(self._family.words))) for slots in self._family.trainable]
        for (member, place, _), slope in zip(self._pairs, (values[::2] - values[1::2]) * self.felt[::2] / 2):
            jacobians[member][place] = slope
        return jacobians
