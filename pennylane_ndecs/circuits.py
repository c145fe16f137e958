"""The paper's two circuit families and the kicked Ising circuit, as quantum functions."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pennylane as qml

__all__ = ["ising", "kicked_ising", "mirror"]


def _check_count(name: str, value: int, least: int) -> None:
    if not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def ising(n_wires: int, steps: int, *, time: Any = 1.0, coupling: Any = 1.0, field: Any = -1.0) -> None:
    """Second-order Trotter evolution under ``-coupling * sum(ZZ) + field * sum(X)`` on a ring.

    Neighbouring half steps of the field are merged, and even edges come before odd ones. The paper
    measures the sum of Z.

    Args:
        n_wires: The length of the ring.
        steps: The number of Trotter steps.
        time: The whole time of the evolution.
        coupling: The strength of ZZ.
        field: The strength of X.

    Returns:
        Nothing. It queues its gates, as any quantum function does.

    Raises:
        ValueError: A count is too small, or is not a whole number.

    >>> len(qml.tape.make_qscript(ising)(16, 5).operations)
    176
    """
    _check_count("n_wires", n_wires, 2)
    _check_count("steps", steps, 1)
    edges = [(wire, (wire + 1) % n_wires) for wire in range(n_wires if n_wires > 2 else 1)]
    for step in range(steps + 1):
        for wire in range(n_wires):
            qml.RX(field * time / steps * (1 if step in (0, steps) else 2), wire)
        if step < steps:
            for edge in edges[::2] + edges[1::2]:
                qml.IsingZZ(-2 * coupling * time / steps, edge)


def _cz_in_x_basis(wires: list[int]) -> None:
    for wire in wires:
        qml.Hadamard(wire)
    qml.CZ(wires)
    for wire in wires:
        qml.Hadamard(wire)


def mirror(depth: int, theta: Any = 0.0, *, phi: Any = np.pi / 4) -> None:
    """The paper's mirror family on ``2 * depth + 1`` wires.

    At the default ``phi``, the noiseless value of Z on wire 0 is ``cos(2 * theta) ** depth``.

    Args:
        depth: The number of blocks in each half.
        theta: The angle by which the halves fail to cancel.
        phi: The angle that does cancel.

    Returns:
        Nothing. It queues its gates, as any quantum function does.

    Raises:
        ValueError: A count is too small, or is not a whole number.

    >>> len(qml.tape.make_qscript(mirror)(3, 0.1).wires)
    7
    """
    _check_count("depth", depth, 1)
    blocks = range(1, depth + 1)
    for block, angle in [(d, theta + phi) for d in blocks] + [(d, theta - phi) for d in reversed(blocks)]:
        _cz_in_x_basis([0, 2 * block])
        qml.CZ([0, 2 * block - 1])
        qml.RY(angle, 0)
        qml.CZ([0, 2 * block - 1])
        _cz_in_x_basis([0, 2 * block])


def kicked_ising(theta: Any, edges: Iterable[Sequence[Hashable]], steps: int) -> None:
    """``steps`` times: ``RX(theta)`` on every wire, then ``IsingZZ(-pi / 2)`` on each edge in turn.

    Each ZZ rotation is a Clifford gate, and is written with one CZ.

    Args:
        theta: The kick angle.
        edges: Pairs of wires.
        steps: The number of kicks.

    Returns:
        Nothing. It queues its gates, as any quantum function does.

    Raises:
        ValueError: A count is too small, or is not a whole number.

    >>> len(qml.tape.make_qscript(kicked_ising)(0.5, [(0, 1)], 2).operations)
    10
    """
    _check_count("steps", steps, 1)
    pairs = [list(edge) for edge in edges]
    wires = dict.fromkeys(wire for pair in pairs for wire in pair)
    for _ in range(steps):
        for wire in wires:
            qml.RX(theta, [wire])
        for pair in pairs:
            qml.CZ(pair)
            for wire in pair:
                qml.adjoint(qml.S([wire]))
