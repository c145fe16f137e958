"""Between ansatzes and Qiskit circuits. One parameterised circuit is transpiled once, and never optimised again."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import rustworkx
from pennylane.exceptions import DeviceError
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ParameterExpression, ParameterVector, SessionEquivalenceLibrary
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import BasisTranslator

from ..._circuit.compiled import Compiled, sparse_matrix
from ..._circuit.gates import BARRIER, ROTATIONS, RZZ, Ansatz, Gate, quarter_turns
from ..._circuit.layers import layers_of
from ..._circuit.to_qiskit import TO_QISKIT, append_gates
from ..._circuit.words import Word
from ..pulses import TO_Z
from .real_pulses import Form, in_pulses

_FROM_QISKIT = {name: ours for ours, name in TO_QISKIT.items() if ours != RZZ}
# Slopes are rounded, so that a half is exactly that. They are then checked at an angle that is not special.
_DECIMALS, _PROBE, _ROUNDING = 12, 0.37, 1e-9
_USERS_BARRIER = "wall"  # tells it from our own fences


def _translated(circuit: QuantumCircuit, names: Collection[str]) -> QuantumCircuit:
    """Rewrite gate by gate into ``names``. Nothing is merged, cancelled or moved."""
    allowed = {*names, "measure", "barrier"}
    if allowed.issuperset(circuit.count_ops()):
        return circuit
    return PassManager(BasisTranslator(SessionEquivalenceLibrary, sorted(allowed))).run(circuit)


def logical_circuit(
    ansatz: Ansatz, qubits: list[int], size: int, fenced: bool, measured: Collection[int] | None = None
) -> QuantumCircuit:
    """The user's circuit. Measuring all wires shows where they end up, and measuring some guides their layout."""
    circuit = QuantumCircuit(size, len(qubits))
    append_gates(circuit, ansatz.gates, qubits, ParameterVector("a", len(ansatz.slots)), fenced, _USERS_BARRIER)
    circuit.barrier(qubits)
    for wire in range(len(qubits)) if measured is None else sorted(measured):
        circuit.measure(qubits[wire], wire)
    return circuit


def _affine(angle: Any) -> tuple[float, dict[int, float]]:
    """An angle as a constant plus multiples of the user's angles."""
    if not isinstance(angle, ParameterExpression):
        return float(angle), {}
    zero = dict.fromkeys(angle.parameters, 0.0)
    constant = float(angle.bind(zero))
    slopes = {p.index: round(float(angle.bind({**zero, p: 1.0})) - constant, _DECIMALS) for p in zero}
    if abs(float(angle.bind(dict.fromkeys(zero, _PROBE))) - constant - _PROBE * sum(slopes.values())) > _ROUNDING:
        raise DeviceError(f"Transpiling gave the angle {angle}, which is not linear. Use optimization_level=1.")
    return constant, slopes


def read_transpiled(circuit: QuantumCircuit, n_angles: int) -> Compiled:
    """The physical ansatz of a transpiled ``logical_circuit``, on the qubits that it uses."""
    circuit = _translated(circuit, _FROM_QISKIT)
    kept = (step for step in circuit.data if step.name != "barrier" or step.label == _USERS_BARRIER)
    steps = [(step, [circuit.find_bit(q).index for q in step.qubits]) for step in kept]
    place = {qubit: index for index, qubit in enumerate(sorted({q for _, qubits in steps for q in qubits}))}
    gates, rows, columns, values = [], [], [], []
    offset: list[float] = []
    ends = [0] * circuit.num_clbits
    for step, qubits in steps:
        wires = tuple(place[qubit] for qubit in qubits)
        if step.name == "measure":
            ends[circuit.find_bit(step.clbits[0]).index] = wires[0]
            continue
        if step.name == "barrier":
            gates.append(Gate(BARRIER, wires))
            continue
        gate = Gate(_FROM_QISKIT[step.name], wires, ROTATIONS.get(_FROM_QISKIT[step.name], "") * len(wires))
        if gate.axis:
            constant, slopes = _affine(step.params[0])
            turns, exact = quarter_turns(np.array(constant))
            if exact and not slopes:
                gate = gate._replace(turns=int(turns))
            else:
                rows += [len(offset)] * len(slopes)
                columns += sorted(slopes)
                values += [slopes[index] for index in sorted(slopes)]
                offset.append(constant)
        gates.append(gate)
    matrix = sparse_matrix(values, rows, columns, (len(offset), n_angles))
    return Compiled(Ansatz(tuple(place), tuple(gates)), tuple(ends), matrix, np.array(offset))


def routed_on(ansatz: Ansatz, couplers: Collection[tuple[int, int]] | None, whole_pairs: bool) -> Compiled:
    """An ansatz with numbered labels on a processor that Qiskit does not know, in CZs and perhaps ``IsingZZ``.

    ``couplers`` is None if all qubits are coupled. Label ``k`` is the ``k``-th qubit, if that needs no routing.
    """
    qubits, coupling = list(range(max(ansatz.labels) + 1)), None
    if couplers is not None:
        graph = rustworkx.PyGraph()
        graph.extend_from_edge_list(sorted(couplers))
        qubits = max(map(sorted, rustworkx.connected_components(graph)), key=len)
        if max(ansatz.labels) >= len(qubits):
            raise DeviceError(f"The processor has {len(qubits)} connected qubits. Give the device no more wires.")
        coupling = CouplingMap([(qubits.index(a), qubits.index(b)) for a, b in sorted(couplers) if a in qubits])
        coupling.make_symmetric()
    circuit = logical_circuit(ansatz, list(ansatz.labels), max(ansatz.labels) + 1, fenced=True)
    names = ["rz", "rx", "ry", "sx", "x", "cz", *(["rzz"] if whole_pairs else [])]
    routed = transpile(circuit, basis_gates=names, coupling_map=coupling, optimization_level=1, seed_transpiler=0)
    compiled = read_transpiled(routed, len(ansatz.slots))
    labels = tuple(qubits[place] for place in compiled.ansatz.labels)
    return replace(compiled, ansatz=Ansatz(labels, compiled.ansatz.gates))


def _in_layers(ansatz: Ansatz) -> tuple[list[Gate], list[int]]:
    """The gates layer by layer, with a barrier on all wires after each, and the slots in their new order.

    IBM's service gives a gate the earliest layer that it fits, so these are the layers that it twirls.
    """
    barrier, gates, places = Gate(BARRIER, tuple(range(len(ansatz.labels)))), [], []
    for layer in layers_of(ansatz):
        places += layer.singles + layer.multiples
        gates += [ansatz.gates[place] for place in layer.singles + layer.multiples] + [barrier] * bool(layer.multiples)
    slot_at = np.cumsum([gate.is_slot for gate in ansatz.gates]) - 1
    return gates, [int(slot_at[place]) for place in places if ansatz.gates[place].is_slot]


def device_circuit(
    ansatz: Ansatz, basis: Word, size: int, native: Collection[str], layered: bool, form: Form = ()
) -> QuantumCircuit:
    """A physical ansatz in native gates. Classical bit ``k`` reads the ``k``-th wire of the basis.

    A ``form`` is that of the pulses on a backend without a virtual Z, and needs a ``pulse_ansatz``.
    """
    circuit, parameters = QuantumCircuit(size, len(basis)), ParameterVector("a", len(ansatz.slots))
    gates, slots = _in_layers(ansatz) if layered else (list(ansatz.gates), list(range(len(parameters))))
    turns = [Gate(TO_Z[letter], (wire,)) for wire, letter in basis if letter != "Z"]
    append_gates(circuit, [*gates, *turns], ansatz.labels, (parameters[slot] for slot in slots))
    circuit.barrier(list(ansatz.labels))
    circuit.measure([ansatz.labels[wire] for wire, _ in basis], range(len(basis)))
    return _translated(in_pulses(circuit, form) if form else circuit, native)
