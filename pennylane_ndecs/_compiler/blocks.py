"""Collect the operations on one pair of wires into blocks, and cancel entanglers that meet their like."""

import collections
from collections.abc import Iterable

from .circuit import Op

_LOOK_BACK = 8  # operations on a wire that one may pass on its way to a block; more are seldom commuting
_LONGEST = 24  # operations in a block, which bounds the search for its shortest form


class GateBlock:
    """Operations on the same two wires, or a lone rotation or barrier.

    Attributes:
        letters: for each wire, the one letter that all of its operations have there, or 0.
        whole_pairs: as in ``Hardware``.
    """

    def __init__(self, op: Op, whole_pairs: bool) -> None:
        self.whole_pairs = whole_pairs
        self.wires, self.ops, self.letters = op.wires, [op], dict(zip(op.wires, op.letters))

    @property
    def is_pair(self) -> bool:
        return len(self.wires) == 2 and not self.ops[0].held

    def append(self, op: Op) -> None:
        self.ops.append(op)
        for wire, letter in zip(op.wires, op.letters):
            self.letters[wire] *= self.letters[wire] == letter


def _way_back(stack: list[GateBlock], op: Op, wire: int, letter: int) -> tuple[GateBlock, list[GateBlock]] | None:
    """The last block on the operation's wires, if it can get there, and the lone rotations that must go with it."""
    recent = stack[-_LOOK_BACK:]
    for place in reversed(range(len(recent))):
        if recent[place].is_pair and set(recent[place].wires) == set(op.wires):
            between = recent[place + 1 :]
            while between and between[-1].letters[wire] == letter:
                between.pop()
            lone = all(len(block.wires) == 1 and not block.ops[0].held for block in between)
            return (recent[place], between) if lone else None
    return None


def _undoes(op: Op, block: GateBlock) -> bool:
    alone = op.entangles and len(block.ops) == 1 and block.ops[0].entangles
    return alone and block.letters == dict(zip(op.wires, op.letters))


def blocks_of(ops: Iterable[Op], whole_pairs: bool = False) -> list[GateBlock]:
    """The operations gathered into blocks, in an order in which those can run."""
    blocks, stacks = list[GateBlock](), collections.defaultdict[int, list[GateBlock]](list)

    def remove(block: GateBlock) -> None:
        for stack in (stacks[wire] for wire in block.wires):
            stack[-_LOOK_BACK:] = [each for each in stack[-_LOOK_BACK:] if each is not block]
        block.ops = []

    for op in ops:
        paired = len(op.wires) == 2 and not op.held
        ways = [way for w, p in zip(op.wires, op.letters) if paired and (way := _way_back(stacks[w], op, w, p))]
        if len(ways) == 2 and (block := ways[0][0]) is ways[1][0] and len(block.ops) < _LONGEST:
            for lone in ways[0][1] + ways[1][1]:
                block.append(lone.ops[0])
                remove(lone)
            remove(block) if _undoes(op, block) else block.append(op)
        else:
            blocks.append(GateBlock(op, whole_pairs))
            for wire in op.wires:
                stacks[wire].append(blocks[-1])
    return [block for block in blocks if block.ops]
