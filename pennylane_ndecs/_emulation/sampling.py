"""Bit strings from the emulated device, with each wire's word read in Z."""

import collections

import numpy as np
import pennylane as qml

from .._circuit import QUARTER, Word, operation_of, quarter_turns, span_of, walsh_transform
from .._errors import check_limit
from .._simulation import dense
from .exact import ExactSimulator, Workload
from .lowering import NoisyAnsatz

_MOST_VECTOR_WIRES = 26  # a gigabyte of amplitudes


def _by_trajectories(noisy: NoisyAnsatz, angles: np.ndarray, wires: list[int], shots: int, seed: int) -> np.ndarray:
    """Draw each shot's errors, and run a state vector once for each distinct set of them."""
    labels, rng, slots = tuple(range(len(noisy.ansatz.labels))), np.random.default_rng(seed), iter(angles)
    check_limit(len(labels), _MOST_VECTOR_WIRES, "wires for ndecs.emulator's samples", "Use another noisy device.")
    turned = ((gate, next(slots) if gate.is_slot else (gate.turns or 0) * QUARTER) for gate in noisy.ansatz.gates)
    gates = [operation_of(gate, labels, angle) for gate, angle in turned]
    device = qml.device("lightning.qubit", seed=rng)
    errors = [(at, each.wires, *error) for at, some in noisy.channels.items() for each in some for error in each.errors]
    odds, found = np.array([odds for *_, odds in errors]), []
    for drawn, count in collections.Counter(
        tuple(np.flatnonzero(rng.random(len(odds)) < odds)) for _ in range(shots)
    ).items():
        operations = gates.copy()
        for at, acted_on, word, _ in sorted((errors[index] for index in drawn), reverse=True):
            operations[at:at] = [getattr(qml, letter)(wire) for letter, wire in zip(word, acted_on)]
        found += qml.execute([qml.tape.QuantumScript(operations, [qml.sample(wires=wires)], shots=count)], device)
    flips = rng.random((shots, len(wires))) < [noisy.readout(wire) for wire in wires]
    return rng.permutation(np.concatenate(found)) ^ flips


def sampled_bits(
    simulator: ExactSimulator, angles: np.ndarray, words: tuple[Word, ...], shots: int, seed: int
) -> np.ndarray:
    """A row of bits for each shot: from stim, from the exact distribution on a few wires, or from trajectories."""
    noisy, wires, (turns, clifford) = simulator.noisy, [wire for [(wire, _)] in words], quarter_turns(angles)
    if clifford.all():
        ending = "\n".join(f"M({noisy.readout(wire)!r}) {wire}" for wire in wires)
        return noisy.program.circuit(turns, ending).compile_sampler(seed=seed).sample(shots)
    if len(noisy.ansatz.labels) > dense.MOST_WIRES:
        return _by_trajectories(noisy, angles, wires, shots, seed)
    [values] = simulator.readings([Workload(angles[None], span_of(words).products, 0, np.array([seed]))], None)
    odds = walsh_transform(values[0]).clip(min=0)
    return np.random.default_rng(seed).choice(len(odds), (shots, 1), p=odds / odds.sum()) >> np.arange(len(words)) & 1
