"""Clifford circuits in stim."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import stim

from .gates import CLIFFORDS, Ansatz, Gate
from .words import Word


def _text(gate: Gate) -> str:
    if not gate.axis:
        return CLIFFORDS[gate.name].format(*gate.wires)
    factors = [(letter, wire) for letter, wire in zip(gate.axis, gate.wires) if letter != "I"]
    turns = (gate.turns or 0) % 4
    if turns % 2:
        return ("SPP " if turns == 1 else "SPP_DAG ") + "*".join(f"{p}{wire}" for p, wire in factors)
    return "\n".join(f"{p} {wire}" for p, wire in factors) if turns else ""


@functools.lru_cache(maxsize=1024)
def _tableau(gate: Gate, inverse: bool) -> stim.Tableau:
    tableau = stim.Circuit(f"I {len(gate.wires) - 1}\n{_text(gate)}").to_tableau()
    return tableau.inverse() if inverse else tableau


def tableau_of(gate: Gate, inverse: bool = False) -> stim.Tableau:
    """The tableau of a fixed gate on its own wires."""
    return _tableau(Gate(gate.name, tuple(range(len(gate.wires))), gate.axis, gate.turns), inverse)


class StimProgram:
    """An ansatz as stim text, for any quarter turns. ``extra`` maps a number of gates to text after so many."""

    def __init__(self, ansatz: Ansatz, extra: Mapping[int, str] | None = None) -> None:
        self._choices: list[list[str]] = []
        extra = extra or {}
        pending = [f"I {max(len(ansatz.labels) - 1, 0)}", extra.get(0, "")]
        for index, gate in enumerate(ansatz.gates):
            if gate.is_slot:
                before = "\n".join(pending)
                self._choices.append([f"{before}\n{_text(gate._replace(turns=k))}\n" for k in range(4)])
                pending = []
            else:
                pending.append(_text(gate))
            if index + 1 in extra:
                pending.append(extra[index + 1])
        self._tail = "\n".join(pending) + "\n"

    def circuit(self, turns: np.ndarray, ending: str = "") -> stim.Circuit:
        body = "".join([choice[k] for choice, k in zip(self._choices, (turns % 4).tolist())])
        return stim.Circuit(body + self._tail + ending)


def pauli_string(word: Word, n_wires: int) -> stim.PauliString:
    letters = ["I"] * n_wires
    for wire, letter in word:
        letters[wire] = letter
    return stim.PauliString("".join(letters))


def ideal_values(ansatz: Ansatz, turns: np.ndarray, words: Sequence[Word]) -> np.ndarray:
    """The noiseless value, -1, 0 or 1, of each word under each row of quarter turns."""
    program = StimProgram(ansatz)
    strings = [pauli_string(word, len(ansatz.labels)) for word in words]
    values = np.zeros((len(turns), len(words)))
    for index, row in enumerate(turns):
        simulator = stim.TableauSimulator()
        simulator.do_circuit(program.circuit(row))
        values[index] = [simulator.peek_observable_expectation(string) for string in strings]
    return values
