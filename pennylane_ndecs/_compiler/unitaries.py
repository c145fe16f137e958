"""Few gates for a small unitary that is given as rotations and a Clifford gate. It may act on any state."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import stim

from .._circuit import Gate
from .circuit import Op
from .paulis import ENTANGLER_LETTERS, IDENTITY, Local, X, Y, Z, gate_as_local, then
from .strings import carried_out

_TO_Z = {X: ("Hadamard", "Hadamard"), Y: ("SX", "Adjoint(SX)")}  # the gates into that basis and back
_STIM_GATES = {"H": "Hadamard", "S": "S", "CX": "CNOT"}
_ONE_WIRE = ("PauliX", "PauliY", "PauliZ", "Hadamard", "S", "Adjoint(S)", "SX", "Adjoint(SX)")


def _gates_of(entangler: Op) -> list[Gate]:
    """An entangler's gates: around a CNOT if it has an X, and otherwise around a CZ."""
    ends = sorted(zip(entangler.letters, entangler.wires), key=lambda end: end[0] == X)
    name, turned_ends = ("CNOT", ends[:1]) if ends[1][0] == X else ("CZ", ends)
    into, back = ([Gate(_TO_Z[p][way], (wire,)) for p, wire in turned_ends if p != Z] for way in (0, 1))
    return [*into, Gate(name, tuple(wire for _, wire in ends)), *back]


def _off_wire(tableau: stim.Tableau) -> float:
    """How far it is from one-wire gates: the letters that X and Z get on other wires, less half of those at home."""
    x2x, x2z, z2x, z2z, _, _ = tableau.to_numpy()
    letters = (x2x | x2z) * 1 + (z2x | z2z)
    return letters.sum() - 1.5 * np.trace(letters)


def _by_elimination(tableau: stim.Tableau) -> list[Gate]:
    groups = ((step.name, group) for step in tableau.to_circuit("elimination") for group in step.target_groups())
    return [Gate(_STIM_GATES[name], tuple(target.value for target in group)) for name, group in groups]


def _clifford_gates(tableau: stim.Tableau) -> list[Gate]:
    """Entanglers come off either end while that leaves a simpler gate, and stim's elimination does the rest."""
    size = len(tableau)
    pairs = sorted(itertools.combinations(range(size), 2), key=lambda pair: pair[1] - pair[0])
    entanglers = itertools.starmap(Op, itertools.product(pairs, ENTANGLER_LETTERS))
    moves = {op: carried_out(size, [op], (), ())[1] for op in entanglers}
    first, last, forms = list[Gate](), list[Gate](), [_by_elimination(tableau)]
    while moves:
        trials = [(move.then(tableau), op, True) for op, move in moves.items()]
        trials += [(tableau.then(move), op, False) for op, move in moves.items()]
        simpler, entangler, at_start = min(trials, key=lambda trial: _off_wire(trial[0]))
        if _off_wire(simpler) >= _off_wire(tableau):
            break
        tableau, gates = simpler, _gates_of(entangler)
        first, last = (first + gates, last) if at_start else (first, gates + last)
        forms.append([*first, *_by_elimination(tableau), *last])
    return min(reversed(forms), key=lambda gates: sum(len(gate.wires) > 1 for gate in gates))


@functools.cache
def _shortest_names() -> dict[Local, tuple[str, ...]]:
    names: dict[Local, tuple[str, ...]] = {}
    for some in (some for length in range(4) for some in itertools.product(_ONE_WIRE, repeat=length)):
        names.setdefault(functools.reduce(then, (gate_as_local(Gate(name, (0,))) for name in some), IDENTITY), some)
    return names


def _fused(gates: Sequence[Gate], size: int) -> Iterator[Gate]:
    """The gates, with each run of one-wire gates as short as it can be."""
    pending = [IDENTITY] * size
    for gate in (*gates, None):
        if gate and len(gate.wires) == 1:
            pending[gate.wires[0]] = then(pending[gate.wires[0]], gate_as_local(gate._replace(wires=(0,))))
            continue
        for wire in gate.wires if gate else range(size):
            yield from (Gate(name, (wire,)) for name in _shortest_names()[pending[wire]])
            pending[wire] = IDENTITY
        if gate:
            yield gate


def unitary_gates_of(rotations: Sequence[tuple[str, float]], tableau: stim.Tableau) -> Iterator[tuple[Gate, float]]:
    """Each gate with its angle, for rotations by their axes and angles and then the tableau, up to a global phase."""
    for axis, angle in rotations:
        wires = tuple(wire for wire, letter in enumerate(axis) if letter != "I")
        letters = axis.replace("I", "")
        yield Gate("PauliRot" if len(wires) > 1 else f"R{letters}", wires, letters), angle
    yield from ((gate, 0.0) for gate in _fused(_clifford_gates(tableau), len(tableau)))
