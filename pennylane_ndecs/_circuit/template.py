"""An ansatz with its Clifford gates moved to the front, as packed bits.

A Pauli string is a row of 64-bit words: its X part, then its Z part. In this picture a path changes only
at slots, and what it looks like on the wires of a noise site is read off by commutation with probes.
"""

import copy
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import stim

from .gates import Ansatz, Gate
from .memo import Memo
from .sites import Site, Sited, all_sites, gate_sites
from .stabilizer import pauli_string, tableau_of
from .words import Word


class Template:
    """The packed form of an ansatz, with the given noise sites or else those of ``gate_sites``.

    Attributes:
        generators: each slot's axis, with its sign in ``signs``.
        probes: for each site, X and Z on its first wire and on its second. Bit ``k`` of a path's
            *local code* there says whether it anticommutes with probe ``k``: 1 is Z, 2 is X, 3 is Y
            on the first wire, and four times that on the second.
        site_positions, site_slots: how many gates, and how many slots, precede each site.
        site_classes: each site's index in ``classes``, the distinct (kind, wires) pairs.
        max_terms: the most Pauli strings that a sum on it may hold at once, if there is a cap.
        memo: what other modules derive from the template. It is not sent to workers.
    """

    def __init__(self, ansatz: Ansatz, sites: Sequence[Site] | None = None, max_terms: int | None = None) -> None:
        if sites is None:
            ansatz, sites = gate_sites(ansatz)
        self.ansatz, self.max_terms = ansatz, max_terms
        self.n_wires = len(ansatz.labels)
        self.width = max(1, -(-self.n_wires // 64))
        self.memo = Memo()
        index_of: dict[tuple[str, tuple[int, ...]], int] = {}
        self.site_classes = np.array([index_of.setdefault(s[1:], len(index_of)) for s in sites], np.int64)
        self.classes = list(index_of)
        slots_before = np.cumsum([0] + [gate.is_slot for gate in ansatz.gates])
        self.site_positions = np.array([site.position for site in sites], np.int64)
        self.site_slots = slots_before[self.site_positions].astype(np.int64)
        self.generators = np.zeros((len(ansatz.slots), 2 * self.width), np.uint64)
        self.signs = np.ones(len(ansatz.slots), np.int64)
        self.probes = np.zeros((len(sites), 4, 2 * self.width), np.uint64)
        self._to_front = stim.Tableau(self.n_wires)
        self._walk(sites, slots_before)

    @property
    def n_features(self) -> int:
        """The number of noise features: one for each class and local code."""
        return len(self.classes) * 4**2

    def _walk(self, sites: Sequence[Site], slots_before: np.ndarray) -> None:
        current = np.zeros((self.n_wires, 2, 2 * self.width), np.uint64)
        stale = set(range(self.n_wires))
        axes: dict[Gate, tuple[np.ndarray, int]] = {}  # since the last Clifford gate
        site = 0
        for position, gate in enumerate((*self.ansatz.gates, None)):
            while site < len(sites) and sites[site].position == position:
                for place, wire in enumerate(sites[site].wires):
                    if wire in stale:
                        self._pack(self._to_front.x_output(wire), current[wire, 0])
                        self._pack(self._to_front.z_output(wire), current[wire, 1])
                        stale.remove(wire)
                    self.probes[site, 2 * place : 2 * place + 2] = current[wire]
                site += 1
            if gate is None:
                break
            if gate.is_slot:
                slot = slots_before[position]
                if gate not in axes:
                    axes[gate] = self.front(tuple(zip(gate.wires, gate.axis)))
                self.generators[slot], self.signs[slot] = axes[gate]
            else:
                self._to_front.prepend(tableau_of(gate, inverse=True), gate.wires)
                stale.update(gate.wires)
                axes.clear()

    def _pack(self, string: stim.PauliString, out: np.ndarray) -> None:
        for half, part in zip(out.view(np.uint8).reshape(2, -1), string.to_numpy(bit_packed=True)):
            half[: len(part)] = part

    def front(self, word: Word) -> tuple[np.ndarray, int]:
        """A word at the end of the circuit, as packed bits and a sign at the front."""
        string = self._to_front(pauli_string(word, self.n_wires))
        bits = np.zeros(2 * self.width, np.uint64)
        self._pack(string, bits)
        return bits, int(string.sign.real)

    def with_classes_split(self, labels: np.ndarray) -> "Template":
        """A copy in which each site with a label of 0 or more moves to a class that it shares only with that label.

        The new classes follow the old ones, which all stay.
        """
        split, moved = copy.copy(self), labels >= 0
        pairs, places = np.unique(np.column_stack([self.site_classes, labels])[moved], axis=0, return_inverse=True)
        split.classes = [*self.classes, *(self.classes[index] for index in pairs[:, 0])]
        split.site_classes, split.memo = self.site_classes.copy(), Memo()
        split.site_classes[moved] = len(self.classes) + places.ravel()
        return split

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "memo": Memo()}


@functools.lru_cache(maxsize=8)
def template_of(
    ansatz: Ansatz, max_terms: int | None = None, sites_of: Callable[[Ansatz], Sited] = all_sites
) -> Template:
    """The template with the estimator's noise sites."""
    return Template(*sites_of(ansatz), max_terms)
