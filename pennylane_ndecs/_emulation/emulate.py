"""Expectation values of Pauli words on the emulated device, with shot noise: which simulator takes which row."""

import collections
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import cachetools
import numpy as np
import pennylane as qml

from .._circuit import Ansatz, Counts, Word, basis_of, group_words, means_of, pin, quarter_turns
from .._parallel import spread_over
from .._simulation import dense
from .copula import binomial_means, correlated_normals
from .exact import ExactSimulator, Workload
from .lowering import NoisyAnsatz
from .noise import PauliNoise, doses_of
from .propagation import Accuracy, noisy_values
from .sampling import sampled_bits
from .trajectories import Shots, trajectory_bits, trajectory_means

# Truncation aims at an error that a user's tests would not see, and refuses one that could mislead. With shots, each
# grows to a share of the shot noise.
_EXACT_AIM, _AIM_SHARE = 2e-7, 0.1
_WORST_ERROR, _WORST_SHARE = 2e-3, 0.3
_SHOTS_AT_ONCE = 200_000  # bounds the memory of stim's samples
_REMEMBERED = 20  # ansatzes: a circuit's own, its folded ones, and their pinned forms
# From so many wires on, a dense vector takes as long as this many shots for each amplitude.
_TRAJECTORY_WIRES, _TRAJECTORY_SHOTS = 7, 4
_STIM_WIRES = 7  # on fewer, a dense vector is quicker than stim even for a Clifford circuit


def _clifford_shots(noisy: NoisyAnsatz, turns: np.ndarray, basis: Word, shots: int, seed: int) -> Iterator[Counts]:
    ending = "\n".join(f"M{letter}({noisy.readout(wire)!r}) {wire}" for wire, letter in basis)
    sampler = noisy.program.circuit(turns, ending).compile_sampler(seed=seed)
    return (Counts(sampler.sample(min(_SHOTS_AT_ONCE, shots - done))) for done in range(0, shots, _SHOTS_AT_ONCE))


def _sample_clifford(
    noisy: NoisyAnsatz, turns: np.ndarray, words: tuple[Word, ...], shots: int, seed: int
) -> np.ndarray:
    parts = _clifford_shots(noisy, turns, basis_of(words), shots, seed)
    means, sizes = zip(*((means_of([each], words), each.shots) for each in parts))
    return np.average(means, 0, sizes)


def _part(job: Workload, rows: np.ndarray) -> Workload:
    return job._replace(angles=job.angles[rows], seeds=job.seeds[rows])


def _has_few_shots(job: Workload, wires: int) -> np.ndarray | bool:
    """Whether each row's shots, over all its repeats and bases, take less time one by one than its dense vector."""
    if wires < _TRAJECTORY_WIRES or not 0 < job.shots * len(group_words(job.words)) <= 2**wires:
        return False
    _, owners, repeats = np.unique([row.tobytes() for row in job.angles], return_inverse=True, return_counts=True)
    return repeats[owners] * job.shots <= _TRAJECTORY_SHOTS * 2**wires


class _Ways(NamedTuple):
    """Which rows of a job go to each simulator."""

    stim: np.ndarray
    propagation: np.ndarray
    trajectories: np.ndarray
    dense: np.ndarray


def _ways(job: Workload, wires: int) -> _Ways:
    clifford = np.asarray(quarter_turns(job.angles)[1].all(axis=1) & (wires >= _STIM_WIRES))
    stim, small = clifford & (job.shots > 0), ~clifford & (wires <= dense.MOST_WIRES)
    few = small & _has_few_shots(job, wires)
    return _Ways(stim, ~stim & ~small, few, small & ~few)


class _Dosed(NamedTuple):
    """An ansatz, with the doses of ``doses_of`` that some of its rows share."""

    ansatz: Ansatz
    doses: tuple[float, ...]


class Emulation:
    """One noise model, and the ansatzes that it has lately been put on."""

    def __init__(self, noise: PauliNoise, executor: Executor | None = None) -> None:
        self.noise, self._executor = noise, executor
        self._lock = threading.Lock()  # its caches are not safe to share between threads
        self._ansatzes: cachetools.LRUCache[tuple[_Dosed, str], ExactSimulator] = cachetools.LRUCache(_REMEMBERED)

    def _dosed(self, ansatz: Ansatz, angles: np.ndarray) -> _Dosed:
        return _Dosed(ansatz, doses_of(self.noise, ansatz, angles))

    def _simulator(self, dosed: _Dosed) -> ExactSimulator:
        key = (dosed, repr(self.noise))  # a user may change the noise's mappings
        if key not in self._ansatzes:
            self._ansatzes[key] = ExactSimulator(NoisyAnsatz(dosed.ansatz, self.noise, dosed.doses))
        return self._ansatzes[key]

    def _by_stim(self, dosed: _Dosed, job: Workload) -> np.ndarray:
        values, noisy = np.zeros((len(job.angles), len(job.words))), self._simulator(dosed).noisy
        for group, terms in enumerate(group_words(job.words)):
            basis = tuple(job.words[term] for term in terms)
            for row, (turns, seed) in enumerate(zip(quarter_turns(job.angles)[0], job.seeds.tolist())):
                values[row, terms] = _sample_clifford(noisy, turns, basis, job.shots, seed + group)
        return values

    def _by_trajectories(self, dosed: _Dosed, job: Workload) -> np.ndarray:
        rows = [Shots(angles, job.words, job.shots, seed) for angles, seed in zip(job.angles, job.seeds.tolist())]
        return np.array(spread_over(trajectory_means, self._simulator(dosed).noisy, rows, self._executor))

    def _by_propagation(self, dosed: _Dosed, job: Workload) -> np.ndarray:
        pinned, free = pin(dosed.ansatz, job.angles)
        noisy, angles = self._simulator(dosed._replace(ansatz=pinned)).noisy, job.angles[:, free]
        rows, row_of = np.unique(angles, axis=0, return_inverse=True) if free.any() else (angles[:1], 0 * job.seeds)
        shot_noise = (np.bincount(row_of).max() * job.shots) ** -0.5 if job.shots else 0.0
        accuracy = Accuracy(max(_AIM_SHARE * shot_noise, _EXACT_AIM), max(_WORST_SHARE * shot_noise, _WORST_ERROR))
        means = noisy_values(noisy, rows, list(job.words), accuracy, self._executor)
        if not job.shots:
            return means[row_of]
        normals = correlated_normals(noisy, job.words, rows, means, row_of, job.seeds)
        return binomial_means(means[row_of], job.shots, normals)

    def readings(self, ansatz: Ansatz, jobs: Sequence[Workload]) -> list[np.ndarray]:
        """For each job, the reading of each word in each row."""
        results = [np.zeros((len(job.angles), len(job.words))) for job in jobs]
        rows_of = collections.defaultdict[_Dosed, dict[int, list[int]]](dict)
        for index, job in enumerate(jobs):
            for row, angles in enumerate(job.angles):
                rows_of[self._dosed(ansatz, angles)].setdefault(index, []).append(row)
        with self._lock:
            for dosed, of_jobs in rows_of.items():
                parts = [_part(jobs[index], np.array(rows)) for index, rows in of_jobs.items()]
                for (index, rows), values in zip(of_jobs.items(), self._readings(dosed, parts)):
                    results[index][rows] = values
        return results

    def samples(self, ansatz: Ansatz, job: Workload) -> list[np.ndarray]:
        """For each row, each word's bit in each shot. The words are Z on single wires."""
        with self._lock, qml.QueuingManager.stop_recording():
            return [
                sampled_bits(self._simulator(self._dosed(ansatz, angles)), angles, job.words, job.shots, seed)
                for angles, seed in zip(job.angles, job.seeds.tolist())
            ]

    def counts(self, ansatz: Ansatz, job: Workload) -> Counts | None:
        """The outcomes behind the ``readings`` of one row in one basis. Propagation draws means, and has none."""
        [angles], [seed], basis, ways = (
            job.angles,
            job.seeds.tolist(),
            basis_of(job.words),
            _ways(job, len(ansatz.labels)),
        )
        with self._lock:
            simulator = self._simulator(self._dosed(ansatz, angles))
            if ways.stim.any():
                parts = _clifford_shots(simulator.noisy, quarter_turns(angles)[0], basis, job.shots, seed)
                return Counts(np.vstack([each.outcomes for each in parts]).astype(np.uint8))
            if ways.trajectories.any():
                row, rng = Shots(angles, job.words, job.shots, seed), np.random.default_rng(seed)
                return Counts(trajectory_bits(simulator.noisy, row, basis, rng))
            return simulator.counts(job) if ways.dense.any() else None

    def _readings(self, dosed: _Dosed, jobs: Sequence[Workload]) -> list[np.ndarray]:
        results = [np.zeros((len(job.angles), len(job.words))) for job in jobs]
        wires, exact = len(dosed.ansatz.labels), {}
        for index, job in enumerate(jobs):
            if not job.words:
                continue
            stim, propagation, few, whole = _ways(job, wires)
            ways = ((stim, self._by_stim), (propagation, self._by_propagation), (few, self._by_trajectories))
            for rows, simulate in ways:
                if rows.any():
                    results[index][rows] = simulate(dosed, _part(job, rows))
            if whole.any():
                exact[index] = whole
        if exact:
            parts = [_part(jobs[index], rows) for index, rows in exact.items()]
            for (index, rows), values in zip(exact.items(), self._simulator(dosed).readings(parts, self._executor)):
                results[index][rows] = values
        return results
