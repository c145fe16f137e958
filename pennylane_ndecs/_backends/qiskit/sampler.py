"""Run circuits through IBM's SamplerV2, as few jobs of PUBs with arrays of angles.

SamplerV2 is deprecated from qiskit-ibm-runtime 0.50. This is the only file that uses it or its options.
"""

import contextlib
import functools
import itertools
import time
import uuid
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import cachetools
import numpy as np
import qiskit_ibm_runtime as runtime
from pennylane.exceptions import DeviceError
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.exceptions import QiskitError
from qiskit_ibm_runtime import exceptions
from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2
from qiskit_ibm_runtime.utils.default_session import get_cm_session

from ..._circuit import Ansatz, CircuitTable, Counts, Word, basis_of
from ..._errors import Refusal
from ..base import ATTEMPTS, Circuit, JobState, Ledger, Packing, Quote
from ..pulses import framed_angles
from ..retrying import POLLS, pauses
from .aer import DENSITY_WIRES
from .instructions import MOST_INSTRUCTIONS, instructions_of
from .jobs import FEWEST_ROWS, FRAME_SECONDS, JOB_SECONDS, Job, Load, Randomizations, fits_a_job, jobs_of, largest_row
from .patience import TURNED_AWAY_PAUSES, must_recur, patiently, was_turned_away
from .rehearsal import Pub, is_large, rehearse
from .reported import ReportedNoise
from .runner import DEFAULT_TWIRLS, QiskitRunner

_OF_THE_ESTIMATOR = ("default_precision", "resilience", "resilience_level", "seed_estimator")
_NOT_THE_SAMPLERS = (*_OF_THE_ESTIMATOR, "seed_simulator", "memory")
# IBM advises decoupling where qubits sit idle, as they do in any layer that does not fill them. It acts only in those
# gaps. This sequence is the shortest in which the two pulses' errors cancel.
_DECOUPLING = {"enable": True, "sequence_type": "XpXm"}
_KEPT_CHOICES = 256  # of whether to decouple an ansatz; more than a training loop visits
_USUAL_REP_DELAY = 250e-6  # seconds, for a backend that does not say
_FINAL = {"DONE": JobState.DONE, "ERROR": JobState.LOST, "CANCELLED": JobState.LOST}
_JOB_LOST = (
    exceptions.RuntimeJobFailureError,
    exceptions.RuntimeInvalidStateError,
    exceptions.RuntimeJobMaxTimeoutError,
)


class EmptyResult(DeviceError):
    """The error of a job that is done, and for which the service has nothing to show."""


class _Sent(NamedTuple):
    """A job, and the circuit of each of its rows. None stands for one that is not wanted."""

    handle: Any
    indices: Sequence[int | None]


class _Failed(NamedTuple):
    indices: Sequence[int | None]
    fault: Exception


def _with_a_parameter(circuit: QuantumCircuit, qubit: int) -> QuantumCircuit:
    """The circuit after a virtual rotation that does nothing. Newer clients run a PUB without parameters as one row."""
    made = circuit.copy_empty_like()
    made.rz(ParameterVector("a", 1)[0], qubit)
    return made.compose(circuit)


class SamplerRunner(QiskitRunner):
    same_shots = True

    def __init__(self, device: Any, inner: Any, twirls: int | None, optimize: bool | None) -> None:
        super().__init__(device, inner, twirls, optimize)
        self.on_service = isinstance(self.backend, runtime.IBMBackend)
        self.is_paid |= self.on_service
        self.fetches_jobs = self.submits_ahead = hasattr(getattr(self.backend, "service", None), "job")
        self._randomizations = twirls if self.on_service else None
        self._service_twirls = twirls != 0 if self.on_service else twirls is None
        # Local backends accept the service's options and ignore them, so frames of our own stand in.
        self.twirls = 0 if self.on_service else DEFAULT_TWIRLS if twirls is None else twirls
        self.default_twirls = None if self.on_service else DEFAULT_TWIRLS
        self.randomizes = self.on_service and self._service_twirls

        self._decoupled: cachetools.LRUCache[Ansatz, bool] = cachetools.LRUCache(_KEPT_CHOICES)

    def _options(self, decoupled: bool = True) -> Any:
        """The Sampler's options. They are the same for every job, so all circuits get the same decoupling."""
        options = runtime.SamplerOptions()
        if decoupled and self.on_service:
            options.update(dynamical_decoupling=_DECOUPLING)
        options.update(twirling=dict.fromkeys(("enable_gates", "enable_measure"), self._service_twirls))
        if self._randomizations:
            options.twirling.num_randomizations = self._randomizations
        options.update(**{key: value for key, value in self.run_options.items() if key not in _NOT_THE_SAMPLERS})
        return options

    @functools.cached_property
    def _fixed(self) -> Randomizations | None:
        """What the user has fixed of the service's twirling, or None if the service does not twirl."""
        twirling = self._options().twirling
        if not (self.on_service and (twirling.enable_gates or twirling.enable_measure)):
            return None
        chosen = (twirling.num_randomizations, twirling.shots_per_randomization)
        number, shots = (each if isinstance(each, int) else None for each in chosen)
        return Randomizations(number, shots, ours=self.fractional and twirling.enable_gates is True)

    @property
    def shot_step(self) -> int:
        return self._fixed.step if self._fixed else 1

    def _mode(self) -> Any:
        """The device's session, or a session or batch that is open on its backend, or else the backend."""
        opened = get_cm_session()
        on_backend = opened if opened is not None and opened.backend() == self.backend.name else None
        return getattr(self.inner, "session", None) or on_backend or self.backend

    def _sampler(self, job: Job, decoupled: bool, rng: np.random.Generator) -> Any:
        options = self._options(decoupled)
        twirling, fixed = options.twirling, self._fixed
        if fixed.is_free or fixed.ours if fixed else self._service_twirls:
            twirling.shots_per_randomization, twirling.num_randomizations = job.size, -(-job.row_shots // job.size)
        if self.fractional:
            twirling.enable_gates = False  # the service refuses to twirl fractional gates
        if (seed := self.fresh_seed(rng)) is not None:
            options.simulator.seed_simulator = seed
        return runtime.SamplerV2(mode=self._mode(), options=options)

    def _properties(self) -> Any:
        """The service is asked anew, since qubits are marked faulty while a program runs."""
        if self.on_service:
            with contextlib.suppress(QiskitError, OSError):
                self.backend.properties(refresh=True)
        return super()._properties()

    def _refresh(self) -> None:
        if self.on_service:
            with contextlib.suppress(QiskitError, OSError):
                self.backend.refresh()

    def reported_noise(self) -> ReportedNoise:
        if not self.on_service:
            return super().reported_noise()
        with_ours, without = (self._options(ours) for ours in (True, False))
        chosen = [each.dynamical_decoupling.enable is True for each in (with_ours, without)]
        twirled = with_ours.twirling.enable_gates is True and not self.fractional
        decouples = chosen[0] if chosen[0] == chosen[1] else None
        return replace(super().reported_noise(), on_service=True, service_twirls=twirled, decouples=decouples)

    def cautions(self) -> list[str]:
        """Options that would change the kind of result are refused."""
        options = self._options()
        experimental = options.experimental if isinstance(options.experimental, dict) else {}
        for kind in (options.execution.meas_type, experimental.get("execution", {}).get("meas_type")):
            if kind and kind != "classified":
                raise Refusal(
                    f"The Sampler option meas_type={kind!r} returns the readout's signals in place of bits, which the "
                    "estimator cannot use. Leave it out."
                )
        return super().cautions()

    def objection(self, seconds: float | None) -> str | None:
        if not (self.on_service and seconds):
            return None
        usage = patiently(self.backend.service.usage)
        # Without a limit the client gives what is left of the allocation, which jobs may exceed.
        left = usage.get("usage_remaining_seconds") if usage.get("usage_limit_seconds") else None
        left = 0 if usage.get("usage_limit_reached") else left
        if left is None or seconds <= left:
            return None
        return (
            f"These circuits take about {seconds:,.0f} seconds of processor time, and the account has {left:,.0f} "
            "left, so their jobs would stay queued. Lower the budget, or use an instance with more time."
        )

    def _load(self, ansatz: Ansatz, words: tuple[Word, ...], options: Any) -> Load:
        pause, circuit = options.execution.rep_delay, self.build(ansatz, basis_of(words), True)
        if not isinstance(pause, int | float):
            pause = getattr(self.backend, "default_rep_delay", None) or _USUAL_REP_DELAY
        decoupling = options.dynamical_decoupling
        sequence = (decoupling.sequence_type or "XX") if decoupling.enable is True else None
        load, twirled = Load(pause + _USUAL_REP_DELAY, 1), self._fixed is not None and not self.fractional
        if self.on_service:
            load = Load(load.seconds, instructions_of(circuit, twirled, sequence), circuit.num_parameters)
        with contextlib.suppress(QiskitError):
            return load._replace(seconds=pause + circuit.estimate_duration(self.backend.target))
        return load

    def _jobs(self, circuits: Sequence[Circuit], indices: Sequence[int]) -> tuple[list[Job], float]:
        """The jobs for some of the circuits, and their processor time by IBM's formula."""
        options = self._options(all(circuit.decoupled for circuit in circuits[:1]))
        of_one = functools.cache(functools.partial(self._load, options=options))
        loads = {index: of_one(circuits[index].ansatz, circuits[index].words) for index in indices}
        jobs = jobs_of(circuits, loads, options.max_execution_time or None, self._fixed)
        of_shots = sum(self.executions([circuits[index]]) * load.seconds for index, load in loads.items())
        frames = sum(job.frames * len(job.indices) for job in jobs) if self._fixed and self._fixed.ours else 0
        return jobs, JOB_SECONDS * len(jobs) + FRAME_SECONDS * frames + of_shots

    def _decouples(self, ansatz: Ansatz) -> bool:
        """The choice is kept, so that a later report does not change the noise under a kept calibration."""
        if ansatz not in self._decoupled:
            self._decoupled[ansatz] = not self.on_service or self.reported_noise().decoupling_pays(ansatz)
        return self._decoupled[ansatz]

    def packing(self, tables: Sequence[CircuitTable]) -> Packing:
        decoupled = not tables or self._decouples(tables[0].ansatz)
        options, rows = self._options(decoupled), {(t.ansatz, t.rows[0].words) for t in tables if t.rows}
        loads = [self._load(*row, options) for row in rows] or [Load(_USUAL_REP_DELAY, 1)]
        worst, fixed = Load(*map(max, zip(*loads))), self._fixed
        if not fits_a_job(worst, fixed):
            raise Refusal(
                f"One circuit with its randomizations passes IBM's limit of {MOST_INSTRUCTIONS:,} control instructions "
                "for a qubit, or on the size of a request. Lower twirls, or use fewer gates."
            )
        if (most := largest_row(worst, options.max_execution_time or None, fixed)) < 1:
            raise Refusal(f"max_execution_time={options.max_execution_time} leaves a job no time for shots. Raise it.")
        if (step := self.shot_step) > most * FEWEST_ROWS:
            raise Refusal(
                f"With these randomizations the service runs at least {step:,} shots for each circuit, which no job "
                "can hold. Lower twirls or the twirling options, or raise max_execution_time."
            )
        most = step if fixed and fixed.number and fixed.shots else max(most, step)
        return Packing(most, same_shots=True, layered=True, step=step, decoupled=decoupled)

    def quote(self, circuits: Sequence[Circuit]) -> Quote:
        jobs, seconds = self._jobs(circuits, range(len(circuits)))
        is_timed = self.on_service or isinstance(self.backend, FakeBackendV2)
        return super().quote(circuits)._replace(seconds=seconds if is_timed else None, jobs=len(jobs))

    def _tagged(self, tag: str) -> list[Any]:
        with contextlib.suppress(AttributeError, NotImplementedError):  # a service that cannot list jobs
            return [job for job in self.backend.service.jobs(job_tags=[tag]) if tag in (job.tags or ())]
        return []

    def job_tagged(self, tag: str) -> str | None:
        return next((job.job_id() for job in patiently(functools.partial(self._tagged, tag))), None)

    def _send(self, sampler: Any, pubs: list[Any], tag: str | None, ledger: Ledger) -> Any:
        """Submit once. A request may arrive although its answer is lost, so a retry first looks for the job's tag."""
        attempts = itertools.count()
        if tag:
            sampler.options.environment.job_tags = [*(sampler.options.environment.job_tags or ()), tag]

        def attempt() -> Any:
            found = self._tagged(tag) if next(attempts) and tag else []
            return found[0] if found else sampler.run(pubs)

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Options .* have no effect in local testing mode")
            return patiently(attempt, ledger.show)

    def _pub(self, circuits: Sequence[Circuit], job: Job, rng: np.random.Generator) -> Pub:
        """Circuits of one ansatz and basis. Frames of our own lie along a second axis of the angles."""
        first = circuits[0]
        built = self.build(first.ansatz, basis_of(first.words), first.layered)
        if self._fixed and self._fixed.ours:
            angles = framed_angles(circuits, job.frames, rng)
            return built, angles.reshape(len(circuits), job.frames, -1), job.row_shots
        if not built.parameters:
            return _with_a_parameter(built, first.ansatz.labels[0]), np.zeros((len(circuits), 1)), job.shots
        return built, self.bound_angles(circuits), job.shots

    def _submit(
        self, circuits: Sequence[Circuit], job: Job, ledger: Ledger, rng: np.random.Generator, charges: bool = True
    ) -> Any:
        pubs = [self._pub([circuits[index] for index in members], job, rng) for members in job.pubs]
        if charges:
            ledger.charge(job.indices)
        if tag := f"ndecs-{uuid.uuid4().hex}" if self.on_service else None:
            ledger.sending(job.indices, tag)
        fits = all(len(circuits[members[0]].ansatz.labels) <= DENSITY_WIRES for members in job.pubs)
        # The Sampler refuses every measurement on an old fake backend, whose target lists none.
        unlisted = isinstance(self.backend, FakeBackendV2) and "measure" not in self.backend.target.operation_names
        if unlisted or (isinstance(self._mode(), FakeBackendV2) and fits and is_large(self.backend, pubs)):
            handle = rehearse(self.backend, pubs, self.noise_model(), self.fresh_seed(rng), fits)
        else:
            sampler = self._sampler(job, circuits[0].layered and circuits[0].decoupled, rng)
            handle = self._send(sampler, pubs, tag, ledger)
        ledger.submitted(job.indices, handle.job_id(), tag)
        self.track_batch(len(job.indices))
        self.track([circuits[index] for index in job.indices])
        return handle

    def _result(self, handle: Any, ledger: Ledger) -> Any:
        """Wait for a job. A lost connection or an empty result asks for the same job again, and so costs no shots."""
        ledger.show(f"job {handle.job_id()}")
        for pause in pauses(*POLLS) if self.on_service else ():
            status = str(patiently(handle.status, ledger.show))
            ledger.show(f"job {handle.job_id()} is {status.lower()}")
            if any(final in status for final in _FINAL):
                break
            time.sleep(pause)
        for _, pause in zip(range(2 * ATTEMPTS), pauses()):
            if (result := patiently(handle.result, ledger.show)) is not None and len(result):
                return result
            time.sleep(pause)
        raise EmptyResult(
            f"Job {handle.job_id()} is done, but its result is empty. The same call asks for it again. "
            + ledger.how_to_abandon(handle.job_id())
        )

    def _collect(self, handle: Any, indices: Sequence[int | None], ledger: Ledger) -> None:
        with ledger.waiting() if self.on_service else contextlib.nullcontext():
            registers = [next(iter(pub.data.values())) for pub in self._result(handle, ledger)]
        rows = [
            (bits, row) for bits in registers for row in bits.array.reshape(len(bits.array), -1, bits.array.shape[-1])
        ]
        found = {}
        for index, (bits, row) in zip(indices, rows, strict=True):
            if index is not None:
                outcomes = np.unpackbits(row[:, ::-1], axis=1, count=bits.num_bits, bitorder="little")
                found[index] = Counts(outcomes)
        ledger.deliver_counts(list(found), list(found.values()))

    def _handle(self, job_id: str) -> Any:
        return patiently(functools.partial(self.backend.service.job, job_id))

    def state_of(self, job_id: str) -> JobState:
        try:
            status = str(patiently(self._handle(job_id).status))
        except exceptions.RuntimeJobNotFound:
            return JobState.UNKNOWN
        return next((state for name, state in _FINAL.items() if name in status), JobState.WAITING)

    def cancel(self, job_id: str) -> None:
        with contextlib.suppress(exceptions.RuntimeInvalidStateError):  # it has just ended
            patiently(self._handle(job_id).cancel)

    def _sent(self, circuits: Sequence[Circuit], ledger: Ledger, rng: np.random.Generator) -> Iterator[_Sent]:
        """Send jobs for the circuits that no open job holds."""
        covered = set().union(*ledger.open_jobs.values())
        jobs, seconds = self._jobs(circuits, [index for index in range(len(circuits)) if index not in covered])
        if jobs and (objection := self.objection(seconds)):
            raise Refusal(f"{objection} Nothing was submitted.")
        for job in jobs:
            yield _Sent(self._submit(circuits, job, ledger, rng), job.indices)

    def submit(self, circuits: Sequence[Circuit], ledger: Ledger, rng: np.random.Generator) -> list[str]:
        return [handle.job_id() for handle, _ in self._sent(circuits, ledger, rng)]

    def _sent_again(
        self, circuits: Sequence[Circuit], failed: list[_Failed], ledger: Ledger, rng: np.random.Generator
    ) -> Iterator[_Sent]:
        for indices, fault in failed:
            for job in self._jobs(circuits, sorted(index for index in indices if index is not None))[0]:
                yield _Sent(self._submit(circuits, job, ledger, rng, not was_turned_away(fault)), job.indices)

    def run(self, circuits: Sequence[Circuit], ledger: Ledger, rng: np.random.Generator) -> None:
        earlier = [_Sent(self._handle(job_id), indices) for job_id, indices in ledger.open_jobs.items()]
        sent: Iterator[_Sent] = itertools.chain(earlier, self._sent(circuits, ledger, rng))
        for attempt in range(1, ATTEMPTS + 1):
            failed = []
            # On the service all jobs queue at once. A local simulator is not safe to share between jobs.
            # Every job is collected before a failure is raised, so that the journal has all that was paid for.
            for handle, indices in list(sent) if self.on_service else sent:
                try:
                    self._collect(handle, indices, ledger)
                except (*_JOB_LOST, EmptyResult) as failure:
                    failure.add_note(f"That was job {handle.job_id()}, on attempt {attempt}.")
                    failed.append(_Failed(indices, failure))
            for _, fault in failed:
                if attempt == ATTEMPTS or must_recur(fault):
                    raise fault
            if any(was_turned_away(fault) for _, fault in failed):
                ledger.show("the service is busy or under maintenance")
                with ledger.waiting():
                    time.sleep(TURNED_AWAY_PAUSES[attempt - 1])
            sent = self._sent_again(circuits, failed, ledger, rng)
