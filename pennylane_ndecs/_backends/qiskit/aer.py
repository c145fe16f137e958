"""Run circuits on Aer by binding angles to one circuit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pennylane.exceptions import DeviceError
from qiskit_aer import AerSimulator

from ..._circuit import Ansatz, Word, basis_of
from ..base import Circuit, Ledger
from .runner import DEFAULT_TWIRLS, QiskitRunner, counts_of

# Up to here a density matrix is the fastest way to sample noise, and the only one in which the circuits
# of a job do not share their errors.
DENSITY_WIRES = 11
_EXACT_METHODS = ("automatic", "statevector", "density_matrix", "stabilizer")
# Beyond these wires a row takes long enough to want a progress bar, which is then updated after this many.
_SLOW_WIRES, _ROWS_PER_UPDATE = 7, 8
_ROWS_PER_JOB = 512  # Aer holds a bound copy of the circuit for each row
_PAULIS = {"id", "x", "y", "z", "pauli"}


def has_only_pauli_errors(model: Any) -> bool:
    """Whether all errors are Paulis, by their kinds and never their rates. A readout error may be lopsided."""
    errors = model.to_dict()["errors"] if model is not None else []
    steps = (step for error in errors for outcome in error.get("instructions", ()) for step in outcome)
    return all(error["type"] != "roerror" for error in errors) and all(step["name"] in _PAULIS for step in steps)


class AerRunner(QiskitRunner):
    def __init__(self, device: Any, inner: Any, twirls: int | None, optimize: bool | None) -> None:
        super().__init__(device, inner, twirls, optimize)
        # With no routing to tidy up after, the user's gates stay as they are, and so does their noise.
        self.level = int((inner.compile_backend or self.backend).coupling_map is not None)
        model = self.noise_model()
        if isinstance(nested := self.run_options.get("simulator"), dict) and "noise_model" in nested:
            self.run_options["noise_model"] = model
        self.default_twirls = DEFAULT_TWIRLS * (self.remote or not has_only_pauli_errors(model))
        self.twirls = self.default_twirls if twirls is None else twirls

    def native_gates(self) -> set[str]:
        return super().native_gates() & set(AerSimulator(method="density_matrix").target.operation_names)

    def size(self, ansatz: Ansatz) -> int:
        return max(ansatz.labels) + 1

    def _method(self, ansatz: Ansatz) -> str:
        """Aer's simulation method, one for all circuits. Left to itself it runs the Clifford ones with other gates."""
        method = self.run_options.get("method") or self.backend.options.method or "automatic"
        if method in _EXACT_METHODS and len(ansatz.labels) <= DENSITY_WIRES:
            return "density_matrix"
        return "statevector" if method in ("automatic", "stabilizer") else method

    def run(self, circuits: Sequence[Circuit], ledger: Ledger, rng: np.random.Generator) -> None:
        self.track_batch(len(circuits))
        options = {key: value for key, value in self.run_options.items() if hasattr(self.backend.options, key)}
        jobs: dict[tuple[Ansatz, tuple[Word, ...], int, int], list[int]] = {}
        for index, circuit in enumerate(circuits):
            alone = ledger.durable or self._method(circuit.ansatz) != "density_matrix"
            jobs.setdefault((circuit.ansatz, circuit.words, circuit.shots, index if alone else -1), []).append(index)
        for (ansatz, words, shots, _), members in jobs.items():
            template, basis = self.build(ansatz, basis_of(words), circuits[members[0]].layered), basis_of(words)
            size = _ROWS_PER_UPDATE if ledger.watched and len(ansatz.labels) > _SLOW_WIRES else _ROWS_PER_JOB
            for indices in (members[start : start + size] for start in range(0, len(members), size)):
                angles = self.bound_angles([circuits[index] for index in indices])
                binds = [{parameter: angles[:, parameter.index].tolist() for parameter in template.parameters}]
                seed = self.fresh_seed(rng)
                options.update(shots=shots, memory=False, method=self._method(ansatz), seed_simulator=seed)
                ledger.charge(indices)
                if template.parameters:
                    result = self.backend.run([template], parameter_binds=binds, **options).result()
                else:
                    result = self.backend.run([template] * len(indices), **options).result()
                if not result.success:
                    raise DeviceError(f"Aer could not run the circuits: {result.status}")
                self.track([circuits[index] for index in indices])
                ledger.deliver_counts(indices, [counts_of(each.data.counts, len(basis)) for each in result.results])
