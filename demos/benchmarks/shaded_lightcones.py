"""The error of probabilistic error cancellation under IBM's ``qiskit-addon-slc``, in closed form.

The addon bounds each error's effect on one term, and says which to cancel and at what overhead. It is given every
advantage: the true rates at no cost, a new circuit for each shot, readout undone for free, and no bias counted while
its bound is within its standard error. For a sum it gets the better of a run for each term, and one run for all with
the terms taken to be independent.
"""

import collections
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from qiskit import QuantumCircuit
from qiskit.circuit import library
from qiskit.quantum_info import Pauli, PauliLindbladMap
from qiskit_addon_slc import bounds
from samplomatic import InjectNoise, Twirl

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case
from demos.benchmarks.devices.free_fermions import PAULIS, ChainNoise, steps_of
from demos.benchmarks.target import Target
from pennylane_ndecs._circuit import QUARTER, operation_of
from pennylane_ndecs._emulation.lowering import NoisyAnsatz

_EVOLUTION_TERMS, _EIGENVALUE_QUBITS = 1000, 8  # with the defaults, one term's bounds would far outlast the time limit
_TOLERANCES = np.geomspace(0.3, 3e-4, 16)
_ROTATIONS = {"X": library.RXGate, "Y": library.RYGate, "Z": library.RZGate}


class Step(NamedTuple):
    """A gate or None, its wires, and the errors that follow it: Paulis, their wires and their rates."""

    gate: Any
    wires: tuple[int, ...]
    errors: list[tuple[str, tuple[int, ...], float]]


def chain_steps(case: Case, noise: ChainNoise) -> Iterator[Step]:
    for mode, angle, rates in zip(*steps_of(qml.tape.make_qscript(case.gates)().operations, case.wires, noise)):
        wires = tuple(range((mode - 1) // 2, mode // 2 + 1))
        words = ((PAULIS[code % 4] + PAULIS[code // 4])[: len(wires)] for code in range(16))
        gate = (library.RXGate if mode % 2 else library.RZZGate)(angle) if angle else None
        yield Step(gate, wires, [(word, wires, rate) for word, rate in zip(words, rates) if rate])


def emulator_steps(case: Case, noise: ndecs.PauliNoise) -> Iterator[Step]:
    target = Target(case)
    noisy, angles = NoisyAnsatz(target.family.ansatz, noise), iter(target.angles)
    labels, named = noisy.ansatz.labels, library.get_standard_gate_name_mapping()
    names = {"Hadamard": "h", "Adjoint(S)": "sdg", "Adjoint(SX)": "sxdg", "Identity": "id"}
    for position, gate in enumerate(noisy.ansatz.gates, 1):
        errors = [
            (word, tuple(labels[wire] for wire in each.wires), -np.log1p(-2 * odds) / 2)
            for each in noisy.channels.get(position, ())
            for word, odds in each.errors
        ]
        if gate.axis:
            made = _ROTATIONS[gate.axis](next(angles) if gate.is_slot else (gate.turns or 0) * QUARTER)
        else:
            made = named[names.get(gate.name) or gate.name.removeprefix("Pauli").lower()]
        yield Step(made, tuple(operation_of(gate, labels, 0.0).wires), errors)


def _boxed(steps: list[Step], wires: int) -> tuple[QuantumCircuit, dict[str, PauliLindbladMap]]:
    """A box for each layer of gates on two wires, and the noise that follows each."""
    reached, gates = [0] * wires, collections.defaultdict[int, list[Step]](list)
    rates = collections.defaultdict[int, Any](collections.Counter)
    for step in steps:
        layer = max(reached[wire] for wire in step.wires)
        gates[layer] += [step] * (step.gate is not None)
        for wire in step.wires:
            reached[wire] = layer + (len(step.wires) > 1)
        for word, acted_on, rate in step.errors:
            factors = sorted((wire, letter) for wire, letter in zip(acted_on, word) if letter != "I")
            key = ("".join(letter for _, letter in factors), tuple(wire for wire, _ in factors))
            rates[max(reached[step.wires[0]] - 1, 0)][key] += rate
    circuit, models = QuantumCircuit(wires), {}
    for layer in sorted(gates):
        annotations = [Twirl(), InjectNoise(f"l{layer}", f"m{layer}", site="after")] if rates[layer] else [Twirl()]
        with circuit.box(annotations):
            circuit.noop(range(wires))
            for step in gates[layer]:
                circuit.append(step.gate, step.wires)
        if rates[layer]:
            terms = [(word, list(acted_on), rate) for (word, acted_on), rate in rates[layer].items()]
            models[f"l{layer}"] = PauliLindbladMap.from_sparse_list(terms, wires)
    return circuit, models


def shaded_error(case: Case, steps: list[Step], shots: int, terms: int, seconds: float) -> float:
    """The standard error, from the overheads of so many evenly spaced terms. Each bound may take so many seconds."""
    circuit, models = _boxed(steps, case.wires)
    paulis = {name: model.get_qubit_sparse_pauli_list_copy() for name, model in models.items()}
    options: dict[str, Any] = {"evolution_max_terms": _EVOLUTION_TERMS, "timeout": seconds}
    backward = bounds.compute_backward_bounds(circuit, paulis, **options)
    words = [(word, abs(weight)) for word, weight in case.observable.pauli_rep.items() if word]
    sizes, count, overheads = np.array([size for _, size in words]), min(terms, len(words)), []
    for place in ((np.arange(count) + 0.5) * len(words) / count).astype(int):
        observable = Pauli("".join(words[place][0].get(wire, "I") for wire in reversed(range(case.wires))))
        forward = bounds.compute_forward_bounds(
            circuit, paulis, observable, eigval_max_qubits=_EIGENVALUE_QUBITS, **options
        )
        forward = bounds.tighten_with_speed_limit(forward, circuit, paulis, observable)
        merged: Any = bounds.merge_bounds(circuit, forward, backward, models)
        overheads.append(
            [
                [
                    bounds.compute_local_scales(circuit, merged, models, bias_tolerance=each, apply_in_post=shared)[1]
                    for each in _TOLERANCES
                ]
                for shared in (False, True)
            ]
        )
    errors = np.sqrt(np.mean(overheads, axis=0) / shots) * [[sizes.sum()], [np.linalg.norm(sizes)]]
    return float(np.maximum(errors, sizes.sum() * _TOLERANCES).min())
