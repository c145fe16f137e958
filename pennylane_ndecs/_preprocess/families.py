"""Sort lowered tapes into families that differ only in their angles."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._circuit import Ansatz, MeasurementKind, Word, pin, without_barriers
from .decomposition import Tie, decompose
from .identity import ByIdentity
from .measurements import Outputs
from .operations import Signature, angles_of, ansatz_of, is_decomposed, signature

T = TypeVar("T")


@dataclass(frozen=True)
class Family:
    """Tapes with one ansatz, one list of words and one number of shots.

    Attributes:
        written: the ansatz with the user's barriers.
        members: the tapes' places in the batch.
        angles, outputs, ties, trainable: for each member. The last lists slots, in the order of its parameters.
        sampled: whether the words' values in each shot are wanted, in place of their means.
        fixed: the slots that ``pinned`` took out.
    """

    written: Ansatz
    words: tuple[Word, ...]
    shots: int | None
    members: list[int]
    angles: np.ndarray
    outputs: list[Outputs]
    trainable: list[np.ndarray]
    ties: list[tuple[Tie, ...]]
    sampled: bool = False
    fixed: tuple[int, ...] = ()

    @functools.cached_property
    def ansatz(self) -> Ansatz:
        return without_barriers(self.written)

    @property
    def asked_as(self) -> MeasurementKind:
        return self.outputs[0].asked_as

    def part(self, places: Sequence[int]) -> "Family":
        """The family of some of its members, given by their places in it."""
        return replace(
            self,
            members=[self.members[place] for place in places],
            angles=self.angles[list(places)],
            outputs=[self.outputs[place] for place in places],
            trainable=[self.trainable[place] for place in places],
            ties=[self.ties[place] for place in places],
        )

    def pinned(self) -> "Family":
        """The family with those rotations fixed that are Clifford gates in every member, and trainable in none."""
        keep = np.zeros(self.angles.shape[1], bool)
        keep[np.concatenate(self.trainable)] = True
        ansatz, free = pin(self.written, self.angles, keep)
        numbers = np.cumsum(free) - 1
        whole = ([tie for tie in of_member if keep[list(tie.slots)].all()] for of_member in self.ties)
        ties = [tuple(tie._replace(slots=tuple(numbers[list(tie.slots)].tolist())) for tie in some) for some in whole]
        trainable = [numbers[slots] for slots in self.trainable]
        fixed = tuple(np.flatnonzero(~free).tolist())
        return replace(self, written=ansatz, angles=self.angles[:, free], trainable=trainable, ties=ties, fixed=fixed)


class _Gates(NamedTuple):
    """A list of operations: the number of its signature in the batch, and its angles if it is decomposed."""

    signature: int
    angles: np.ndarray | None


def families_of(tapes: Sequence[Any]) -> list[Family]:
    memory, numbers, parts = ByIdentity(), dict[Signature, int](), dict[int, Any]()
    decomposed: list[bool] = []  # for each signature

    def read(operations: list[Any]) -> _Gates:
        described = signature(operations, parts)
        number = numbers.setdefault(described, len(numbers))
        if number == len(decomposed):
            decomposed.append(is_decomposed(described))
        return _Gates(number, angles_of(operations) if decomposed[number] else None)

    gates = [memory.get("gates", tape.operations, functools.partial(read, tape.operations)) for tape in tapes]
    places: dict[tuple[int, tuple[Any, ...], bool, MeasurementKind, int | None], list[int]] = {}
    for place, tape in enumerate(tapes):
        outputs = tape.measurements[0].outputs
        kind = (gates[place].signature, outputs.words, outputs.sampled, outputs.asked_as, tape.shots.total_shots)
        places.setdefault(kind, []).append(place)
    signatures, laid_out = list(numbers), functools.cache(lambda number, more: ansatz_of(signatures[number], more))
    families: list[Family] = []
    for (number, words, sampled, _, shots), members in places.items():
        grouped = [tapes[member] for member in members]
        if gates[members[0]].angles is None:
            # A transform on the device itself runs after lowering, and may have added other operators.
            redone = [tape.copy(operations=decompose(tape.operations).gates, trainable_params=[]) for tape in grouped]
            families += [replace(f, members=[members[m] for m in f.members]) for f in families_of(redone)]
            continue
        used = laid_out(number, ()).labels
        ansatz = laid_out(number, tuple(dict.fromkeys(label for word in words for label in word if label not in used)))
        wire_of = {label: wire for wire, label in enumerate(ansatz.labels)}
        families.append(
            Family(
                written=ansatz,
                words=tuple(
                    tuple(sorted((wire_of[label], letter) for label, letter in word.items())) for word in words
                ),
                shots=shots,
                members=members,
                angles=np.array([gates[member].angles for member in members]),
                outputs=[tape.measurements[0].outputs for tape in grouped],
                trainable=[np.array(tape.trainable_params, np.int64) for tape in grouped],
                ties=[tape.measurements[0].ties for tape in grouped],
                sampled=sampled,
            )
        )
    return families


def in_order(families: Iterable[Family], results: Iterable[Iterable[T]]) -> list[T]:
    """The result for each tape of a batch, given those of each of its families' members."""
    found = dict(pair for family, of_family in zip(families, results) for pair in zip(family.members, of_family))
    return [found[place] for place in range(len(found))]
