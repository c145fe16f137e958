"""Controlled rotations, in a shape that does not depend on the angle."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import pennylane as qml

from ..._circuit import ROTATIONS
from .synthesis import multiplexed

# A multiplexer has 2 ** controls CNOTs and as many angles to shift. Beyond this, two multi-controlled X take fewer.
_MOST_MULTIPLEXED = 4


def axis_of(op: Any) -> str:
    return op.hyperparameters["pauli_word"] if op.name == "PauliRot" else ROTATIONS[op.name] * len(op.wires)


def _controlled_rz(angle: Any, controls: Sequence[Any], target: Any) -> Iterator[Any]:
    if len(controls) > _MOST_MULTIPLEXED:
        for sign in (1, -1):
            yield qml.RZ(sign * angle / 2, [target])
            yield qml.MultiControlledX([*controls, target])
        return
    count = 2 ** len(controls)
    yield from multiplexed(qml.RZ, [(-1) ** s.bit_count() * angle / count for s in range(count)], controls, target)


def controlled_phase(angle: Any, controls: Sequence[Any]) -> Iterator[Any]:
    """``GlobalPhase(angle)`` where all controls read 1: an RZ on each, controlled by those before it."""
    for count in reversed(range(len(controls))):
        yield from _controlled_rz(-angle, controls[:count], controls[count])
        angle = angle / 2
    yield qml.GlobalPhase(angle)


def controlled_rotation(op: Any, controls: Sequence[Any]) -> Iterator[Any]:
    """A Pauli rotation where all controls read 1. The gates that turn it into an RZ need no control."""
    factors = [(wire, letter) for wire, letter in zip(op.wires, axis_of(op)) if letter != "I"]
    into = [(qml.Hadamard if letter == "X" else qml.SX)([wire]) for wire, letter in factors if letter != "Z"]
    ladder = [qml.CNOT([first, second]) for (first, _), (second, _) in itertools.pairwise(factors)]
    yield from (*into, *ladder, *_controlled_rz(op.data[0], controls, factors[-1][0]), *reversed(ladder))
    yield from (qml.adjoint(gate) if gate.name == "SX" else gate for gate in into)
    if op.name == "PhaseShift":
        yield from controlled_phase(-op.data[0] / 2, controls)
