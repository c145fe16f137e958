"""A processor that runs layer after layer under twirled noise, for the stand-in service.

It shares no code with the package.

The noise has the shape that IBM has learned on its processors: a sparse Pauli-Lindblad model for each layer, with rates
on each gate's pair, on each idle qubit, mostly dephasing, and between neighbours that are not in one gate.
An ``rzz`` has the Pauli noise of a CZ. Gates that the service does not twirl may also have coherent errors.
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
from qiskit.quantum_info import PTM, Operator, SparsePauliOp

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


@functools.cache
def _generator(name: str) -> np.ndarray:
    """The part of a rotation's transfer matrix that goes with the sine of its angle."""
    quarter = PTM(get_standard_gate_name_mapping()[name].base_class(np.pi / 2)).data.real.round()
    return (quarter - quarter.T) / 2


def _turn(name: str, angles: np.ndarray) -> np.ndarray:
    generator, angles = _generator(name), angles[:, None, None]
    return np.eye(len(generator)) + np.sin(angles) * generator + (1 - np.cos(angles)) * (generator @ generator)


@dataclass(frozen=True)
class LayerNoise:
    """The summed rate on a gate's pair and on an idle qubit in each layer, and the odds of a flip at the start.

    Attributes:
        coherent: the typical angle of each of the small rotations that follow a two-qubit gate.
        over_rotation: the mean share of its angle by which an ``rzz`` turns too far. Couplers differ by as much.
        by_angle: the share of an ``rzz``'s own Pauli noise that is in proportion to its angle.
    """

    gate: float
    idle: float
    preparation: float = 0.0
    seed: int = 0
    coherent: float = 0.0
    over_rotation: float = 0.0
    by_angle: float = 0.0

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

    def slope(self, pair: tuple[int, ...]) -> float:
        """The share of its angle by which a coupler's ``rzz`` turns too far."""
        return self.over_rotation * np.random.default_rng([self.seed, 3, *sorted(pair)]).normal(1, 1)

    def _coherent_error(self, pair: tuple[int, ...]) -> np.ndarray:
        """Rotations about each qubit's axes and about ZZ, with the lower qubit as the slower index."""
        words = [*(f"I{letter}" for letter in "XYZ"), *(f"{letter}I" for letter in "XYZ"), "ZZ"]
        angles = np.random.default_rng([self.seed, 4, *pair]).normal(0, self.coherent, len(words))
        return PTM(Operator(scipy.linalg.expm(-0.5j * SparsePauliOp(words, angles).to_matrix()))).data.real

    def _pair_gate(self, name: str, pair: tuple[int, ...], angles: np.ndarray, gain: float) -> np.ndarray:
        """A transfer matrix for each of the angles, with the lower qubit as the slower index."""
        error = self._coherent_error(tuple(sorted(pair)))
        if name != "rzz":
            matrix = _transfer(name).reshape([4] * 4)
            return error @ (matrix if pair[0] < pair[1] else matrix.transpose(1, 0, 3, 2)).reshape(1, 16, 16)
        spared = gain * self.by_angle * (1 - angles / (np.pi / 2))
        undamped = np.exp(spared[:, None] * self._decays("gate", tuple(sorted(pair)), self.gate).ravel())
        return undamped[..., None] * (error @ _turn(name, (1 + self.slope(pair)) * angles))

    def odds(
        self, circuit: Any, rows: np.ndarray, couplers: Iterable[Any], gain: float = 1.0, twirled: bool = True
    ) -> np.ndarray:
        """For each row of angles, those of the outcomes before readout. The first classical bit is the highest.

        ``gain`` multiplies the Pauli noise. If the service has ``twirled`` the gates, no coherent error is left.
        """
        index = {qubit: circuit.find_bit(qubit).index for qubit in circuit.qubits}
        measured = [index[step.qubits[0]] for step in circuit.data if step.name == "measure"]
        layers = service_layers(circuit)
        qubits = sorted({*measured, *(index[qubit] for layer in layers for step in layer for qubit in step.qubits)})
        start = functools.reduce(np.kron, [np.array([1, 0, 0, 1 - 2 * self.preparation])] * len(qubits))
        state, dampings = np.tile(start, (len(rows), 1)), {}
        for layer in layers:
            turns = collections.defaultdict[int, np.ndarray](lambda: np.eye(4)[None])
            pairs: dict[tuple[int, ...], tuple[str, np.ndarray]] = {}
            for step in layer:
                where = tuple(index[qubit] for qubit in step.qubits)
                angles = angles_of(step.params[0], circuit, rows) if step.params else np.zeros(1)
                if len(where) == 2:
                    pairs[where] = step.name, angles
                else:
                    turns[where[0]] = (_turn(step.name, angles) if step.params else _transfer(step.name)) @ turns[
                        where[0]
                    ]
            cliffords = {pair: name for pair, (name, _) in pairs.items() if twirled and name != "rzz"}
            for pair in pairs.keys() - cliffords.keys():
                first, second = (turns.pop(qubit, np.eye(4)[None]) for qubit in sorted(pair))
                before = (first[:, :, None, :, None] * second[:, None, :, None, :]).reshape(-1, 16, 16)
                matrices = self._pair_gate(pairs[pair][0], pair, pairs[pair][1], gain) @ before
                state = _applied(matrices, state, sorted(map(qubits.index, pair)), len(qubits))
            for qubit, turn in turns.items():
                state = _applied(turn, state, [qubits.index(qubit)], len(qubits))
            if pairs:
                if (key := (frozenset(pairs), frozenset(cliffords.items()))) not in dampings:
                    sources, signs = _permutation(cliffords, qubits)
                    dampings[key] = sources, signs * self.damping(pairs, qubits, couplers).ravel() ** gain
                sources, factors = dampings[key]
                state = (state[:, sources] if cliffords else state) * factors
        diagonal = state.reshape(-1, *[4] * len(qubits))[:, *(slice(0, 4, 3) if q in measured else 0 for q in qubits)]
        ordered = diagonal.transpose(0, *(1 + sorted(measured).index(qubit) for qubit in measured))
        return (ordered.reshape(len(rows), -1) @ scipy.linalg.hadamard(2 ** len(measured))).clip(min=0) / 2 ** len(
            measured
        )


def _applied(matrices: np.ndarray, state: np.ndarray, places: list[int], n_qubits: int) -> np.ndarray:
    """Each row of a state under its own transfer matrix, on the qubits at these rising places."""
    size, shape = matrices.shape[-1], (len(state), *[4] * n_qubits)
    if places[0] + len(places) == n_qubits:
        return (state.reshape(len(state), -1, size) @ matrices.transpose(0, 2, 1)).reshape(state.shape)
    if places[-1] - places[0] < len(places):
        return (matrices[:, None] @ state.reshape(len(state), 4 ** places[0], size, -1)).reshape(state.shape)
    axes = [1 + place for place in places]
    moved = matrices @ np.moveaxis(state.reshape(shape), axes, (1, 2)).reshape(len(state), size, -1)
    return np.moveaxis(moved.reshape(shape), (1, 2), axes).reshape(state.shape)


def _permutation(pairs: dict[tuple[int, ...], str], qubits: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """For each Pauli string after a layer of Clifford gates, the one that it was, and the sign between them."""
    numbers = np.arange(1.0, 4 ** len(qubits) + 1).reshape([4] * len(qubits))
    for pair, name in pairs.items():
        axes = list(map(qubits.index, pair))
        numbers = np.moveaxis(
            np.tensordot(_transfer(name).round().reshape([4] * 4), numbers, ([2, 3], axes)), (0, 1), axes
        )
    return np.abs(numbers).astype(int).ravel() - 1, np.sign(numbers).ravel()
