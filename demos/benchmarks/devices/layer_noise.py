"""A processor that runs layer after layer under twirled noise, for the stand-in service.

It shares no code with the package.

The noise has the shape that IBM has learned on its processors: a sparse Pauli-Lindblad model for each layer, with rates
on each gate's pair, on each idle qubit, mostly dephasing, and between neighbours that are not in one gate.
"""

import collections
import functools
import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
from qiskit.circuit import ParameterExpression
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import PTM, Operator

# The share of each class of rates whose generator is all Z, and crosstalk's rate on a coupler beside a gate's own.
_DEPHASING = {"gate": 0.3, "idle": 0.85, "crosstalk": 0.35}
_CROSSTALK = 0.2
_SPREAD = 0.4  # of the logarithm of a rate, between qubits and between couplers
_ANTICOMMUTE = np.array([[0, 0, 0, 0], [0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]])  # among I, X, Y and Z


def angles_of(angle: Any, circuit: Any, rows: np.ndarray) -> np.ndarray:
    """An angle for each row. Ours are each one parameter plus a constant."""
    if not isinstance(angle, ParameterExpression):
        return np.full(len(rows), float(angle))
    [parameter] = angle.parameters
    if angle == parameter:
        return rows[:, parameter.index]
    at_zero, at_one = (float(angle.bind({parameter: value})) for value in (0, 1))
    return at_zero + (at_one - at_zero) * rows[:, parameter.index]


def service_layers(circuit: Any) -> list[list[Any]]:
    """A gate takes the earliest layer that it fits, and a barrier moves its own qubits on.

    One-qubit gates come first.
    """
    reached, layers = collections.Counter[Any](), collections.defaultdict[int, list[Any]](list)
    for step in (step for step in circuit.data if step.name not in ("measure", "delay")):
        number = max(reached[qubit] for qubit in step.qubits)
        if step.name != "barrier":
            layers[number].append(step)
        for qubit in step.qubits:
            reached[qubit] = number + (step.name != "barrier" and len(step.qubits) > 1)
    return [layers[number] for number in sorted(layers)]


@functools.cache
def _transfer(name: str) -> np.ndarray:
    """With its first qubit as the slower index."""
    return PTM(Operator(get_standard_gate_name_mapping()[name]).reverse_qargs()).data.real


def _turn(angles: np.ndarray) -> np.ndarray:
    matrices = np.tile(np.eye(4), (len(angles), 1, 1))
    matrices[:, 1:3, 1:3] = np.array([[np.cos(angles), np.sin(angles)], [-np.sin(angles), np.cos(angles)]]).T
    return matrices


@dataclass(frozen=True)
class LayerNoise:
    """The summed rate on a gate's pair and on an idle qubit in each layer, and the odds of a flip at the start."""

    gate: float
    idle: float
    preparation: float = 0.0
    seed: int = 0

    def _decays(self, kind: str, qubits: tuple[int, ...], rate: float) -> np.ndarray:
        """``-log(damping)`` of each Pauli on some qubits, with an axis for each."""
        rng = np.random.default_rng([self.seed, list(_DEPHASING).index(kind), *qubits])
        words = np.array(list(itertools.product(range(4), repeat=len(qubits))))
        shares = rng.exponential(size=len(words)) * (words.all(axis=1) if kind == "crosstalk" else words.any(axis=1))
        dephasing = np.isin(words, (0, 3)).all(axis=1)
        shares /= np.where(
            dephasing, shares[dephasing].sum() / _DEPHASING[kind], shares[~dephasing].sum() / (1 - _DEPHASING[kind])
        )
        flipped = _ANTICOMMUTE[words[:, None], words].sum(axis=2) % 2
        return (2 * rate * rng.lognormal(-(_SPREAD**2) / 2, _SPREAD) * flipped @ shares).reshape([4] * len(qubits))

    def damping(self, pairs: Collection[tuple[int, ...]], qubits: list[int], couplers: Iterable[Any]) -> np.ndarray:
        """Of each Pauli string on the qubits, by a layer with gates on these pairs."""
        busy = {qubit for pair in pairs for qubit in pair}
        parts = [("gate", tuple(sorted(pair)), self.gate) for pair in pairs]
        parts += [("idle", (qubit,), self.idle) for qubit in qubits if qubit not in busy]
        beside = {tuple(sorted(each)) for each in couplers if busy & set(each) and set(each) <= set(qubits)}
        parts += [
            ("crosstalk", each, _CROSSTALK * self.gate) for each in sorted(beside - {each for _, each, _ in parts})
        ]
        total = np.zeros([4] * len(qubits))
        for kind, where, rate in parts:
            total += self._decays(kind, where, rate).reshape([4 if qubit in where else 1 for qubit in qubits])
        return np.exp(-total)

    def odds(self, circuit: Any, rows: np.ndarray, couplers: Iterable[Any], gain: float = 1.0) -> np.ndarray:
        """For each row of angles, those of the outcomes before readout. The first classical bit is the highest."""
        index = {qubit: circuit.find_bit(qubit).index for qubit in circuit.qubits}
        measured = [index[step.qubits[0]] for step in circuit.data if step.name == "measure"]
        layers = service_layers(circuit)
        qubits = sorted({*measured, *(index[qubit] for layer in layers for step in layer for qubit in step.qubits)})
        start = functools.reduce(np.kron, [np.array([1, 0, 0, 1 - 2 * self.preparation])] * len(qubits))
        state, dampings = np.tile(start, (len(rows), 1)), {}
        for layer in layers:
            turns, pairs = dict[int, np.ndarray](), dict[tuple[int, ...], str]()
            for step in layer:
                where = tuple(index[qubit] for qubit in step.qubits)
                if len(where) == 2:
                    pairs[where] = step.name
                else:
                    turn = (
                        _turn(angles_of(step.params[0], circuit, rows)) if step.name == "rz" else _transfer(step.name)
                    )
                    turns[where[0]] = turn @ turns.get(where[0], np.eye(4)[None])
            for qubit, turn in turns.items():
                state = (turn[:, None] @ state.reshape(len(rows), 4 ** qubits.index(qubit), 4, -1)).reshape(state.shape)
            if pairs:
                if (key := frozenset(pairs.items())) not in dampings:
                    dampings[key] = _permutation(pairs, qubits), self.damping(pairs, qubits, couplers).ravel() ** gain
                (sources, signs), damping = dampings[key]
                state = state[:, sources] * (signs * damping)
        diagonal = state.reshape(-1, *[4] * len(qubits))[:, *(slice(0, 4, 3) if q in measured else 0 for q in qubits)]
        ordered = diagonal.transpose(0, *(1 + sorted(measured).index(qubit) for qubit in measured))
        return (ordered.reshape(len(rows), -1) @ scipy.linalg.hadamard(2 ** len(measured))).clip(min=0) / 2 ** len(
            measured
        )


def _permutation(pairs: dict[tuple[int, ...], str], qubits: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """For each Pauli string after a layer of Clifford gates, the one that it was, and the sign between them."""
    numbers = np.arange(1.0, 4 ** len(qubits) + 1).reshape([4] * len(qubits))
    for pair, name in pairs.items():
        axes = list(map(qubits.index, pair))
        numbers = np.moveaxis(
            np.tensordot(_transfer(name).round().reshape([4] * 4), numbers, ([2, 3], axes)), (0, 1), axes
        )
    return np.abs(numbers).astype(int).ravel() - 1, np.sign(numbers).ravel()
