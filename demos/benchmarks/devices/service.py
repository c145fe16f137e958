"""IBM's service in memory: the client's real code runs against it, and nothing reaches a network.

It serves a fake backend's description, and runs Sampler jobs layer after layer under a ``LayerNoise``. Without one, it
runs them on a state vector, with a coherent over-rotation of each two-qubit gate that it twirls as the service would.
Either way bits flip at readout. A backend whose description has errors for ``rzz`` offers the fractional gates.
"""

import copy
import itertools
import json
import math
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_ibm_runtime import IBMBackend, QiskitRuntimeService, RuntimeEncoder
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.utils.backend_decoder import configuration_from_server_data

from demos.benchmarks.devices.layer_noise import LayerNoise, angles_of

_AT_ONCE = 256  # rows that are simulated together


@dataclass
class Job:
    """What was submitted. ``states`` are what ``job_get`` answers in turn, the last of them for ever."""

    id: str
    params: dict[str, Any]
    options: dict[str, Any]
    states: list[dict[str, Any]]
    result: str | None = None

    @property
    def pubs(self) -> list[Any]:
        return list(self.params["pubs"])

    @property
    def executions(self) -> int:
        return sum(pub.size * math.prod(self.randomizations(pub.shots)) for pub in self.pubs)

    def randomizations(self, shots: int) -> tuple[int, int]:
        """How many a row gets, and the shots of each, by the service's documented rules."""
        twirling = self.params["options"].get("twirling", {})
        if not (twirling.get("enable_gates") or twirling.get("enable_measure")):
            return 1, shots
        chosen = twirling.get("num_randomizations"), twirling.get("shots_per_randomization")
        count, size = (None if each == "auto" else each for each in chosen)
        size = size or (math.ceil(shots / count) if count else max(64, math.ceil(shots / 32)))
        return count or math.ceil(shots / size), size


def _rows_of(pub: Any) -> np.ndarray:
    return pub.parameter_values.as_array(pub.circuit.parameters).reshape(pub.size, -1)


def _refusal(params: dict[str, Any]) -> dict[str, Any] | None:
    """The final state of a job that breaks the rules for fractional gates."""
    for pub in (pub for pub in params["pubs"] if {"rzz", "rx"} & set(pub.circuit.count_ops())):
        if params["options"].get("twirling", {}).get("enable_gates"):
            return {
                "status": "Failed",
                "reason": "Gate twirling does not support fractional gates",
                "reason_code": 1519,
            }
        rows = _rows_of(pub)
        for angles in (angles_of(step.params[0], pub.circuit, rows) for step in pub.circuit.data if step.name == "rzz"):
            if angles.min() < 0 or angles.max() > np.pi / 2 + 1e-10:
                return {"status": "Failed", "reason": "An angle of rzz is out of range", "reason_code": 1517}
    return None


@dataclass
class Client:
    """Takes the place of the API client.

    Attributes:
        failures: the final states of the next jobs, each with a reason and a code, in place of success.
        outage: how many requests about jobs go unanswered from now on.
        outage_on_submit: the same, from the moment that the next job has been accepted.
        answer_lost: whether the next submission is accepted, but its answer does not arrive.
        holds: whether jobs stay in the queue.
        empty_results: how many of the next results come back empty.
        usage: what it says of the account's processor time.
    """

    fake: Any
    over_rotation: float = 0.0
    readout: float = 0.02
    seed: int = 0
    failures: list[dict[str, Any]] = field(default_factory=list)
    outage: int = 0
    outage_on_submit: int = 0
    answer_lost: bool = False
    empty_results: int = 0
    jobs: list[Job] = field(default_factory=list)
    noise: LayerNoise | None = None
    holds: bool = False
    usage: dict[str, Any] = field(default_factory=lambda: {"usage_consumed_seconds": 0})

    def __post_init__(self) -> None:
        self._instance, self._rng = None, np.random.default_rng(self.seed)
        self.properties = self._stored(self.fake.props_filename)

    def _stored(self, name: str) -> dict[str, Any]:
        return json.loads(Path(self.fake.dirname, name).read_text())

    def cloud_usage(self) -> dict[str, Any]:
        return dict(self.usage)

    def _reach(self) -> None:
        if self.outage > 0:
            self.outage -= 1
            raise RequestsApiError("Service Unavailable", 503)

    def mark_faulty(self, qubit: int) -> None:
        self.properties["qubits"][qubit].append(
            {**self.properties["qubits"][qubit][0], "name": "operational", "unit": "", "value": 0}
        )

    def report_error(self, gate: str, qubits: Collection[int], error: float | None) -> None:
        """Change what it reports of a gate on these qubits, in any order, or without any qubits, everywhere."""
        for entry in (each for each in self.properties["gates"] if each["gate"] == gate):
            for parameter in entry["parameters"] if not qubits or set(entry["qubits"]) == set(qubits) else ():
                parameter["value"] = error if parameter["name"] == "gate_error" else parameter["value"]

    def backend_configuration(self, *_name: str, **_options: Any) -> dict[str, Any]:
        configuration = self._stored(self.fake.conf_filename)
        if any(each["gate"] == "rzz" for each in self.properties["gates"]):
            configuration["basis_gates"] = list(dict.fromkeys([*configuration["basis_gates"], "rx", "rzz"]))
        return configuration

    def backend_properties(self, _name: str, **_options: Any) -> dict[str, Any]:
        return copy.deepcopy(self.properties)

    def backend_status(self, name: str) -> dict[str, Any]:
        return {
            "backend_name": name,
            "backend_version": "1",
            "operational": True,
            "pending_jobs": 0,
            "status_msg": "active",
        }

    def create_session(self, *_arguments: Any) -> dict[str, str]:
        return {"id": "the-batch"}

    def close_session(self, _session: str) -> None:
        """Nothing is held open."""

    def program_run(self, params: dict[str, Any], backend_name: str, **options: Any) -> dict[str, str]:
        self._reach()
        ending = {"status": "Failed", **self.failures.pop(0)} if self.failures else {"status": "Completed"}
        ending = _refusal(params) or ending
        self.jobs.append(Job(f"job-{len(self.jobs)}", params, options, [{"status": "Queued"}, ending]))
        self.outage, self.outage_on_submit, lost, self.answer_lost = self.outage_on_submit, 0, self.answer_lost, False
        if lost:
            raise RequestsApiError("Gateway Timeout", 504)
        return {"id": self.jobs[-1].id, "backend": backend_name}

    def _described(self, job: Job) -> dict[str, Any]:
        return {"id": job.id, "state": job.states[0], "program": {"id": "sampler"}, "tags": job.options["job_tags"]}

    def job_get(self, job_id: str, **_options: Any) -> dict[str, Any]:
        self._reach()
        if not (found := [job for job in self.jobs if job.id == job_id]):
            raise RequestsApiError("Not Found", 404)
        described = self._described(job := found[0])
        job.states = job.states if self.holds and job.states[0]["status"] == "Queued" else job.states[1:] or job.states
        return described

    def job_cancel(self, job_id: str) -> None:
        [job] = [job for job in self.jobs if job.id == job_id]
        job.states = [{"status": "Cancelled"}]

    def jobs_get(self, job_tags: list[str], **_filters: Any) -> dict[str, Any]:
        self._reach()
        found = [self._described(job) for job in self.jobs if set(job_tags) <= set(job.options["job_tags"] or ())]
        return {"jobs": found, "count": len(found)}

    def job_results(self, job_id: str) -> str:
        self._reach()
        [job] = [job for job in self.jobs if job.id == job_id]
        if self.empty_results > 0 or job.states[-1]["status"] != "Completed":
            self.empty_results -= 1
            return ""
        job.result = job.result or json.dumps(
            PrimitiveResult([self._sample(job, pub) for pub in job.pubs]), cls=RuntimeEncoder
        )
        return job.result

    def _states(self, circuit: Any, rows: np.ndarray, qubits: list[Any], twirled: bool) -> np.ndarray:
        """A state for each row, with an axis for each qubit. A Pauli frame flips the sign of the over-rotation."""
        states = np.zeros((len(rows), *[2] * len(qubits)), complex)
        states.reshape(len(rows), -1)[:, 0] = 1
        for step in (step for step in circuit.data if step.name not in ("barrier", "measure", "delay")):
            axes = [1 + qubits.index(qubit) for qubit in reversed(step.qubits)]
            moved = np.moveaxis(states, axes, range(-len(axes), 0))
            flat = moved.reshape(len(rows), -1, 2 ** len(axes))
            if step.name == "rz":
                flat = flat * np.exp(0.5j * angles_of(step.params[0], circuit, rows)[:, None, None] * [-1, 1])
            elif step.params:
                halves = angles_of(step.params[0], circuit, rows)[:, None, None] / 2
                turned = flat[..., ::-1] if step.name == "rx" else flat * [1, -1, -1, 1]
                flat = np.cos(halves) * flat - 1j * np.sin(halves) * turned
            else:
                flat = flat @ step.operation.to_matrix().T
            if len(axes) == 2:
                signs = self._rng.choice([-1, 1], len(rows)) if twirled else np.ones(len(rows))
                flat = flat * np.exp(0.5j * self.over_rotation * signs[:, None, None] * [-1, 1, 1, -1])
            states = np.moveaxis(flat.reshape(moved.shape), range(-len(axes), 0), axes)
        return states

    def _odds(self, circuit: Any, rows: np.ndarray, count: int, twirled: bool) -> np.ndarray:
        """Of each outcome, for each of a row's ``count`` randomizations."""
        if self.noise:
            distinct, places = (
                np.unique(rows, axis=0, return_inverse=True) if rows.size else (rows[:1], [0] * len(rows))
            )
            couplers, parts = (
                self.fake.coupling_map.get_edges(),
                np.array_split(distinct, -(-len(distinct) // _AT_ONCE)),
            )
            odds = np.vstack([self.noise.odds(circuit, part, couplers, twirled=twirled) for part in parts])
            return odds[np.repeat(places, count)]
        measured = [step.qubits[0] for step in circuit.data if step.name == "measure"]
        used = itertools.chain(
            measured, *(step.qubits for step in circuit.data if step.name not in ("barrier", "delay"))
        )
        states = self._states(circuit, np.repeat(rows, count, axis=0), list(dict.fromkeys(used)), twirled and count > 1)
        return (np.abs(states) ** 2).reshape(len(states), 2 ** len(measured), -1).sum(axis=2)

    def bits(self, job: Job, pub: Any) -> np.ndarray:
        """What each row reads, by shot and classical bit."""
        circuit, (count, size) = pub.circuit, job.randomizations(pub.shots)
        odds = self._odds(circuit, _rows_of(pub), count, job.params["options"].get("twirling", {}).get("enable_gates"))
        draws = self._rng.random((len(odds), size))
        outcomes = np.array(list(map(np.searchsorted, odds.cumsum(axis=1)[:, :-1], draws)))
        bits = outcomes.reshape(*pub.shape, count * size, 1) >> np.arange(circuit.num_clbits) & 1
        return bits.astype(bool) ^ (self._rng.random(bits.shape) < self.readout)

    def _sample(self, job: Job, pub: Any) -> Any:
        return SamplerPubResult(DataBin(c=BitArray.from_bool_array(self.bits(job, pub), order="big"), shape=pub.shape))


def backend_of(client: Client, fractional: bool = False) -> Any:
    """An ``IBMBackend`` that talks to ``client``, as ``use_fractional_gates=fractional`` loads it.

    Its service is made without the constructor, which logs in.
    """
    service = object.__new__(QiskitRuntimeService)
    vars(service).update(
        _active_api_client=client, _api_clients={None: client}, _backend_configs={}, _channel="ibm_quantum_platform"
    )
    configuration = configuration_from_server_data(client.backend_configuration(), use_fractional_gates=fractional)
    backend = IBMBackend(configuration, service, client)
    backend.options.use_fractional_gates = fractional
    return backend
