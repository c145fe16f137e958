"""Divide circuits into Sampler jobs within IBM's limits, and say how long those take."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._circuit import Word
from ..base import Circuit
from .instructions import MOST_INSTRUCTIONS

# IBM's documented limits for one Sampler job, and the processor time that a job takes before its first shot.
MOST_EXECUTIONS = 10_000_000
MOST_SECONDS = 3 * 3600
JOB_SECONDS = 2.0
FRAME_SECONDS = 3e-3  # for each row of angles that stands for a randomization; public runs show 2 to 4 ms
# A request may hold 300 MB. A bound angle takes up to 11 bytes, and the circuits need room too.
_MOST_VALUES = 22_000_000
_FILLED = 0.8  # of a job's time limit; the rest allows for overheads that the formula leaves out
FEWEST_ROWS = 32  # in a full job, so that each has targets and Cliffords even when a call is split

# The service's default of 32 randomizations for a row leaves a scatter that no number of shots reduces. A job gets at
# least this many, most of them on its targets, as far as the shots of each stay within these bounds. Each costs a
# little time, which sets the first; the second is the service's own default.
_RANDOMIZATIONS, _RANDOMIZATION_SHOTS = 2048, (4, 64)
_FRAME_RUN = 16  # frames of our own, among which any error on two wires cancels


class Randomizations(NamedTuple):
    """What the user has fixed of the service's twirling: how many a row gets, and the shots of each.

    If they are ``ours``, each is a row of bound angles, and the service twirls only the measurements.
    """

    number: int | None
    shots: int | None
    ours: bool = False

    @property
    def is_free(self) -> bool:
        return not (self.number or self.shots)

    @property
    def step(self) -> int:
        """A row runs whole randomizations of equal size, so its shots are rounded up to a multiple of this."""
        if self.is_free:
            return _FRAME_RUN if self.ours else _RANDOMIZATION_SHOTS[0]
        return (self.number or 1) * (self.shots or 1)

    def count(self, shots: int, size: int = _RANDOMIZATION_SHOTS[1]) -> int:
        """How many a row of these shots gets, if they are of this ``size`` where the user has fixed nothing."""
        return self.number or -(-shots // (self.shots or size))


class Load(NamedTuple):
    """What one circuit asks of a job: the time of a shot, its control instructions in a run, and its bound angles."""

    seconds: float
    instructions: int
    values: int = 0


class Job(NamedTuple):
    """PUBs, each a list of circuits by index, all on the same shots, which the service twirls in runs of ``size``.

    A circuit is sent as so many rows as it has ``frames`` of our own, which share its shots.
    """

    pubs: list[list[int]]
    shots: int
    size: int = 0
    frames: int = 1

    @property
    def row_shots(self) -> int:
        return -(-self.shots // self.frames)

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
    if fixed and fixed.ours and fixed.shots:
        shots = min(shots, _MOST_VALUES // max(load.values, 1) * fixed.shots)
    return int(shots / FEWEST_ROWS)


def fits_a_job(load: Load, fixed: Randomizations | None) -> bool:
    """Whether one circuit does, with the randomizations that the user has asked for."""
    count = (fixed and fixed.number) or 1
    rows = count if fixed and fixed.ours else 1
    return load.instructions * count <= MOST_INSTRUCTIONS and load.values * rows <= _MOST_VALUES


def _frames(job: Job, values: int, fixed: Randomizations | None) -> int:
    """How many frames of our own each circuit gets, given the ``values`` of one row of every circuit."""
    if not (fixed and fixed.ours):
        return 1
    if not fixed.is_free:
        return fixed.count(job.shots)
    most = min(2 * _RANDOMIZATIONS // len(job.indices), job.shots // _RANDOMIZATION_SHOTS[0])
    most = min(most, _MOST_VALUES // max(values, 1))
    counts = (2, 4, 8, *range(_FRAME_RUN, most + 1, _FRAME_RUN))
    return max((count for count in counts if count <= most and job.shots % count == 0), default=1)


def _randomization_size(job: Job, instructions: int) -> int:
    """The shots of each randomization, given the ``instructions`` of all rows together.

    It divides a row's shots, since the service rounds up to whole randomizations.
    """
    least, most = _RANDOMIZATION_SHOTS
    wanted = int(np.clip(job.shots * len(job.indices) // _RANDOMIZATIONS, least, most))
    sizes = [size for size in range(least, most + 1) if job.row_shots % size == 0] or [job.row_shots]
    fitting = [size for size in sizes if job.shots // size * instructions <= MOST_INSTRUCTIONS] or sizes[-1:]
    return max((size for size in fitting if size <= wanted), default=fitting[0])


def _job(circuits: Sequence[Circuit], indices: list[int]) -> Job:
    """A PUB holds one ansatz and basis. The later half of the circuits follows with its PUBs in reverse order,
    so that a steady drift falls on all of them alike."""
    halves: list[dict[tuple[str, tuple[Word, ...], bool], list[int]]] = [{}, {}]
    for place, index in enumerate(indices):
        half, circuit = halves[2 * place >= len(indices)], circuits[index]
        half.setdefault((circuit.ansatz.digest, circuit.words, circuit.twirled), []).append(index)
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
        """A job, and whether its control instructions and its request fit."""
        job, instructions = _job(circuits, indices), sum(loads[index].instructions for index in indices)
        values = sum(loads[index].values for index in indices)
        if any(circuits[index].twirled for index in indices):
            job = job._replace(frames=_frames(job, values, fixed))
        job = job._replace(size=_randomization_size(job, instructions))
        runs = 1 if not fixed else job.shots // job.size if fixed.ours else fixed.count(job.shots, job.size)
        return job, instructions * runs <= MOST_INSTRUCTIONS and values * job.frames <= _MOST_VALUES

    jobs, step = list[Job](), fixed.step if fixed else 1
    for shots in dict.fromkeys(circuits[index].shots for index in loads):
        indices = np.array([index for index in loads if circuits[index].shots == shots])
        seconds, instructions, values = np.transpose([loads[index] for index in indices])
        shares = -(-shots // step) * step * np.maximum(seconds / usable_seconds(limit), 1 / MOST_EXECUTIONS)
        shares = np.maximum(shares, instructions * (fixed.count(shots) if fixed else 1) / MOST_INSTRUCTIONS)
        shares = np.maximum(shares, values / _MOST_VALUES)
        for count in itertools.count(math.ceil(shares.sum())):
            owners = ((np.cumsum(shares) - shares / 2) * count / shares.sum()).astype(np.int64)
            owners = np.arange(len(indices)) if count >= len(indices) else owners
            made, fit = zip(*(sized(indices[owners == owner].tolist()) for owner in np.unique(owners)))
            if (all(fit) and np.bincount(owners, shares).max() <= 1) or count >= len(indices):
                break
        jobs += made
    return jobs
