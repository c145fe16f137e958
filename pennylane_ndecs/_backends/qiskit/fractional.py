"""Compile for a backend that has ``rzz``: where that gate is worth using, and what it costs there."""

import itertools
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any

from qiskit.circuit import Parameter
from qiskit.circuit.library import RZZGate
from qiskit.transpiler import InstructionProperties, Target

from ..._circuit import BARRIER, RZZ, Ansatz, Compiled, Gate, active_wires, as_ladder, in_cz
from .placement import ENTANGLERS, with_assumed_errors

_ENTANGLERS_OF_A_ROTATION = 2  # without ``rzz``
_OF_A_LAYER = 1  # gates' worth of noise from the further layer, which other qubits must wait out


def has_rzz(target: Target, basis_gates: Collection[str] | None) -> bool:
    """Whether a backend is a processor with ``rzz``, which the user's ``basis_gates`` do not leave out."""
    names = set(target.operation_names) & set(basis_gates or target.operation_names)
    return "rzz" in names and not names.isdisjoint(ENTANGLERS) and target.build_coupling_map() is not None


def is_heron(backend: Any) -> bool:
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    return (getattr(configuration, "processor_type", None) or {}).get("family") == "Heron"


def _entanglers(target: Target) -> dict[tuple[int, ...], tuple[str, Any]]:
    """The name and the properties of the CZ, ECR or CNOT on each ordered pair of qubits."""
    names = [name for name in reversed(ENTANGLERS) if name in target]
    return {pair: (name, entry) for name in names for pair, entry in with_assumed_errors(target, name).items() if pair}


def _rzz_errors(target: Target) -> dict[tuple[int, ...], float]:
    """The error of ``rzz`` on each ordered pair of qubits where it does at least as well as two entanglers."""
    limits = {frozenset(pair): entry.error for pair, (_, entry) in _entanglers(target).items()}
    errors = ((pair, entry.error) for pair, entry in with_assumed_errors(target, "rzz").items() if pair)
    return {
        pair: error for pair, error in errors if error <= _ENTANGLERS_OF_A_ROTATION * limits.get(frozenset(pair), 0)
    }


def _is_pair_rotation(gate: Gate) -> bool:
    return bool(gate.axis) and len(active_wires(gate)) == 2


def rotation_share(ansatz: Ansatz) -> float:
    """The share of an ansatz's gates on several wires that are rotations on two."""
    wide = [gate for gate in ansatz.gates if gate.name != BARRIER and len(active_wires(gate)) > 1]
    return sum(map(_is_pair_rotation, wide)) / max(len(wide), 1)


def add_rzz(part: Target, qubits: list[int], whole: Target, share: float) -> None:
    """Give every coupler of a ``reduced`` target an ``rzz``, and the error by which to place a circuit there.

    That error is the mean over gates of which this ``share`` are rotations. ``qubits`` are the part's in the whole.
    """
    usable, entries = {frozenset(pair): error for pair, error in _rzz_errors(whole).items()}, {}
    for pair, (name, entry) in _entanglers(part).items():
        without = min((_ENTANGLERS_OF_A_ROTATION + _OF_A_LAYER) * entry.error, 1.0)
        of_rotation = usable.get(frozenset(qubits[place] for place in pair), without)
        entries[pair] = InstructionProperties(entry.duration, share * of_rotation + (1 - share) * entry.error)
        part.update_instruction_properties(name, pair, entries[pair])
    if entries:
        part.add_instruction(RZZGate(Parameter("angle")), entries)


def _about_zz(gate: Gate) -> Iterator[Gate]:
    if not _is_pair_rotation(gate):
        yield gate
        return
    steps = as_ladder(gate)
    start = [step.name for step in steps].index("CNOT")
    yield from (*steps[:start], Gate("IsingZZ", active_wires(gate), "ZZ", gate.turns), *steps[start + 3 :])


def with_zz_rotations(ansatz: Ansatz) -> Ansatz:
    """The ansatz with each rotation on two wires as one about ZZ, between changes of basis."""
    return Ansatz(ansatz.labels, tuple(step for gate in ansatz.gates for step in _about_zz(gate)))


def with_rzz(compiled: Compiled, target: Target) -> Compiled:
    """A physical ansatz with each rotation about ZZ as ``RZZ``, or as two entanglers where those do better."""
    labels, usable, entanglers = compiled.ansatz.labels, _rzz_errors(target), _entanglers(target)

    def steps_of(gate: Gate) -> Iterable[Gate]:
        if gate.name != "IsingZZ":
            return [gate]
        orders = {(labels[a], labels[b]): (a, b) for a, b in itertools.permutations(sorted(gate.wires))}
        if pair := next((pair for pair in orders if pair in usable), None):
            return [gate._replace(name=RZZ, wires=orders[pair])]
        pair = next((pair for pair in orders if pair in entanglers), None)
        if pair is None or entanglers[pair][0] == "cz":
            return in_cz(gate)
        return as_ladder(gate._replace(wires=orders[pair]))

    return replace(compiled, ansatz=Ansatz(labels, tuple(itertools.chain(*map(steps_of, compiled.ansatz.gates)))))
