"""Let the depths of a series use each other's Clifford readings.

Where two ansatzes run the same gates on the same qubits, the model gives them the same rates. So a path that was
measured at one depth is one more equation in the rates of another.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ..._circuit import Ansatz, Template, Word
from ..._propagation import CODES
from ..experiment import Experiment
from ..schedule import Clifford
from .exposure import Exposure, paths_of

# A depth borrows from its nearest four, whose paths are most like its own. More would slow its fit for little gain.
LENDERS = 4
_LEAST_PART = 0.25  # with those lenders, each depth then still sees a little more than a whole calibration


class LentCliffords(NamedTuple):
    """Clifford circuits that have run for another experiment, and a name for their shots."""

    name: str
    experiment: Experiment
    cliffords: tuple[Clifford, ...]


class Borrowed(NamedTuple):
    """Readings of one term, with their paths' exposure to the borrower's features. Circuits count on from its own."""

    circuit: np.ndarray
    ideal: np.ndarray
    mean: np.ndarray
    shots: np.ndarray
    exposure: Exposure


def part_among(depths: int) -> float:
    """The share of a usual calibration that each of so many depths runs. Their sum grows as the root, as a batch's."""
    return max(depths**-0.5, _LEAST_PART)


def _on_qubits(ansatz: Ansatz, word: Word) -> frozenset[tuple[Hashable, str]]:
    return frozenset((ansatz.labels[wire], letter) for wire, letter in word)


def likeness(experiment: Experiment) -> Hashable:
    """A key that is equal for experiments with the same gates on the same pairs of qubits, and the same words."""
    ansatz = experiment.ansatz
    pairs = {(g.name, g.axis, *(ansatz.labels[wire] for wire in g.wires)) for g in ansatz.gates if len(g.wires) > 1}
    return frozenset(pairs), tuple(_on_qubits(ansatz, word) for word in experiment.words)


def _features_in(own: Template, other: Template) -> np.ndarray:
    """For each feature of the ``other`` template, the same one of this, or a negative number."""

    def named(template: Template) -> list[Hashable]:
        return [(kind, *(template.ansatz.labels[wire] for wire in wires)) for kind, wires in template.classes]

    place = {name: index for index, name in enumerate(named(own))}
    return (np.array([place.get(name, -1) for name in named(other)])[:, None] * CODES + np.arange(CODES)).ravel()


def borrowed_by(
    experiment: Experiment, lenders: Sequence[LentCliffords], own_circuits: int
) -> dict[int, list[Borrowed]]:
    """The lenders' readings by term. A path that meets a kind of site which the borrower lacks is left out."""
    found, first = dict[int, list[Borrowed]](), own_circuits
    for _, other, cliffords in lenders:
        features = _features_in(experiment.template, template := other.template)
        for group, terms in enumerate(other.groups):
            for place, term in enumerate(terms.tolist()):
                read = {
                    first + index: (each.turns, each.ideal[place], each.mean[place], each.shots)
                    for index, each in enumerate(cliffords)
                    if each.group == group and each.ideal[place] and each.mean is not None
                }
                if not read or not other.variable[term]:
                    continue
                (turns, *readings), echoes = (
                    map(np.array, zip(*read.values())),
                    [cliffords[k - first].echo for k in read],
                )
                exposure = paths_of(other.ansatz, template, other.words[term], turns, echoes).exposure
                exposure = exposure._replace(features=features[exposure.features])
                usable = np.bincount(exposure.rows, exposure.features < 0, len(read)) == 0
                exposure = exposure.where(usable[exposure.rows])
                moved = exposure._replace(rows=(np.cumsum(usable) - 1)[exposure.rows])
                ideal, mean, shots = (each[usable] for each in readings)
                found.setdefault(term, []).append(Borrowed(np.array(list(read))[usable], ideal, mean, shots, moved))
        first += len(cliffords)
    return found
