"""What the two Qiskit runners share: the backend, the user's transpiler options, and the tracker."""

import functools
import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import Target

from .._template import Layout, Word
from .._upstream import qiskit_options
from .base import Circuit, Compiled, Runner
from .transpiling import device_circuit, logical_circuit, read_transpiled

# IBM's fractional gates take only some angles and cannot be twirled, so they are compiled away.
_FRACTIONAL = ("rzz", "rx")


def _without_fractional_gates(target: Target) -> Target:
    plain = Target(num_qubits=target.num_qubits, dt=target.dt, qubit_properties=target.qubit_properties)
    for name in target.operation_names:
        operation = target.operation_from_name(name)
        if name not in _FRACTIONAL and not isinstance(operation, type):
            plain.add_instruction(operation, dict(target[name]), name=name)
    return plain


class QiskitRunner(Runner):
    """Takes the backend out of the user's device, because the device would transpile each circuit anew.

    Attributes:
        run_options: the device's keyword arguments that are not the transpiler's.
        level: the optimisation level unless the user chose one. Levels 2 and 3 resynthesise blocks of
            Clifford gates with arbitrary angles, which multiplies the paths.
    """

    level = 1

    def __init__(self, device: Any, inner: Any, twirls: int | None) -> None:
        super().__init__(device, twirls)
        self.inner, self.backend = inner, inner.backend
        self._transpile_options, self.run_options = qiskit_options(inner)
        self._scheduling = self._transpile_options.pop("scheduling_method", None)
        self.compile = functools.lru_cache(maxsize=32)(self.compile)  # type: ignore[method-assign]
        self.build = functools.lru_cache(maxsize=64)(self.build)  # type: ignore[method-assign]

    def has_exact_values(self) -> bool:
        return False

    def identity(self) -> str:
        plain = {k: v for k, v in self._transpile_options.items() if isinstance(v, int | float | str | list | tuple)}
        model = self.run_options.get("noise_model") or getattr(self.backend.options, "noise_model", None)
        described = ""
        if model is not None and not hasattr(self.backend, "sim"):
            # Told apart by a hash alone. A fake backend's name says which noise it has.
            errors = [{k: v for k, v in error.items() if k != "id"} for error in model.to_dict(True)["errors"]]
            described = hashlib.sha256(repr(errors).encode()).hexdigest()
        return repr((self.backend.name, self.device.wires, sorted(plain.items()), described))

    @functools.cached_property
    def _destination(self) -> dict[str, Any]:
        backend = self.inner.compile_backend or self.backend
        names = backend.target.operation_names
        if "rzz" in names and "sx" in names and backend.coupling_map is not None and {"cz", "ecr"} & set(names):
            return {"target": _without_fractional_gates(backend.target)}
        return {"backend": backend}

    @functools.cached_property
    def _target(self) -> Target:
        return self._destination.get("target") or self._destination["backend"].target

    def native_gates(self) -> set[str]:
        return set(self._transpile_options.get("basis_gates") or self._target.operation_names)

    def compile(self, layout: Layout) -> Compiled:
        def transpiled() -> dict[str, Any]:
            wires = list(self.device.wires)
            numbered = set(wires) == set(range(len(wires)))
            qubits = [int(label) if numbered else wires.index(label) for label in layout.labels]
            options = {"optimization_level": self.level, "seed_transpiler": 0, **self._destination}
            circuit = transpile(logical_circuit(layout, qubits, len(wires)), **{**options, **self._transpile_options})
            return read_transpiled(circuit, len(layout.slots)).to_json()

        # The journal keeps the result, because a backend that was recalibrated would get another layout.
        if self.journal is None:
            return Compiled.from_json(transpiled())
        key = hashlib.sha256(f"{self.identity()} {layout.digest}".encode()).hexdigest()[:32]
        return Compiled.from_json(self.journal.recall(f"layout {key}", transpiled))

    def size(self, layout: Layout) -> int:
        return int(self.backend.num_qubits or max(layout.labels) + 1)

    def build(self, layout: Layout, basis: Word) -> QuantumCircuit:
        circuit = device_circuit(layout, basis, self.size(layout), self.native_gates())
        if self._scheduling is None:
            return circuit
        placed = {"initial_layout": list(range(circuit.num_qubits)), "routing_method": "none"}
        return transpile(
            circuit, optimization_level=0, scheduling_method=self._scheduling, **placed, **self._destination
        )

    def fresh_seed(self, rng: np.random.Generator) -> int | None:
        """A new simulator seed for each job, if the user set one: their own would repeat the shot noise."""
        nested = self.run_options.get("simulator") or {}
        choices = (
            self.run_options.get("seed_simulator"),
            nested.get("seed_simulator") if isinstance(nested, dict) else None,
            getattr(self.backend.options, "seed_simulator", None),
        )
        seed = next((choice for choice in choices if choice is not None), None)
        return None if seed is None else int(np.random.default_rng([abs(seed), rng.integers(2**63)]).integers(1, 2**62))

    def _track(self, **counts: int) -> None:
        if self.device.tracker.active:
            self.device.tracker.update(**counts)
            self.device.tracker.record()

    def track_batch(self, size: int) -> None:
        self._track(batches=1, batch_len=size)

    def track(self, circuits: Sequence[Circuit]) -> None:
        """Count circuits on the user's device, as if they had gone through it."""
        for circuit in circuits:
            self._track(executions=1, shots=circuit.shots)
