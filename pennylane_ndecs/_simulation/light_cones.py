"""The part of a circuit that some terms can feel, as a circuit of its own on fewer wires."""

import collections
import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from .._circuit import BARRIER, Ansatz, Gate, Template, Word, active_wires, in_cz
from .._propagation import CODES, cone_of
from .dense import Damping, Program, program_of

_BYTES_OF_A_GATE = 4096  # with its sites, and its lowered form
_MARGIN = 4  # the fewest wires of a window that are not measured


@dataclass(frozen=True, eq=False)
class LightCone:
    """Some terms, with the gates and the noise sites that can affect them.

    Attributes:
        ansatz, words: the gates and the terms, on wires that are numbered so that coupled ones are near each other.
        slots: the template's slots that the ansatz keeps.
        sites: for each noise site, the number of gates before it, its wires, and its features in the template.
    """

    ansatz: Ansatz
    words: tuple[Word, ...]
    slots: np.ndarray
    sites: tuple[tuple[int, tuple[int, ...], np.ndarray], ...]

    @property
    def n_wires(self) -> int:
        return len(self.ansatz.labels)

    @functools.cached_property
    def _lowered(self) -> tuple[Ansatz, list[int]]:
        """The ansatz in CZs and one-wire gates, and the position there of each of its own gates."""
        steps = [list(in_cz(gate)) for gate in self.ansatz.gates]
        lowered = Ansatz(self.ansatz.labels, tuple(itertools.chain(*steps)))
        return lowered, [0, *itertools.accumulate(map(len, steps))]

    @functools.cached_property
    def n_blocks(self) -> int:
        """The blocks of its dense program, without the noise."""
        return len(program_of(self._lowered[0], {}).wires)

    def noisy_program(self, decays: np.ndarray) -> Program:
        """The dense program under a decay for each of the template's features."""
        lowered, positions = self._lowered
        noise = collections.defaultdict[int, list[Damping]](list)
        for position, wires, features in self.sites:
            noise[positions[position]].append(Damping(wires, decays[features], features))
        return program_of(lowered, noise)


def _ends(gates: Sequence[Gate], wires: Sequence[int]) -> np.ndarray:
    """Two rows, with the places among the sorted ``wires`` of each pair that a gate couples."""
    pairs = [pair for gate in gates for pair in itertools.pairwise(active_wires(gate))]
    return np.searchsorted(wires, np.array(pairs, np.int64).reshape(-1, 2)).T.astype(np.int32)


def _couplings(ends: np.ndarray, n_wires: int) -> scipy.sparse.csr_array:
    return scipy.sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (n_wires, n_wires))


def _order(gates: list[Gate], wires: list[int]) -> list[int]:
    """The wires in their own order or in Cuthill and McKee's, whichever keeps the gates shorter."""
    ends = _ends(gates, wires)
    orders = (np.arange(len(wires)), scipy.sparse.csgraph.reverse_cuthill_mckee(_couplings(ends, len(wires))))
    best = min(orders, key=lambda order: np.abs(np.diff(np.argsort(order)[ends], axis=0)).sum())
    return [wires[place] for place in best]


def _moved(gate: Gate, place_of: dict[int, int]) -> Gate:
    """A gate on the new wires, without the wires on which its axis is the identity."""
    axis = gate.axis.replace("I", "")
    return gate._replace(wires=tuple(place_of[wire] for wire in active_wires(gate)), axis=axis)


def _moved_words(words: tuple[Word, ...], place_of: dict[int, int]) -> tuple[Word, ...]:
    return tuple(tuple(sorted((place_of[wire], letter) for wire, letter in word)) for word in words)


def _build(template: Template, words: tuple[Word, ...]) -> LightCone:
    gates, cones = template.ansatz.gates, [cone_of(template, word) for word in words]
    slot_positions = np.flatnonzero([gate.is_slot for gate in gates])
    unfelt = set(np.delete(slot_positions, np.concatenate([cone.slots for cone in cones])).tolist())
    wires, kept = {wire for word in words for wire, _ in word}, np.zeros(len(gates), bool)
    for position, gate in reversed(list(enumerate(gates))):
        if gate.name != BARRIER and position not in unfelt and not wires.isdisjoint(active_wires(gate)):
            wires.update(active_wires(gate))
            kept[position] = True
    own_gates = list(itertools.compress(gates, kept))
    place_of = {wire: place for place, wire in enumerate(_order(own_gates, sorted(wires)))}
    gates_before, sites = np.cumsum([0, *kept]), []
    for site in np.unique(np.concatenate([cone.sites for cone in cones])):
        site_wires = template.classes[template.site_classes[site]][1]
        inside = tuple(place_of[wire] for wire in site_wires if wire in wires)
        # The terms have the identity on a wire outside the cone, which leaves the codes of the site's other wire.
        codes = np.arange(4 ** len(inside)) << 2 * (site_wires[0] not in wires)
        if inside:
            features = CODES * template.site_classes[site] + codes
            sites.append((int(gates_before[template.site_positions[site]]), inside, features))
    ansatz = Ansatz(tuple(range(len(wires))), tuple(_moved(gate, place_of) for gate in own_gates))
    return LightCone(ansatz, _moved_words(words, place_of), np.flatnonzero(kept[slot_positions]), tuple(sites))


def window_of(cone: LightCone, most_wires: int) -> LightCone | None:
    """The gates of a cone that lie within the wires nearest to its terms, without noise sites.

    Its values only resemble the cone's. There is none if the terms leave no margin of wires around them.
    """
    gates, measured = cone.ansatz.gates, sorted({wire for word in cone.words for wire, _ in word})
    if len(measured) + _MARGIN > most_wires:
        return None
    couplings = _couplings(_ends(gates, range(cone.n_wires)), cone.n_wires)
    distances = scipy.sparse.csgraph.dijkstra(couplings, False, measured, unweighted=True, min_only=True)
    nearest = np.sort(np.argsort(distances, kind="stable")[:most_wires]).tolist()
    place_of = {wire: place for place, wire in enumerate(nearest)}
    kept = np.array([all(wire in place_of for wire in gate.wires) for gate in gates], bool)
    moved = tuple(_moved(gate, place_of) for gate in itertools.compress(gates, kept))
    slots = cone.slots[kept[[gate.is_slot for gate in gates]]]
    return LightCone(Ansatz(tuple(range(len(nearest))), moved), _moved_words(cone.words, place_of), slots, ())


def light_cone_of(template: Template, words: tuple[Word, ...]) -> LightCone:
    """The joint light cone of some words other than the identity."""
    key = ("light cone", words)
    if key in template.memo:
        return template.memo[key]
    cone = _build(template, words)
    template.memo.keep(key, cone, _BYTES_OF_A_GATE * len(cone.ansatz.gates))
    return cone
