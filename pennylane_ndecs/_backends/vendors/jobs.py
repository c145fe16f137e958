"""Run circuits as jobs of a vendor's service: send them all, record their ids, and collect them."""

import abc
import collections
import functools
import time
from collections.abc import Sequence

import numpy as np
from pennylane.exceptions import DeviceError

from ..._circuit import Counts, DeviceTraits
from ..base import ATTEMPTS, Circuit, JobState, Ledger, Quote
from ..generic import GenericRunner
from ..retrying import DROPPED, POLLS, pauses, with_retries


class EqualShotsRunner(GenericRunner):
    """For a service that runs circuits as one job only if their shots are equal."""

    def _most_circuits(self, shots: int) -> int | None:
        """How many circuits on these shots one job may hold, if there is a limit."""
        return None

    @property
    def traits(self) -> DeviceTraits:
        return super().traits._replace(likes_equal_shots=self.is_paid, same_shots=self.is_paid)

    def _jobs(self, circuits: Sequence[Circuit], indices: Sequence[int]) -> list[list[int]]:
        """As few jobs as the limits allow. The circuits keep their order, in which all kinds are interleaved."""
        by_shots, jobs = collections.defaultdict[int, list[int]](list), list[list[int]]()
        for index in indices:
            by_shots[circuits[index].shots].append(index)
        for shots, alike in by_shots.items():
            count = -(-len(alike) // (self._most_circuits(shots) or len(alike)))
            jobs += [part.tolist() for part in np.array_split(alike, count)]
        return jobs

    def quote(self, circuits: Sequence[Circuit]) -> Quote:
        jobs = len(self._jobs(circuits, range(len(circuits)))) if self.is_paid else None
        return super().quote(circuits)._replace(jobs=jobs)


class JobRunner(EqualShotsRunner):
    """For a service whose jobs can be collected by their ids, also by another process.

    Attributes:
        dropped: the errors of a request that may or may not have arrived.
    """

    gives_counts = fetches_jobs = True
    dropped: tuple[type[BaseException], ...] = DROPPED

    def has_exact_values(self) -> bool:
        return False

    @abc.abstractmethod
    def _send(self, circuits: Sequence[Circuit], rng: np.random.Generator) -> str:
        """Submit circuits of equal shots as one job, and return its id."""

    @abc.abstractmethod
    def _results(
        self, job_id: str, circuits: Sequence[Circuit | None], rng: np.random.Generator
    ) -> list[Counts | None]:
        """The counts of a job that is done, and None for a circuit that is not wanted or has failed."""

    def _sent(self, circuits: Sequence[Circuit], job: list[int], ledger: Ledger, rng: np.random.Generator) -> str:
        own = [circuits[index] for index in job]

        def attempt() -> str:
            ledger.charge(job)
            return self._send(own, rng)

        job_id = with_retries(attempt, self.dropped)
        ledger.submitted(job, job_id)
        self.track_batch(len(own))
        self.track(own)
        return job_id

    def _final_state(self, job_id: str, ledger: Ledger) -> JobState:
        ledger.show(f"job {job_id}")
        lengths = pauses(*POLLS)
        with ledger.waiting():
            while (state := self.state_of(job_id)) is JobState.WAITING:
                time.sleep(next(lengths))
        return state

    def run(self, circuits: Sequence[Circuit], ledger: Ledger, rng: np.random.Generator) -> None:
        jobs: dict[str, Sequence[int | None]] = dict(ledger.open_jobs)
        lacking, send = set(range(len(circuits))), functools.partial(self._sent, circuits, ledger=ledger, rng=rng)
        for _ in range(ATTEMPTS):
            unsent = sorted(lacking.difference(*jobs.values()))
            jobs |= {send(job): job for job in self._jobs(circuits, unsent)}
            # Every job is collected before a failure is raised, so that all that was paid for is kept.
            lost = [job_id for job_id in jobs if self._final_state(job_id, ledger) is not JobState.DONE]
            for job_id in (job_id for job_id in jobs if job_id not in lost):
                wanted = [None if index is None else circuits[index] for index in jobs[job_id]]
                results = zip(jobs[job_id], self._results(job_id, wanted, rng), strict=True)
                found = {index: counts for index, counts in results if index is not None and counts}
                ledger.deliver_counts(list(found), list(found.values()))
                lacking -= found.keys()
            if lost:
                raise DeviceError(f"Job {lost[0]} has failed or was cancelled. The same call sends its circuits again.")
            if not lacking:
                return
            jobs = {}
        raise DeviceError(
            f"{len(lacking)} circuits have failed {ATTEMPTS} times. The same call sends only those again."
        )
