"""Run circuits through IBM's SamplerV2, as few jobs of PUBs with arrays of angles."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import qiskit_ibm_runtime as runtime
from qiskit.exceptions import QiskitError
from qiskit_ibm_runtime import exceptions
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

from .._template import Word, basis_of, parities
from .base import ATTEMPTS, Circuit, Ledger, with_retries
from .qiskit_base import QiskitRunner

# IBM's documented limits for one Sampler job.
MOST_EXECUTIONS = 10_000_000
MOST_SECONDS = 3 * 3600

_NOT_THE_SAMPLERS = (
    "default_precision",
    "resilience",
    "resilience_level",
    "seed_estimator",
    "seed_simulator",
    "memory",
)
_STAND_IN_TWIRLS = 8
_CONNECTION = (ConnectionError, TimeoutError, RequestsApiError, exceptions.IBMApiError)
_JOB_LOST = (
    exceptions.RuntimeJobFailureError,
    exceptions.RuntimeInvalidStateError,
    exceptions.RuntimeJobMaxTimeoutError,
    exceptions.RuntimeJobNotFound,
)


def _rounded_up(shots: int) -> int:
    """Twirling on the service runs whole randomizations, of this many shots each by default."""
    return shots + max(64, -(-shots // 32))


class SamplerRunner(QiskitRunner):
    most_shots = MOST_EXECUTIONS // 4

    def __init__(self, device: Any, inner: Any, twirls: int | None) -> None:
        super().__init__(device, inner, twirls)
        self._twirling: dict[str, Any] = dict.fromkeys(("enable_gates", "enable_measure"), twirls is None)
        if not isinstance(self.backend, runtime.IBMBackend):
            # Local backends accept those options and ignore them, so frames of our own stand in.
            self.twirls = _STAND_IN_TWIRLS if twirls is None else twirls
        elif twirls:
            self._twirling = {"enable_gates": True, "enable_measure": True, "num_randomizations": twirls}
            self.twirls = 0

    def _sampler(self, rng: np.random.Generator) -> Any:
        sampler = runtime.SamplerV2(mode=getattr(self.inner, "session", None) or self.backend)
        sampler.options.update(twirling=self._twirling)
        sampler.options.update(
            **{key: value for key, value in self.run_options.items() if key not in _NOT_THE_SAMPLERS}
        )
        if (seed := self.fresh_seed(rng)) is not None:
            sampler.options.simulator.seed_simulator = seed
        return sampler

    def _seconds_per_shot(self, circuit: Circuit) -> float:
        pause = getattr(self.backend, "default_rep_delay", None) or 250e-6
        try:
            return pause + self.build(circuit.layout, basis_of(circuit.words)).estimate_duration(self.backend.target)
        except QiskitError:
            return 2 * pause

    def _jobs(self, circuits: Sequence[Circuit], indices: list[int]) -> list[list[list[int]]]:
        """Jobs, each a list of PUBs, each a list of circuits.

        A PUB has one number of shots, so Cliffords and targets cannot be interleaved within one. Instead
        the later half of the circuits follows the earlier half with its PUBs in reverse order.
        """
        halves: list[dict[tuple[int, str, tuple[Word, ...]], list[int]]] = [{}, {}]
        for place, index in enumerate(indices):
            layout, _, words, shots = circuits[index]
            halves[2 * place >= len(indices)].setdefault((shots, layout.digest, words), []).append(index)
        pubs = [halves[0][key] for key in sorted(halves[0])] + [halves[1][key] for key in sorted(halves[1])[::-1]]
        jobs: list[list[list[int]]] = []
        load = np.inf
        for pub in pubs:
            # Half of the time limit is left for the service's own overheads.
            share = max(1 / MOST_EXECUTIONS, 2 * self._seconds_per_shot(circuits[pub[0]]) / MOST_SECONDS)
            cost = share * (_rounded_up(circuits[pub[0]].shots) + self._twirling.get("num_randomizations", 0))
            for index in pub:
                if load + cost > 1:
                    jobs.append([])
                    load = 0.0
                if index == pub[0] or not jobs[-1]:
                    jobs[-1].append([])
                jobs[-1][-1].append(index)
                load += cost
        return jobs

    def _submit(
        self, circuits: Sequence[Circuit], job: list[list[int]], ledger: Ledger, rng: np.random.Generator
    ) -> Any:
        pubs = []
        for members in job:
            layout, _, words, shots = circuits[members[0]]
            pubs.append((self.build(layout, basis_of(words)), np.array([circuits[i].angles for i in members]), shots))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Options .* have no effect in local testing mode")
            handle = with_retries(functools.partial(self._sampler(rng).run, pubs), _CONNECTION)
        indices = [index for members in job for index in members]
        ledger.submitted(indices, handle.job_id())
        self.track_batch(len(indices))
        self.track([circuits[index] for index in indices])
        return handle

    def _collect(self, circuits: Sequence[Circuit], handle: Any, indices: Sequence[int | None], ledger: Ledger) -> None:
        """Wait for a job. A lost connection asks for the same job again, and so costs no shots."""
        registers = [next(iter(pub.data.values())) for pub in with_retries(handle.result, _CONNECTION)]
        rows = [(bits, row) for bits in registers for row in bits.array.reshape(-1, *bits.array.shape[-2:])]
        found = {}
        for index, (bits, row) in zip(indices, rows, strict=True):
            if index is not None:
                outcomes = np.unpackbits(row[:, ::-1], axis=1, count=bits.num_bits, bitorder="little")
                found[index] = parities(outcomes, circuits[index].words)
        ledger.deliver(list(found), list(found.values()))

    def _recover(self, circuits: Sequence[Circuit], ledger: Ledger) -> set[int | None]:
        """Fetch the jobs that an interrupted run had submitted. Local backends keep none."""
        fetch: Any = getattr(getattr(self.backend, "service", None), "job", None)
        recovered: set[int | None] = {None}
        for job_id, indices in reversed(ledger.open_jobs().items()) if fetch else ():
            wanted = [None if index in recovered else index for index in indices]
            if recovered.issuperset(wanted):
                continue
            try:
                self._collect(circuits, with_retries(functools.partial(fetch, job_id), _CONNECTION), wanted, ledger)
            except _JOB_LOST:
                continue
            recovered.update(wanted)
        return recovered

    def run(self, circuits: Sequence[Circuit], ledger: Ledger, rng: np.random.Generator) -> None:
        recovered = self._recover(circuits, ledger)
        jobs = self._jobs(circuits, [index for index in range(len(circuits)) if index not in recovered])
        for attempt in range(1, ATTEMPTS + 1):
            # On the service all jobs queue at once. A local simulator is not safe to share between jobs.
            handles: Any = (self._submit(circuits, job, ledger, rng) for job in jobs)
            failed, fault = [], None
            for job, handle in zip(jobs, list(handles) if isinstance(self.backend, runtime.IBMBackend) else handles):
                try:
                    self._collect(circuits, handle, [index for members in job for index in members], ledger)
                except exceptions.RuntimeJobFailureError as error:
                    failed.append(job)
                    fault = error
            if fault is not None and attempt == ATTEMPTS:
                raise fault
            jobs = failed
