"""Run circuits on Amazon Braket: verbatim on a processor, and through the plugin on a simulator."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import botocore.exceptions
import numpy as np
from braket.aws import AwsDevice, AwsDeviceType, AwsQuantumTask
from braket.circuits import Circuit as BraketCircuit
from braket.device_schema import DeviceActionType
from braket.program_sets import ProgramSet
from braket.tasks import ProgramSetQuantumTaskResult

from ..._circuit import Ansatz, Compiled, Counts, DeviceTraits, Word, basis_of
from ..._compiler import Hardware, optimized
from ..._errors import Refusal
from ..._upstream import braket_options
from ..base import Circuit, Identity, JobState, Ledger, described
from ..qiskit.transpiling import routed_on
from ..retrying import DROPPED, through_outage
from ..simulators import own_device
from .jobs import EqualShotsRunner, JobRunner
from .native import NativeGates, in_native_gates

_FINAL = {"COMPLETED": JobState.DONE, "FAILED": JobState.LOST, "CANCELLED": JobState.LOST}
_NOT_OURS = ("ResourceNotFoundException", "AccessDeniedException")
_COMPILES = (
    "This processor cannot run the estimator's circuits verbatim. Braket's compiler optimises and remaps each circuit "
    "anew, so Clifford circuits need not get the target's noise."
)


def _is_processor(backend: Any) -> bool:
    return isinstance(backend, AwsDevice) and backend.type == AwsDeviceType.QPU


def runs_verbatim(own: Any) -> bool:
    """Whether a device of the plugin is a processor that takes verbatim circuits, in gates that are known here."""
    backend = braket_options(own).backend
    if not _is_processor(backend):
        return False
    pragmas = backend.properties.action[DeviceActionType.OPENQASM].supportedPragmas
    return "verbatim" in pragmas and NativeGates.among(backend.properties.paradigm.nativeGateSet) is not None


class BraketRunner(EqualShotsRunner):
    """Sends tapes through the plugin, in batches that keep within the limits of a program set."""

    samples_by_wire = True

    def __init__(self, device: Any, twirls: int | None, optimize: bool | None) -> None:
        super().__init__(device, twirls, optimize)
        self._options = braket_options(own_device(device))
        self._backend = self._options.backend
        self._program_sets = self._backend.properties.action.get(DeviceActionType.OPENQASM_PROGRAM_SET)
        self.is_paid = isinstance(self._backend, AwsDevice)
        self.has_default_shots = (
            _is_processor(self._backend) and device.shots.total_shots == AwsDevice.DEFAULT_SHOTS_QPU
        )

    @property
    def name(self) -> str:
        return f"braket {self._backend.name}"

    @property
    def traits(self) -> DeviceTraits:
        least, most = self._backend.properties.service.shotsRange
        most = min(most, self._program_sets.maximumTotalShots) if self._program_sets else most
        return super().traits._replace(shot_range=(max(least, 1), most) if self.is_paid else None)

    def identity(self, probes: Sequence[Circuit]) -> Identity:
        found = super().identity(probes)
        backend = described(
            (found.backend, getattr(self._backend, "arn", self._backend.name), str(self._options.noise))
        )
        return found._replace(backend=backend, attributes={})

    def cautions(self) -> list[str]:
        return [_COMPILES] * (_is_processor(self._backend) and not self.fetches_jobs)

    def _most_circuits(self, shots: int) -> int | None:
        if not (self._program_sets and shots):
            return None if own_device(self.device).parallel and not self.fetches_jobs else 1
        return max(min(self._program_sets.maximumExecutables, self._program_sets.maximumTotalShots // shots), 1)

    def run(self, circuits: Sequence[Circuit], ledger: Ledger, rng: np.random.Generator) -> None:
        if ledger.durable and not self.is_paid:
            super().run(circuits, ledger, rng)
            return
        for job in self._jobs(circuits, range(len(circuits))):
            self._run_batch(circuits, job, ledger)


class VerbatimRunner(JobRunner, BraketRunner):
    """Places a circuit once on the processor's qubits, and sends it in native gates, which Braket leaves alone."""

    transpiles = True
    dropped = (*DROPPED, botocore.exceptions.ConnectionError, botocore.exceptions.HTTPClientError)

    def __init__(self, device: Any, twirls: int | None, optimize: bool | None) -> None:
        super().__init__(device, twirls, optimize)
        paradigm = self._backend.properties.paradigm
        native, graph = NativeGates.among(paradigm.nativeGateSet), paradigm.connectivity.connectivityGraph
        assert native is not None
        self._native, self._qubit_count = native, paradigm.qubitCount
        couplers = {(int(qubit), int(other)) for qubit, others in graph.items() for other in others}
        self._couplers = None if paradigm.connectivity.fullyConnected else couplers
        self._tasks: dict[str, Any] = {}

    def _compile(self, ansatz: Ansatz, words: tuple[Word, ...], one_basis: bool) -> Compiled:
        if len(ansatz.labels) > self._qubit_count:
            raise Refusal(f"{self.name} has {self._qubit_count} qubits, and {len(ansatz.labels)} are needed.")
        whole_pairs, places = self._native.has_pair_rotations, [self.device.wires.index(w) for w in ansatz.labels]
        written = routed_on(replace(ansatz, labels=tuple(places)), self._couplers, whole_pairs)
        hardware = Hardware(whole_pairs=whole_pairs, one_basis=one_basis, fixed_couplers=bool(self._couplers))
        return optimized(ansatz, words, written, hardware) if self.optimizes else written.without_barriers()

    def _verbatim(self, circuit: Circuit) -> BraketCircuit:
        native = BraketCircuit()
        for name, qubits, angles in in_native_gates(circuit, self._native):
            # A processor may list a coupler in one direction only. The gates that it has on couplers are symmetric.
            is_reversed = self._couplers is not None and name in ("cz", "iswap") and qubits not in self._couplers
            getattr(native, name)(*(qubits[::-1] if is_reversed else qubits), *angles)
        return BraketCircuit().add_verbatim_box(native)

    def _send(self, circuits: Sequence[Circuit], rng: np.random.Generator) -> str:
        programs, shots = list(map(self._verbatim, circuits)), circuits[0].shots
        task = ProgramSet(programs, shots_per_executable=shots) if len(programs) > 1 else programs[0]
        options = self._options.run | {"shots": shots * len(programs), "disable_qubit_rewiring": True}
        sent = self._backend.run(task, **options)
        self._tasks[sent.id] = sent
        return str(sent.id)

    def _task(self, job_id: str) -> Any:
        return self._tasks.get(job_id) or AwsQuantumTask(job_id, self._backend.aws_session)

    def _is_outage(self, error: BaseException) -> bool:
        return isinstance(error, self.dropped)

    def state_of(self, job_id: str) -> JobState:
        try:
            return _FINAL.get(through_outage(self._task(job_id).state, self._is_outage), JobState.WAITING)
        except botocore.exceptions.ClientError as error:
            if error.response["Error"]["Code"] in _NOT_OURS:
                return JobState.UNKNOWN
            raise

    def _results(
        self, job_id: str, circuits: Sequence[Circuit | None], rng: np.random.Generator
    ) -> list[Counts | None]:
        result = through_outage(self._task(job_id).result, self._is_outage)
        self._tasks.pop(job_id, None)
        entries = [program[0] for program in result] if isinstance(result, ProgramSetQuantumTaskResult) else [result]
        found: list[Counts | None] = []
        for entry, circuit in zip(entries, circuits, strict=True):
            if circuit is None or not hasattr(entry, "measurements"):
                found.append(None)
                continue
            qubits = [circuit.ansatz.labels[wire] for wire, _ in basis_of(circuit.words)]
            found.append(Counts(entry.measurements[:, list(map(entry.measured_qubits.index, qubits))].astype(np.uint8)))
        return found
