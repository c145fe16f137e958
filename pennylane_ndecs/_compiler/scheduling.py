"""Order blocks into as few layers as their commutation allows."""

import collections
from collections.abc import Iterable, Sequence

import rustworkx

from .._circuit import layer_numbers
from .blocks import GateBlock
from .two_wires import gates_for

_MOST_MATCHED = 400  # blocks that wait at once; among more, a greedy choice is as good and far quicker


class Groups:
    """On each wire, the runs of blocks that have one letter there. Within a run, any order will do.

    Attributes:
        of_block: for each block, its group on each of its wires.
        members: for each group, its blocks.
        following: for each group, the next on its wire, or -1.
    """

    def __init__(self, blocks: Sequence[GateBlock]) -> None:
        self.of_block: list[list[int]] = []
        self.members: list[list[int]] = []
        self.following: list[int] = []
        last: dict[int, tuple[int, int]] = {}
        for index, block in enumerate(blocks):
            self.of_block.append([])
            for wire in block.wires:
                group, letter = last.get(wire, (-1, 0))
                if not letter or letter != block.letters[wire]:
                    if group >= 0:
                        self.following[group] = len(self.members)
                    group, last[wire] = len(self.members), (len(self.members), block.letters[wire])
                    self.members.append([])
                    self.following.append(-1)
                self.members[group].append(index)
                self.of_block[-1].append(group)


def _tails(groups: Groups, durations: Sequence[int]) -> list[int]:
    """For each group, a lower bound on the time from its start to the circuit's end. The last entry is for none."""
    tails = [0] * (len(groups.members) + 1)
    for index in reversed(range(len(durations))):
        height = durations[index] + max(tails[groups.following[group]] for group in groups.of_block[index])
        for group in groups.of_block[index]:
            tails[group] = max(max(tails[group], tails[groups.following[group]]) + durations[index], height)
    return tails


def _matched(urgencies: dict[int, int], blocks: Sequence[GateBlock]) -> list[int]:
    """Blocks on distinct wires, of the greatest urgency in all."""
    chosen, taken = [], set[int]()
    for index in sorted(urgencies, key=lambda index: -urgencies[index]):
        if taken.isdisjoint(blocks[index].wires):
            chosen.append(index)
            taken.update(blocks[index].wires)
    if len(chosen) == len(urgencies) or len(urgencies) > _MOST_MATCHED:
        return chosen
    graph = rustworkx.PyGraph(multigraph=False)
    rising = sorted(urgencies, key=urgencies.__getitem__)  # of two on one pair, the later takes the edge
    graph.extend_from_weighted_edge_list([(min(blocks[i].wires), max(blocks[i].wires), i) for i in rising])
    pairs = rustworkx.max_weight_matching(graph, weight_fn=urgencies.__getitem__)
    return sorted(graph.get_edge_data(*pair) for pair in pairs)


def _by_urgency(blocks: Sequence[GateBlock], durations: Sequence[int]) -> list[int]:
    """List scheduling: whenever wires come free, start the blocks that have most still to follow them."""
    groups = Groups(blocks)
    tails, left = _tails(groups, durations), list(map(len, groups.members))
    waits = collections.Counter(index for group in groups.following if group >= 0 for index in groups.members[group])
    ready, order = {index: None for index in range(len(blocks)) if not waits[index]}, []
    free_at, now = collections.defaultdict[int, int](int), 0
    while ready:
        startable = [index for index in ready if all(free_at[wire] <= now for wire in blocks[index].wires)]
        instant = [index for index in startable if not durations[index]]
        if not startable:
            now += 1
        for index in instant or _matched({i: sum(tails[g] for g in groups.of_block[i]) for i in startable}, blocks):
            del ready[index]
            order.append(index)
            free_at.update(dict.fromkeys(blocks[index].wires, now + durations[index]))
            for group in groups.of_block[index]:
                left[group], tails[group] = left[group] - 1, max(tails[group] - durations[index], 1)
                opens = not left[group] and groups.following[group] >= 0
                for other in groups.members[groups.following[group]] if opens else ():
                    waits[other] -= 1
                    if not waits[other]:
                        ready[other] = None
    return order


def scheduled(blocks: Sequence[GateBlock]) -> list[GateBlock]:
    """The given order stays unless the new one has fewer layers."""
    durations = list(map(gates_for, blocks))

    def depth(order: Iterable[int]) -> int:
        return max(layer_numbers(blocks[index].wires for index in order for _ in range(durations[index])), default=0)

    return [blocks[index] for index in min(range(len(blocks)), _by_urgency(blocks, durations), key=depth)]
