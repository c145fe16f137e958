"""Divide circuits into Sampler jobs within IBM's limits, and say how long those take."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._template import Word
from ..base import Circuit
from .instructions import MOST_INSTRUCTIONS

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

    def count(self, shots: int, size: int = _RANDOMIZATION_SHOTS[1]) -> int:
        """How many a row of these shots gets, if they are of this ``size`` where the user has fixed nothing."""
        return self.number or -(-shots // (self.shots or size))


class Load(NamedTuple):
    """What one circuit asks of a job: the time of a shot, and its control instructions in each randomization."""

    seconds: float
    instructions: int


class Job(NamedTuple):
    """PUBs, each a list of circuits by index, all on the same shots, which the service twirls in runs of ``size``."""

    pubs: list[list[int]]
    shots: int
    size: int = 0

    @property
    def indices(self) -> list[int]:
        return [index for pub in self.pubs for index in pub]


def usable_seconds(limit: float | None) -> float:
    """What a job may spend on shots, given the user's ``max_execution_time``."""
    return _FILLED * min(limit or MOST_SECONDS, MOST_SECONDS) - JOB_SECONDS


def largest_row(load: Load, limit: float | None, fixed: Randomizations | None) -> int:
    """The most shots of a row. ``fixed`` is None where the service does not twirl."""
    shots = min(MOST_EXECUTIONS, usable_seconds(limit) / load.seconds)
    if fixed and not fixed.number:
        shots = min(shots, MOST_INSTRUCTIONS // load.instructions * (fixed.shots or _RANDOMIZATION_SHOTS[1]))
    return int(shots / FEWEST_ROWS)


def _randomization_size(job: Job, instructions: int) -> int:
    """The shots of each randomization, given the ``instructions`` of all rows together.

    It divides the job's shots, since the service rounds up to whole randomizations.
    """
    least, most = _RANDOMIZATION_SHOTS
    wanted = int(np.clip(job.shots * len(job.indices) // _RANDOMIZATIONS, least, most))
    sizes = [size for size in range(least, most + 1) if job.shots % size == 0] or [min(least, job.shots)]
    fitting = [size for size in sizes if job.shots // size * instructions <= MOST_INSTRUCTIONS] or sizes[-1:]
    return max((size for size in fitting if size <= wanted), default=fitting[0])


def _job(circuits: Sequence[Circuit], indices: list[int]) -> Job:
    """A PUB holds one ansatz and basis. The later half of the circuits follows with its PUBs in reverse order,
    so that a steady drift falls on all of them alike."""
    halves: list[dict[tuple[str, tuple[Word, ...]], list[int]]] = [{}, {}]
    for place, index in enumerate(indices):
        half, circuit = halves[2 * place >= len(indices)], circuits[index]
        half.setdefault((circuit.ansatz.digest, circuit.words), []).append(index)
    pubs = [halves[0][key] for key in sorted(halves[0])] + [halves[1][key] for key in sorted(halves[1])[::-1]]
    return Job(pubs, circuits[indices[0]].shots)


def jobs_of(
    circuits: Sequence[Circuit], loads: dict[int, Load], limit: float | None, fixed: Randomizations | None
) -> list[Job]:
    """As few jobs as the limits allow, of even size. Circuits keep their order, in which all kinds are interleaved.

    Args:
        loads: for each circuit to be run, by index.
        fixed: None where the service does not twirl.
    """

    def sized(indices: list[int]) -> tuple[Job, bool]:
        """A job, and whether its control instructions fit."""
        job, instructions = _job(circuits, indices), sum(loads[index].instructions for index in indices)
        job = job._replace(size=_randomization_size(job, instructions))
        return job, instructions * (fixed.count(job.shots, job.size) if fixed else 1) <= MOST_INSTRUCTIONS

    jobs, step = list[Job](), fixed.step if fixed else 1
    for shots in dict.fromkeys(circuits[index].shots for index in loads):
        indices = np.array([index for index in loads if circuits[index].shots == shots])
        seconds, instructions = np.transpose([loads[index] for index in indices])
        shares = -(-shots // step) * step * np.maximum(seconds / usable_seconds(limit), 1 / MOST_EXECUTIONS)
        shares = np.maximum(shares, instructions * (fixed.count(shots) if fixed else 1) / MOST_INSTRUCTIONS)
        for count in itertools.count(math.ceil(shares.sum())):
            owners = ((np.cumsum(shares) - shares / 2) * count / shares.sum()).astype(np.int64)
            owners = np.arange(len(indices)) if count >= len(indices) else owners
            made, fit = zip(*(sized(indices[owners == owner].tolist()) for owner in np.unique(owners)))
            if (all(fit) and np.bincount(owners, shares).max() <= 1) or count >= len(indices):
                break
        jobs += made
    return jobs
