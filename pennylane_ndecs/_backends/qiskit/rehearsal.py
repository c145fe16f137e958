"""Run a large Sampler job on a fake backend's own simulator, with the same distribution of results.

The local Sampler builds and simulates every row anew, though a job repeats most of them to give them more shots. Here
each distinct row is bound once, on a density matrix, under the noise of only the qubits that are used.
"""

import uuid
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pennylane.exceptions import DeviceError
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray, DataBin, SamplerPubResult
from qiskit_aer import AerSimulator

from ..._upstream import fake_noise_on, on_qubits
from .runner import counts_of

# Rows times gates. Up to here the local Sampler takes about a second, and a job goes through IBM's own client.
_SAMPLER_WORK = 20_000
# On a larger chip it takes seconds to build the noise model, and longer to copy that for each row.
_SAMPLER_QUBITS = 32

Pub = tuple[QuantumCircuit, np.ndarray, int]  # a circuit, rows of angles, and the shots of each


class Rehearsed(NamedTuple):
    """Stands for a job that is done."""

    name: str
    results: list[SamplerPubResult]

    def job_id(self) -> str:
        return self.name

    def result(self) -> list[SamplerPubResult]:
        return self.results


def is_large(backend: Any, pubs: Sequence[Pub]) -> bool:
    work = sum(len(circuit.data) * len(rows) for circuit, rows, _ in pubs)
    return work > _SAMPLER_WORK or backend.num_qubits > _SAMPLER_QUBITS


def rehearse(backend: Any, pubs: Sequence[Pub], noise_model: Any, seed: int | None, dense: bool = True) -> Rehearsed:
    """The PUBs share one number of shots. ``dense`` says that their density matrices fit in memory."""
    circuits, wanted, shots = {id(pub[0]): pub[0] for pub in pubs}, dict[int, dict[bytes, int]](), pubs[0][2]
    for circuit, rows, _ in pubs:
        for row in rows:
            repeats = wanted.setdefault(id(circuit), {})
            repeats[row.tobytes()] = repeats.get(row.tobytes(), 0) + 1
    tables = [np.array(list(map(np.frombuffer, repeats))) for repeats in wanted.values()]
    binds = [{p: table[:, p.index].tolist() for p in each.parameters} for each, table in zip(circuits.values(), tables)]
    options = {"method": "density_matrix" if dense else "automatic", "seed_simulator": seed}
    steps = ((circuit, step) for circuit in circuits.values() for step in circuit.data)
    qubits = {circuit.find_bit(qubit).index for circuit, step in steps for qubit in step.qubits}
    model = noise_model or fake_noise_on(backend, qubits)
    simulator = AerSimulator(noise_model=model and on_qubits(model, qubits))
    most = shots * max(max(repeats.values()) for repeats in wanted.values())
    result = simulator.run(list(circuits.values()), parameter_binds=binds, shots=most, **options).result()
    if not result.success:
        raise DeviceError(f"Aer could not run the circuits: {result.status}")
    rng, draws = np.random.default_rng(seed), {}
    for (key, angles), found in zip(((k, a) for k in wanted for a in wanted[k]), result.results, strict=True):
        outcomes, tallies = counts_of(found.data.counts, circuits[key].num_clbits)
        shuffled = rng.permutation(np.repeat(np.arange(len(outcomes)), np.asarray(tallies)))
        picked = shuffled[: shots * wanted[key][angles]]
        draws[key, angles] = iter(outcomes[picked.reshape(-1, shots)].astype(bool))
    bits = (np.array([next(draws[id(circuit), row.tobytes()]) for row in rows]) for circuit, rows, _ in pubs)
    data = (DataBin(c=BitArray.from_bool_array(each, order="little"), shape=(len(each),)) for each in bits)
    return Rehearsed(str(uuid.uuid4()), list(map(SamplerPubResult, data)))
