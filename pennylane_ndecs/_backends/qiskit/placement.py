"""Choose good qubits by a backend's reported errors, and know its broken parts."""

import functools
import statistics
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import rustworkx
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Measure
from qiskit.transpiler import InstructionProperties, Target
from qiskit.transpiler.passes import VF2Layout

from ..._circuit import Ansatz
from ..._compiler import Gateset, Hardware, Processor

# IBM's fractional gates. A qubit or a coupler is of use even where they are broken.
FRACTIONAL = ("rzz", "rx")
_BROKEN = 0.5  # backends report a broken part as an error of 1; from a half on, no signal passes it anyway
_SEARCH_LEVEL = 2  # the lowest at which Qiskit weighs errors even when qubits 0 to n - 1 are connected

# Steps of the search for a place without routing: to find one at all, and to find a better one. Each takes about
# a second at most.
_SEARCH_STEPS = (5_000_000, 1_000_000)
# Where few wires are read, each readout damps the whole signal by twice its error, and a gate only the paths that it
# meets. Where all are read, a word feels as small a share of the readouts as of the gates.
_MOST_READOUT_WEIGHT = 2
ENTANGLERS = {"cz": "CZ", "ecr": "ECR", "cx": "CNOT"}
_AMONG_THE_WORST = 0.9  # a quantile of the working parts: a calibration that gave no figure has seldom gone well
# For a gate of which no error at all is reported.
_TYPICAL_ERRORS = {**dict.fromkeys((*ENTANGLERS, "rzz"), 1e-2), "sx": 5e-4, "x": 5e-4, "measure": 2e-2}
Part = frozenset[int]  # a qubit or a coupler


class WorkingPart(NamedTuple):
    """A target on some of a device's ``qubits`` alone, numbered anew: without its broken couplers, and with them."""

    target: Target
    qubits: list[int]
    with_broken: Target


def has_errors(target: Target) -> bool:
    reported = (entry for name in target.operation_names for entry in target[name].values())
    return target.build_coupling_map() is not None and any(entry and entry.error for entry in reported)


def with_assumed_errors(target: Target, name: str) -> dict[Any, Any]:
    """A gate's entries by qubits. An error that is not reported is unknown, and is taken to be among the worst."""
    entries = dict(target[name])
    unknown = [qubits for qubits, entry in entries.items() if qubits and (entry is None or entry.error is None)]
    if unknown and name in _TYPICAL_ERRORS:
        known = [each.error for each in entries.values() if each and each.error and each.error < _BROKEN]
        error = float(np.quantile(known, _AMONG_THE_WORST)) if known else _TYPICAL_ERRORS[name]
        entries |= {each: InstructionProperties(entries[each] and entries[each].duration, error) for each in unknown}
    return entries


def broken_parts(target: Target, properties: Any) -> frozenset[Part]:
    """The qubits and couplers that the target reports as useless, or that newer ``properties`` do."""
    broken = {
        frozenset(qubits)
        for name in set(target.operation_names) - set(FRACTIONAL)
        for qubits, entry in target[name].items()
        if qubits and entry and (entry.error or 0) >= _BROKEN
    }
    if properties is not None:
        broken |= {frozenset([qubit]) for qubit in properties.faulty_qubits()}
        broken |= {frozenset(gate.qubits) for gate in properties.faulty_gates() if gate.gate not in FRACTIONAL}
        errors = ((g.qubits, each) for g in properties.gates if g.gate not in FRACTIONAL for each in g.parameters)
        broken |= {
            frozenset(qubits) for qubits, each in errors if each.name == "gate_error" and (each.value or 0) >= _BROKEN
        }
    return frozenset(broken)


def parts_of(ansatz: Ansatz) -> set[Part]:
    """The qubits and couplers that a physical ansatz uses."""
    wires = {gate.wires for gate in ansatz.gates} | {(wire,) for wire in range(len(ansatz.labels))}
    return {frozenset(ansatz.labels[wire] for wire in acted_on) for acted_on in wires}


def islands_of(target: Target, broken: frozenset[Part] = frozenset()) -> list[list[int]]:
    """The sets of qubits that working couplers connect, largest first."""
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(target.num_qubits))
    edges = coupling.get_edges() if (coupling := target.build_coupling_map()) else ()
    graph.add_edges_from_no_data([edge for edge in edges if _works(edge, broken)])
    parts = [part for part in rustworkx.connected_components(graph) if len(part) > 1 or _works(part, broken)]
    return sorted(map(sorted, parts), key=len, reverse=True)


def _works(qubits: Iterable[int], broken: frozenset[Part]) -> bool:
    part = frozenset(qubits)
    return part not in broken and not any(frozenset([qubit]) in broken for qubit in part)


def reduced(target: Target, without: tuple[str, ...], broken: frozenset[Part], qubits: Sequence[int]) -> Target:
    """The target without some gates and its broken parts, on some qubits that are numbered anew from 0.
    The transpiler cannot be left to avoid the others: its search fails on a target whose qubits are not all connected.
    The targets of old backends lack the measurement, which it needs.
    """
    number = {qubit: place for place, qubit in enumerate(qubits)}
    properties = target.qubit_properties and [target.qubit_properties[qubit] for qubit in qubits]
    plain = Target(num_qubits=len(qubits), dt=target.dt, qubit_properties=properties)
    for name in target.operation_names:
        operation = target.operation_from_name(name)
        if name not in without and not isinstance(operation, type):
            working = {
                acting and tuple(number[qubit] for qubit in acting): entry
                for acting, entry in with_assumed_errors(target, name).items()
                if not acting or (number.keys() >= set(acting) and _works(acting, broken))
            }
            if working:
                plain.add_instruction(operation, working, name=name)
    if "measure" not in target.operation_names:
        unknown = InstructionProperties(error=_TYPICAL_ERRORS["measure"])
        plain.add_instruction(Measure(), {(place,): unknown for place in number.values()})
    return plain


def good_qubits(circuit: QuantumCircuit, target: Target, seed: int) -> list[int]:
    """Where Qiskit would put the circuit's qubits. Only that is kept of its work, since it resynthesises gates too."""
    placed = transpile(circuit, target=target, optimization_level=_SEARCH_LEVEL, seed_transpiler=seed)
    return placed.layout.initial_index_layout(filter_ancillas=True)


def _to_weigh(target: Target) -> Target:
    """The couplers and readouts alone. Qiskit would average a qubit's readout error with those of its other gates."""
    others = tuple(set(target.operation_names) - {*ENTANGLERS, "measure"})
    return reduced(target, others, frozenset(), range(target.num_qubits))


def _placed(
    target: Target, n_wires: int, pairs: Sequence[tuple[int, ...]], measured: Collection[int]
) -> list[int] | None:
    """The qubits with the least errors on which gates on these pairs need no routing, if a bounded search finds any."""
    skeleton = QuantumCircuit(n_wires, n_wires)
    for pair in pairs:
        skeleton.cz(*pair)
    for _ in range(min(n_wires // max(len(measured), 1), _MOST_READOUT_WEIGHT)):
        skeleton.measure(sorted(measured), sorted(measured))
    search = VF2Layout(target=target, seed=-1, call_limit=_SEARCH_STEPS, max_trials=0)
    search(skeleton)
    found = search.property_set["layout"]
    return None if found is None else [found[qubit] for qubit in skeleton.qubits]


def processor_of(part: WorkingPart) -> Processor | None:
    """The working part as the compiler takes it. None unless it is connected, by gates that the compiler knows."""
    target, qubits, with_broken = part
    kinds = sorted((name for name in ENTANGLERS if name in target.operation_names), key=lambda n: -len(target[n]))
    couplers = dict[tuple[int, int], str]()
    for name in kinds:
        couplers |= {(min(pair), max(pair)): name for pair in target[name] if (min(pair), max(pair)) not in couplers}
    if not kinds or len(islands_of(target)) > 1:
        return None
    if len(couplers) < len(set(map(frozenset, target.build_coupling_map().get_edges()))):
        return None
    by_pair = {
        (qubits[a], qubits[b]): name
        for name in kinds
        for a, b in target[name]
        if couplers[min(a, b), max(a, b)] == name
    }
    others = {pair: ENTANGLERS[name] for pair, name in by_pair.items() if name != kinds[0]}
    any_axis = "rzz" in target.operation_names  # all gates between two of those then run as one pulse
    gateset = Gateset(ENTANGLERS[kinds[0]], by_pair.keys() - others.keys(), any_axis, others=others)
    placers = (functools.partial(_placed, _to_weigh(each)) for each in (target, with_broken))
    return Processor(qubits, sorted(couplers), gateset, *placers)


def with_reported_errors(hardware: Hardware, target: Target) -> Hardware:
    """An error of either kind takes about twice its rate from a signal, a gate's with the pulses around it."""

    def decay(names: Iterable[str], otherwise: float) -> float:
        entries = (entry for name in names if name in target.operation_names for entry in target[name].values())
        errors = [entry.error for entry in entries if entry and entry.error]
        return 2 * statistics.median(errors) if errors else otherwise

    return hardware._replace(
        gate_decay=decay(ENTANGLERS, hardware.gate_decay), readout_decay=decay(["measure"], hardware.readout_decay)
    )


def placing_alike(processor: Processor, places: dict[Hashable, list[int] | None]) -> Processor:
    """A processor that gives a circuit the qubits of the first one in ``places`` that coupled the same pairs."""

    def place(n_wires: int, pairs: Sequence[tuple[int, ...]], measured: Collection[int]) -> list[int] | None:
        key = (tuple(processor.labels), n_wires, frozenset(map(frozenset, pairs)), frozenset(measured))
        if key not in places:
            places[key] = processor.place(n_wires, pairs, measured)
        return places[key]

    return processor._replace(place=place)
