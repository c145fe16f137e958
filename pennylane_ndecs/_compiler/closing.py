"""The entanglers that follow a Pauli network, to make its words cheap to measure.

The network's own Clifford gate is never undone for its own sake. But it leaves the words heavy, and in more bases.
"""

import collections
from collections.abc import Iterator, Sequence

import numpy as np
import stim

from .._propagation import ONE, kernel
from .circuit import Op
from .paulis import X, Y, Z, factors_of
from .steiner import (
    AFTER,
    LETTERS,
    WIDEST,
    Aim,
    Wiring,
    best_entangler,
    conjugate,
    cost_of,
    entangler_of,
    packed_strings,
)
from .strings import carried_out

_BASIS_WORTH = 8  # letters in all words that are worth one wire fewer on which the words disagree
_CHECKPOINTS, _CHECKED_WORDS = 12, 3000  # at most so many lengths of a closing are weighed, and so many words in all
_WEIGHTS = (np.arange(16) % 4 > 0) * 1 + (np.arange(16) > 3)  # of two letters


def _letters(x: np.ndarray, z: np.ndarray, n_wires: int) -> np.ndarray:
    """The Pauli letter of packed strings, for each wire and row."""
    wires = np.arange(n_wires, dtype=np.uint64)[:, None]
    return ((x >> wires & ONE) | (z >> wires & ONE) << ONE).astype(np.int64)


def _disagree(letters: np.ndarray) -> np.ndarray:
    """Whether two different Paulis occur among the letters along the last axis."""
    return np.sum([(letters == letter).any(axis=-1) for letter in (X, Z, Y)], axis=0) > 1


def _lightening(words: Sequence[stim.PauliString], wiring: Wiring) -> Iterator[Op]:
    """Steepest descent on the words' letters and the wires on which they disagree."""
    (x, z), codes = packed_strings(words), np.vstack([AFTER, np.arange(16)])
    while True:
        first, second = _letters(x, z, len(words[0]))[wiring.edges.T]
        counts = np.array([np.bincount(on_edge, minlength=16) for on_edge in first + 4 * second])
        present = codes * (counts[:, None] > 0)
        scores = counts @ _WEIGHTS[codes].T + _BASIS_WORTH * (1 * _disagree(present % 4) + _disagree(present // 4))
        gains = scores[:, -1:] - scores[:, :-1]
        if gains.max() <= 0:
            return
        edge, gate = divmod(int(gains.argmax()), len(LETTERS))
        conjugate(x, z, wiring.edges[edge], gate)
        yield entangler_of(wiring, edge, gate)


@kernel
def _costs(supports: np.ndarray, tree: Wiring, root: np.uint64) -> np.ndarray:
    return np.array([cost_of(tree, support, root) if support else 2 * WIDEST for support in supports])


def _peeling(strings: Sequence[stim.PauliString], tree: Wiring) -> Iterator[Op]:
    """Bring the cheapest string onto a leaf, and one that anticommutes with it too. The leaf is then left alone.

    Strings that commute end in one basis, and the images of all wires' X and Z end on single wires. A leaf on which the
    strings agree needs nothing, and letters on any such wire need not be moved.
    """
    n_wires, (x, z) = len(strings[0]), packed_strings([*strings, strings[0]])  # the last row is the one being moved
    wires, weights, no_penalties = set(range(n_wires)), np.ones(len(strings)), np.zeros((n_wires, len(LETTERS)))

    def gather(aim: Aim) -> Iterator[Op]:
        while (x[aim.targets[0]] | z[aim.targets[0]]) & aim.alive != aim.root:
            edge, gate, _ = best_entangler(x, z, weights, aim, tree, no_penalties)
            conjugate(x, z, tree.edges[edge], gate)
            yield entangler_of(tree, edge, gate)

    while len(wires) > 1:
        ends = collections.Counter(wire for edge in tree.edges.tolist() if wires.issuperset(edge) for wire in edge)
        leaves = [wire for wire, count in ends.items() if count == 1]
        mixed = _disagree(_letters(x[:-1], z[:-1], n_wires))
        if settled := [leaf for leaf in leaves if not mixed[leaf]]:
            wires.remove(settled[0])
            continue
        alive, moving = (np.uint64(sum(1 << w for w in some)) for some in (wires, [w for w in wires if mixed[w]]))
        costs = np.array([_costs((x | z)[:-1] & moving, tree, ONE << np.uint64(leaf)) for leaf in leaves])
        leaf, row = np.unravel_index(costs.argmin(), costs.shape)
        x[-1], z[-1], root = x[row] & moving, z[row] & moving, ONE << np.uint64(leaves[leaf])
        yield from gather(Aim(np.array([len(strings)]), root, alive, -1))
        if len(partners := np.flatnonzero(np.bitwise_count((x & z[-1]) ^ (z & x[-1])) % 2)):
            cheapest = partners[[_costs((x | z)[partners] & alive, tree, root).argmin()]]
            yield from gather(Aim(cheapest, root, alive, len(strings)))
        wires.remove(leaves[leaf])


def _after(words: Sequence[stim.PauliString], entanglers: Sequence[Op]) -> list[stim.PauliString]:
    return list(map(carried_out(len(words[0]), entanglers, (), ())[1], words))


def closings(
    words: Sequence[stim.PauliString], ends: Sequence[stim.PauliString], wiring: Wiring, tree: Wiring
) -> Iterator[tuple[list[Op], list[Op]]]:
    """Entanglers to choose among, from none to all that undo the network, each with the words that it leaves.

    ``ends`` are what X and Z on each wire at the circuit's end have become.
    """
    x, z = packed_strings(words)
    commuting = len(words) <= _CHECKED_WORDS and not (np.bitwise_count(x[:, None] & z ^ z[:, None] & x) % 2).any()
    lighter = list(_lightening(words, wiring))
    starts = [([], words if commuting else ends), (lighter, _after(words if commuting else ends, lighter))]
    whole = [lighter]
    for start, strings in starts + [(lighter, _after(words, lighter))] * (not commuting and len(words) < len(ends)):
        peeled = [*start, *_peeling(strings, tree)]
        whole.append([*peeled, *_lightening(_after(words, peeled), wiring)])
    checkpoints = min(_CHECKPOINTS, 1 + _CHECKED_WORDS // (len(whole) * len(words)))
    lengths = (np.rint(np.linspace(len(each), 0, checkpoints)).astype(int).tolist() for each in whole)
    for closing in dict.fromkeys(tuple(each[:length]) for each, some in zip(whole, lengths) for length in some):
        yield list(closing), [Op(*factors_of(word)) for word in _after(words, closing)]
