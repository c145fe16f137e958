"""Divide circuits into Sampler jobs within IBM's limits, and say how long those take."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._template import Word
from ..base import Circuit

# IBM's documented limits for one Sampler job, and the processor time that a job takes before its first shot.
MOST_EXECUTIONS = 10_000_000
MOST_SECONDS = 3 * 3600
JOB_SECONDS = 2.0
_FILLED = 0.8  # of a job's time limit; the rest allows for overheads that the formula leaves out
FEWEST_ROWS = 32  # in a full job, so that each has targets and Cliffords even when a call is split

# The service's default of 32 randomizations for a row leaves a scatter that no number of shots reduces. A job gets at
# least this many, most of them on its targets, as far as the shots of each stay within these bounds. Each costs a
# little time, which sets the first; the second is the service's own default.
_RANDOMIZATIONS, _RANDOMIZATION_SHOTS = 2048, (4, 64)


class Randomizations(NamedTuple):
    """What the user has fixed of the service's twirling: how many a row gets, and the shots of each."""

    number: int | None
    shots: int | None

    @property
    def step(self) -> int:
        """A row runs whole randomizations of equal size, so its shots are rounded up to a multiple of this."""
        return (self.number or 1) * (self.shots or 1) if any(self) else _RANDOMIZATION_SHOTS[0]


class Job(NamedTuple):
    """PUBs, each a list of circuits by index, all on the same shots."""

    pubs: list[list[int]]
    shots: int

    @property
    def indices(self) -> list[int]:
        return [index for pub in self.pubs for index in pub]


def usable_seconds(limit: float | None) -> float:
    """What a job may spend on shots, given the user's ``max_execution_time``."""
    return _FILLED * min(limit or MOST_SECONDS, MOST_SECONDS) - JOB_SECONDS


def largest_row(seconds_per_shot: float, limit: float | None) -> int:
    return int(min(MOST_EXECUTIONS, usable_seconds(limit) / seconds_per_shot) / FEWEST_ROWS)


def shots_per_randomization(job: Job) -> int:
    """A divisor of the job's shots if there is a fitting one, since the service rounds up to whole randomizations."""
    least, most = _RANDOMIZATION_SHOTS
    wanted = int(np.clip(job.shots * len(job.indices) // _RANDOMIZATIONS, least, most))
    return next((size for size in range(wanted, least - 1, -1) if job.shots % size == 0), min(least, job.shots))


def _job(circuits: Sequence[Circuit], indices: list[int]) -> Job:
    """A PUB holds one ansatz and basis. The later half of the circuits follows with its PUBs in reverse order,
    so that a steady drift falls on all of them alike."""
    halves: list[dict[tuple[str, tuple[Word, ...]], list[int]]] = [{}, {}]
    for place, index in enumerate(indices):
        half, circuit = halves[2 * place >= len(indices)], circuits[index]
        half.setdefault((circuit.ansatz.digest, circuit.words), []).append(index)
    pubs = [halves[0][key] for key in sorted(halves[0])] + [halves[1][key] for key in sorted(halves[1])[::-1]]
    return Job(pubs, circuits[indices[0]].shots)


def jobs_of(circuits: Sequence[Circuit], seconds: dict[int, float], limit: float | None, step: int) -> list[Job]:
    """As few jobs as the limits allow, of even size. Circuits keep their order, in which all kinds are interleaved.

    Args:
        seconds: for each circuit to be run, by index, the time of one shot.
        step: as in ``Randomizations``.
    """
    jobs = []
    for shots in dict.fromkeys(circuits[index].shots for index in seconds):
        indices = [index for index in seconds if circuits[index].shots == shots]
        of_shot = np.maximum([seconds[i] / usable_seconds(limit) for i in indices], 1 / MOST_EXECUTIONS)
        loads = -(-shots // step) * step * of_shot
        for count in itertools.count(math.ceil(loads.sum())):
            owners = ((np.cumsum(loads) - loads / 2) * count / loads.sum()).astype(np.int64)
            if np.bincount(owners, loads).max() <= 1 or count >= len(indices):
                break
        jobs += [_job(circuits, np.array(indices)[owners == owner].tolist()) for owner in np.unique(owners)]
    return jobs
