"""Run circuits on IonQ's service, through a copy of the user's device that has the compiler and debiasing off."""

import copy
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any

import numpy as np
import pennylane as qml
import psutil
import requests
from pennylane_ionq.api_client import Job

from ..._circuit import Counts, basis_of
from ..._errors import Refusal
from ..base import Circuit, Identity, JobState, described
from ..retrying import DROPPED, through_outage
from ..simulators import own_device
from ..tapes import tapes_of
from .jobs import JobRunner

_BYTES_OF_AN_OUTCOME = 32  # the plugin lists the probability of every outcome, and decoding takes a few such arrays
_FINAL = {"completed": JobState.DONE, "failed": JobState.LOST, "canceled": JobState.LOST}
_NATIVE = "IonQ's gateset='native' takes none of the gates that the estimator sends. Use gateset='qis'."
_DRY_RUN = "A device with dry_run=True gives no results. For the price of a call, use ndecs.plan."


def _whole_counts(odds: np.ndarray, shots: int) -> np.ndarray:
    """The counts behind a histogram, whose probabilities were rounded."""
    return np.diff(np.rint(np.cumsum(odds) / odds.sum() * shots), prepend=0).astype(np.int64)


class IonQRunner(JobRunner):
    """IonQ's compiler would treat Clifford circuits and targets differently, and debiasing starts only at 500 shots."""

    dropped = (*DROPPED, requests.ConnectionError, requests.Timeout)

    def __init__(self, device: Any, twirls: int | None, optimize: bool | None) -> None:
        super().__init__(device, twirls, optimize)
        self._own = own_device(device)
        if self._own.gateset == "native" or self._own.dry_run:
            raise Refusal(_DRY_RUN if self._own.dry_run else _NATIVE)
        most = int(np.log2(psutil.virtual_memory().total / _BYTES_OF_AN_OUTCOME))
        if len(device.wires) > most:
            raise Refusal(
                f"IonQ's plugin reads results into arrays of 2**{len(device.wires)} numbers, and this machine's memory "
                f"holds those of {most} wires. Give the device only the wires that the circuit needs."
            )

    @property
    def name(self) -> str:
        return f"ionq {self._own.target}"

    def identity(self, probes: Sequence[Circuit]) -> Identity:
        backend = described((self.name, self._own.noise_model, self._own.compilation))
        return super().identity(probes)._replace(backend=backend, attributes={})

    def _job(self, **options: Any) -> Job:
        return Job(api_key=self._own.api_key, timeout=self._own.timeout, retry_delay=self._own.retry_delay, **options)

    def _send(self, circuits: Sequence[Circuit], rng: np.random.Generator) -> str:
        twin = copy.copy(self._own)
        twin.compilation = {**(twin.compilation or {}), "opt": 0}
        if twin.target != "simulator":
            twin.error_mitigation = {**(twin.error_mitigation or {}), "debiasing": False}
        if twin.noise_seed is not None:  # a fixed seed would repeat the same shot noise in every job
            twin.noise_seed = int(np.random.default_rng([twin.noise_seed, rng.integers(2**63)]).integers(1, 2**31))
        tapes, _ = self.device.preprocess_transforms()(tapes_of([each._replace(sampled=True) for each in circuits]))
        twin.reset(len(tapes))
        for index, tape in enumerate(tapes):
            # The service fails a circuit that has no gates.
            twin.batch_apply(tape.operations or [qml.RZ(0.0, tape.wires[0])], index)
        # The plugin would repeat a request whose answer was lost, uncounted.
        job = self._job(max_retries=0)
        job.manager.create(**twin.job | {"shots": circuits[0].shots})
        return str(job.id.value)

    def _fetched(self, job_id: str) -> Job | None:
        """The job with any results, or None if the service does not know it."""
        job = self._job(max_retries=self._own.max_retries)

        def is_outage(error: BaseException) -> bool:
            status = job.manager.http_response_status_code or 0
            return isinstance(error, self.dropped) or status >= HTTPStatus.INTERNAL_SERVER_ERROR

        try:
            through_outage(lambda: job.manager.get(resource_id=job_id), is_outage)
        except Exception:  # the plugin raises no narrower kind
            if job.manager.http_response_status_code == HTTPStatus.NOT_FOUND:
                return None
            raise
        return job

    def state_of(self, job_id: str) -> JobState:
        job = self._fetched(job_id)
        return _FINAL.get(str(job.status.value).lower(), JobState.WAITING) if job else JobState.UNKNOWN

    def _counts(self, histogram: dict[str, float], circuit: Circuit, rng: np.random.Generator) -> Counts:
        """The plugin would sample again from a noisy simulator's shots, which doubles their variance."""
        twin = copy.copy(self._own)
        twin.histograms = [histogram]
        odds = twin.probability(qml.wires.Wires([circuit.ansatz.labels[wire] for wire, _ in basis_of(circuit.words)]))
        is_exact = twin.target == "simulator" and twin.noise_model in (None, "ideal")
        tallies = rng.multinomial(circuit.shots, odds / odds.sum()) if is_exact else _whole_counts(odds, circuit.shots)
        seen, shifts = np.flatnonzero(tallies), np.arange(len(basis_of(circuit.words)))[::-1]
        return Counts((seen[:, None] >> shifts & 1).astype(np.uint8), tallies[seen])

    def _results(
        self, job_id: str, circuits: Sequence[Circuit | None], rng: np.random.Generator
    ) -> list[Counts | None]:
        job = self._fetched(job_id)
        assert job is not None
        data = job.data.value
        histograms = list(data.values()) if isinstance(next(iter(data.values())), dict) else [data]
        return [
            circuit and self._counts(each, circuit, rng) for each, circuit in zip(histograms, circuits, strict=True)
        ]
