"""A compiled family as PennyLane tapes on the noisy device's qubits, for the user to look at."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import StateMeasurement
from pennylane.pauli import PauliSentence, PauliWord

from .._backends import Runner
from .._circuit import QUARTER, Ansatz, as_ladder, as_run, in_cz, operation_of
from .._preprocess import Family, Outputs
from .tasks import Task

Signed = tuple[PauliWord, int]  # what is measured for one of the user's words, and the sign between the two


class RewrittenProbs(StateMeasurement):
    """Probabilities as sums of Pauli words, for a circuit whose rewriting left no wire to stand for the user's."""

    _shortname = "probs"

    def __init__(self, words: Sequence[PauliWord], matrix: np.ndarray) -> None:
        self.words, self.matrix = words, matrix
        super().__init__(wires=qml.wires.Wires(list(dict.fromkeys(label for word in words for label in word))))

    @property
    def hash(self) -> int:
        return hash((tuple(self.words), self.matrix.tobytes()))

    def map_wires(self, wire_map: dict[Any, Any]) -> "RewrittenProbs":
        return RewrittenProbs([word.map_wires(wire_map) for word in self.words], self.matrix)

    def shape(self, shots: int | None = None, num_device_wires: int = 0) -> tuple[int, ...]:
        return (len(self.matrix),)

    def process_state(self, state: Any, wire_order: Any) -> np.ndarray:
        vector = np.ravel(state)
        return self.matrix @ [np.vdot(vector, word.to_mat(wire_order, "csr") @ vector).real for word in self.words]


def _operations(ansatz: Ansatz, angles: np.ndarray, runs_cz: bool) -> Iterator[Any]:
    """The gates as the plan counts them."""
    stream = iter(angles.tolist())
    for whole in ansatz.gates:
        for gate in in_cz(whole) if runs_cz else as_ladder(whole) if "I" in whole.axis else as_run(whole):
            yield operation_of(gate, ansatz.labels, next(stream) if gate.is_slot else (gate.turns or 0) * QUARTER)


def _observable(signed: Sequence[Signed], coefficients: np.ndarray, wires: Any) -> Any:
    total = PauliSentence()
    for (word, sign), coefficient in zip(signed, coefficients.tolist()):
        total[word] += sign * coefficient
    return total.operation(wire_order=list(total.wires) or wires)


def _bits(signed: Sequence[Signed]) -> list[Any] | None:
    """The wires whose bits these are, if each word is a Z on one."""
    wires = [next(iter(word)) for word, sign in signed if sign > 0 and list(word.values()) == ["Z"]]
    return wires if len(wires) == len(signed) else None


def _probs(signed: Sequence[Signed], matrix: np.ndarray, in_z: bool) -> Any:
    """``signed`` has every product of the bits, in binary order, if ``in_z``."""
    if in_z and (wires := _bits([signed[1 << k] for k in reversed(range(len(signed).bit_length() - 1))])):
        return qml.probs(wires=wires)
    return RewrittenProbs([word for word, _ in signed], matrix * [sign for _, sign in signed])


def _measurements(outputs: Outputs, signed: list[Signed], wires: Any) -> list[Any]:
    if outputs.sampled:
        bits, each = _bits(signed), (qml.sample(sign * word.operation()) for word, sign in signed)
        return [qml.sample(wires=bits)] if bits else list(each)
    found, own, signed = [], [*outputs.words, PauliWord({})], [*signed, (PauliWord({}), 1)]
    for main, centre, _ in outputs.parts:
        indices, coefficients = centre or main
        words = [signed[index] for index in indices.tolist()]
        if coefficients.ndim > 1:
            in_z = all(set(own[index].values()) <= {"Z"} for index in indices.tolist())
            regular = in_z and coefficients.shape == (len(words), len(words)) and (coefficients[0] > 0).all()
            found.append(_probs(words, coefficients, regular))
        else:
            found.append((qml.var if centre else qml.expval)(_observable(words, coefficients, wires)))
    return found


def compiled_tapes(family: Family, task: Task | None, runner: Runner) -> list[Any]:
    """A tape for each member. A family without a ``task`` measures constants, and runs no gate."""
    with qml.QueuingManager.stop_recording():
        if task is None:
            return [qml.tape.QuantumScript([], _measurements(each, [], [0])) for each in family.outputs]
        ansatz, signs = task.compiled.ansatz, task.compiled.signs or [1] * len(family.words)
        words = (PauliWord({ansatz.labels[wire]: letter for wire, letter in word}) for word in task.experiment.words)
        measure = functools.partial(_measurements, signed=list(zip(words, signs)), wires=ansatz.labels[:1])
        shots = (family.shots or task.settings.shots or task.settings.budget) if family.sampled else None
        (sent, rows), runs_cz = runner.as_sent(ansatz, task.experiment.angles), runner.traits.runs_cz
        return [
            qml.tape.QuantumScript(list(_operations(sent, angles, runs_cz)), measure(outputs), shots=shots)
            for angles, outputs in zip(rows, family.outputs)
        ]
