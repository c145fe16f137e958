"""Rewrite a block on two wires with the fewest two-wire gates.

Up to one-wire gates there are only twenty Clifford gates on two wires. A search through them, which places each
rotation as soon as its axis is on one wire, finds three entanglers for XX, YY and ZZ, with or without a SWAP, and two
for any two of them. Every angle stays the user's own, with no offset. On a device with whole rotations on two wires,
the search may also place such a rotation as it is, for the price of one entangler.
"""

import collections
import functools
from collections.abc import Iterable
from typing import NamedTuple

import stim

from .blocks import GateBlock
from .circuit import Builder, Op, PauliCircuit
from .paulis import ENTANGLER_LETTERS, Local, X, Y, Z, anticommute, factors_of, local_of
from .strings import Step, at_front, carried_out, image_of

# A block without its angles: the wires, as 0 and 1, and the letters of each operation, and whether it is a rotation.
_Shape = tuple[tuple[tuple[int, ...], tuple[int, ...], bool], ...]
# For each wire, the strings at the front that have become its I, X, Z and Y. A string is two letters, in four bits.
_Sides = tuple[tuple[int, ...], ...]
_START: _Sides = ((0, X, Z, Y), (0, X << 2, Z << 2, Y << 2))
_ENTANGLERS = [Op((0, 1), letters) for letters in ENTANGLER_LETTERS]
_KEPT_SHAPES = 4096


class _Form(NamedTuple):
    """Operations on wires 0 and 1 whose angles name the block's rotations by number, and each wire's closing gate."""

    ops: list[Op]
    closing: list[Local]


def _code(string: stim.PauliString) -> int:
    return sum(abs(letter) << 2 * wire for wire, letter in zip(*factors_of(string)))


@functools.cache
def _after(sides: _Sides, letters: tuple[int, ...]) -> _Sides:
    controls = [side[letter] for side, letter in zip(sides, letters)]
    pairs = zip(sides, letters, controls[::-1])
    return tuple(tuple(c ^ other * anticommute(p, letter) for p, c in enumerate(side)) for side, letter, other in pairs)


def _search(axes: list[stim.PauliString], goal: set[int], whole_pairs: bool) -> list[Step]:
    """Breadth first, until all rotations are placed and the ``goal``'s strings are those of wire 0.

    Entanglers win a tie, since they cannot turn too far.
    """
    codes = list(map(_code, axes))
    blockers = [sum(1 << k for k in range(n) if not axis.commutes(axes[k])) for n, axis in enumerate(axes)]
    queue, seen = collections.deque([(_START, 0, list[Step]())]), set()
    while True:
        sides, placed, steps = queue.popleft()
        for number, code in enumerate(codes):
            if not placed >> number & 1 and not blockers[number] & ~placed and code in (*sides[0], *sides[1]):
                placed, steps = placed | 1 << number, [*steps, number]
        if placed.bit_count() == len(axes) and set(sides[0]) == goal:
            return steps
        if (state := (frozenset(sides[0]), placed)) not in seen:
            seen.add(state)
            queue += ((_after(sides, entangler.letters), placed, [*steps, entangler]) for entangler in _ENTANGLERS)
            ready = (n for n in range(len(axes) * whole_pairs) if not placed >> n & 1 and not blockers[n] & ~placed)
            queue += ((sides, placed | 1 << number, [*steps, number]) for number in ready)


@functools.lru_cache(maxsize=_KEPT_SHAPES)
def _form(shape: _Shape, lifted: bool, whole_pairs: bool) -> _Form:
    axes, to_front = at_front(2, (Op(wires, letters, {} if rotates else None) for wires, letters, rotates in shape))
    goal = {0, *(_code(image_of(to_front, Op((0,), (letter,)))) for letter in (X, Z, Y))}
    steps = range(len(axes)) if lifted and goal == set(_START[0]) else _search(axes, goal, whole_pairs)
    ops, to_end = carried_out(2, steps, axes, [{number: 1.0} for number in range(len(axes))])
    rest = to_front.then(to_end)
    return _Form(ops, [local_of(rest.x_output(wire), rest.z_output(wire)) for wire in (0, 1)])


def _shape(ops: Iterable[Op], wires: tuple[int, ...]) -> _Shape:
    return tuple((tuple(map(wires.index, op.wires)), op.letters, op.angle is not None) for op in ops)


def gates_for(block: GateBlock, following: Iterable[Op] = ()) -> int:
    """The fewest two-wire gates that a block takes, together with any ``following`` operations on its wires."""
    if not block.is_pair:
        return 0
    form = _form(_shape([*block.ops, *following], block.wires), False, block.whole_pairs)
    return sum(len(op.wires) == 2 for op in form.ops)


def rewritten(circuit: PauliCircuit, blocks: Iterable[GateBlock], lifted: bool) -> PauliCircuit:
    """The circuit from its blocks, each in its shortest form.

    If ``lifted``, a block that is only rotations becomes those, whatever their wires. That shows what it commutes with.
    """
    builder = Builder(circuit.labels)
    for block in blocks:
        if not block.is_pair:
            builder.add(block.ops[0])
            continue
        form = _form(_shape(block.ops, block.wires), lifted, block.whole_pairs)
        angles = [op.angle for op in block.ops if op.angle is not None]
        for op in form.ops:
            builder.add(op.on(block.wires)._replace(angle=op.angle and angles[min(op.angle)]))
        for wire, gate in zip(block.wires, form.closing):
            builder.local(wire, gate)
    return builder.finish(circuit.words)
