"""Route by sweeping all wires past each other along a line, which suits commuting gates on most pairs.

Every swap then joins a block, and each round of them runs at once. A greedy router finds neither.
"""

import collections
import itertools
from collections.abc import Sequence

import numpy as np

from .blocks import GateBlock
from .routing import Route
from .scheduling import Groups

_MOST_EMPTY_ROUNDS = 2  # in a row with no block, after which the circuit is not of that kind


def swept(blocks: Sequence[GateBlock], n_wires: int) -> Route | None:
    """A swap network on qubits 0 to ``n_wires - 1`` in a line. None unless most pairs have blocks, again and again."""
    groups, waiting = Groups(blocks), collections.defaultdict[frozenset[int], list[tuple[int, int]]](list)
    paired = [index for index, block in enumerate(blocks) if block.is_pair]
    for number, index in enumerate(paired):
        waiting[frozenset(blocks[index].wires)].append((number, index))
    if 4 * len(waiting) < n_wires * (n_wires - 1):
        return None
    # For each wire, the groups of the blocks that are left.
    left = [collections.Counter[int]() for _ in range(n_wires)]
    for index in paired:
        for wire, group in zip(blocks[index].wires, groups.of_block[index]):
            left[wire][group] += 1
    holders, events, empty = list(range(n_wires)), list[tuple[int, int, int]](), 0
    for sweep in itertools.takewhile(lambda _sweep: any(left), itertools.count()):
        if (empty := empty + 1) > _MOST_EMPTY_ROUNDS + 1:
            return None
        for qubit in range(sweep % 2, n_wires - 1, 2):
            wires, joined = holders[qubit : qubit + 2], -1
            for number, index in waiting[frozenset(wires)][:1]:
                places = list(zip(blocks[index].wires, groups.of_block[index]))
                if all(group == min(left[wire]) for wire, group in places):
                    joined, empty = waiting[frozenset(wires)].pop(0)[0], 0
                    events.append((number, -1, -1))
                    for wire, group in places:
                        left[wire] -= collections.Counter([group])
            if left[wires[0]] or left[wires[1]]:
                events.append((joined, qubit, qubit + 1))
                holders[qubit : qubit + 2] = wires[::-1]
    return Route(0.0, np.arange(n_wires), np.array(events))
