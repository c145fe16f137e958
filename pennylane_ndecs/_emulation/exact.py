"""Readings of circuits on a few wires: exact at any depth, with shots drawn from the true distribution."""

import functools
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import cachetools
import numpy as np

from .._circuit import Counts, Span, Word, basis_of, group_words, signs_of, span_of, walsh_transform
from .._parallel import spread_over
from .._propagation import TINY, branches, complete_graph, cone_of
from .._simulation import dense
from .lowering import NoisyAnsatz, decays_of

# From this width on, a dense vector takes longer than the graphs of a few words, if those are small.
_GRAPH_WIRES, _GRAPH_WORDS = 9, 64
_REMEMBERED_VALUES = 4_000_000  # 32 MB; a repeated circuit then costs only its shots


class Workload(NamedTuple):
    """Rows of angles that measure the same words, each on the same shots in each basis, or exactly for 0."""

    angles: np.ndarray
    words: tuple[Word, ...]
    shots: int
    seeds: np.ndarray


class _Wanted(NamedTuple):
    """Words whose values are needed, with their indices in a dense vector and the damping of their readout."""

    words: tuple[Word, ...]
    strings: np.ndarray
    readout: np.ndarray


class ExactSimulator:
    """One noisy ansatz, and the values that it has lately had."""

    def __init__(self, noisy: NoisyAnsatz) -> None:
        self.noisy = noisy
        self._wanted: cachetools.LRUCache[tuple[tuple[Word, ...], bool], _Wanted] = cachetools.LRUCache(1024)
        self._values: cachetools.LRUCache[tuple[bytes, bytes], np.ndarray] = cachetools.LRUCache(
            _REMEMBERED_VALUES, len
        )

    @functools.cached_property
    def _program(self) -> dense.Program:
        noise = {
            position: [dense.Damping(channel.wires, decays_of(channel)) for channel in channels]
            for position, channels in self.noisy.channels.items()
        }
        return dense.program_of(self.noisy.ansatz, noise)

    def _needs(self, job: Workload) -> _Wanted:
        """The words whose values a job needs. With shots, those are all products of each basis's words."""
        key = (job.words, job.shots > 0)
        if key not in self._wanted:
            spans = (span_of(tuple(job.words[t] for t in terms)) for terms in group_words(job.words))
            words = tuple(word for span in spans for word in span.products) if job.shots else job.words
            strings = np.array([*map(dense.index_of, words)])
            self._wanted[key] = _Wanted(words, strings, self.noisy.readout_damping(words))
        return self._wanted[key]

    def _by_graphs(self, wanted: _Wanted, angles: np.ndarray) -> np.ndarray | None:
        """The values from the graphs of all paths, if that is the quicker way."""
        if len(self.noisy.ansatz.labels) < _GRAPH_WIRES or len(wanted.words) > _GRAPH_WORDS:
            return None
        template, rates = self.noisy.propagation
        values = np.zeros((len(angles), len(wanted.words)))
        for column, word in enumerate(wanted.words):
            if not word:
                values[:, column] = 1.0
            elif (cone := cone_of(template, word)).reachable:
                if (graph := complete_graph(cone)) is None:
                    return None
                values[:, column] = graph.totals(branches(angles[:, cone.slots]), graph.damping(rates[cone.features]))
        return values

    def _values_of(self, jobs: Sequence[Workload], executor: Executor | None) -> list[np.ndarray]:
        """For each job, its rows' values before readout. A row is simulated once, whichever jobs hold it."""
        needs = [self._needs(job) for job in jobs]
        names = [wanted.strings.tobytes() for wanted in needs]
        known: dict[tuple[bytes, bytes], np.ndarray] = {}
        missing: dict[bytes, dict[bytes, np.ndarray]] = {}
        for job, wanted, name in zip(jobs, needs, names):
            rows = {row.tobytes(): row for row in job.angles}
            known.update({(row, name): self._values[row, name] for row in rows if (row, name) in self._values})
            new = [row for row in rows if (row, name) not in known]
            if new and (found := self._by_graphs(wanted, np.array([rows[row] for row in new]))) is not None:
                known.update({(row, name): values for row, values in zip(new, found)})
                continue
            for row in new:
                missing.setdefault(row, {})[name] = wanted.strings
        queries = [dense.Query(np.frombuffer(row), np.concatenate([*each.values()])) for row, each in missing.items()]
        results = spread_over(dense.expectations, self._program, queries, executor, 1) if queries else []
        for (row, by_name), values in zip(missing.items(), results):
            parts = np.split(values, np.cumsum([len(strings) for strings in by_name.values()])[:-1])
            known.update({(row, name): part for name, part in zip(by_name, parts)})
        self._values.update({key: values for key, values in known.items() if len(values) < _REMEMBERED_VALUES})
        return [np.array([known[row.tobytes(), name] for row in job.angles]) for job, name in zip(jobs, names)]

    def readings(self, jobs: Sequence[Workload], executor: Executor | None) -> list[np.ndarray]:
        """For each job, the reading of each word in each row."""
        results = []
        for job, values in zip(jobs, self._values_of(jobs, executor)):
            values = (values * self._needs(job).readout).clip(-1, 1)
            results.append(_sampled(job, values) if job.shots else values)
        return results

    def counts(self, job: Workload) -> Counts:
        """The outcomes behind the ``readings`` of one row in one basis.

        Those drew only what the words show. Each such outcome's shots are shared among the bit strings that give it.
        """
        span, wires = span_of(job.words), span_of(tuple((factor,) for factor in basis_of(job.words)))
        drawn, whole = (
            self.readings([job._replace(words=each.products, shots=0)], None)[0][0] for each in (span, wires)
        )
        rng, odds = np.random.default_rng(job.seeds[0]), _odds(whole) + TINY
        bits = (np.arange(len(odds))[:, None] >> np.arange(len(wires.places)) & 1).astype(np.uint8)
        independent = [span.products[1 << k] for k in range(len(span.products).bit_length() - 1)]
        shown = (signs_of(bits, independent) < 0) @ (1 << np.arange(len(independent)))
        alike, tallies = np.argsort(shown, kind="stable").reshape(len(drawn), -1), np.zeros(len(odds), np.int64)
        tallies[alike] = rng.multinomial(
            rng.multinomial(job.shots, _odds(drawn)), odds[alike] / odds[alike].sum(axis=1)[:, None]
        )
        return Counts(bits[tallies > 0], tallies[tallies > 0])


def _odds(values: np.ndarray) -> np.ndarray:
    """Of each outcome, given the value of each product."""
    odds = walsh_transform(values).clip(min=0)
    return odds / odds.sum()


def sample_means(span: Span, values: np.ndarray, shots: int, rng: np.random.Generator) -> np.ndarray:
    """The words' means over ``shots`` joint outcomes. ``values`` has one for each product."""
    return walsh_transform(rng.multinomial(shots, _odds(values)))[span.places] / shots


def _sampled(job: Workload, values: np.ndarray) -> np.ndarray:
    means, start = np.zeros((len(values), len(job.words))), 0
    streams = [np.random.default_rng(seed) for seed in job.seeds]
    for terms in group_words(job.words):
        span = span_of(tuple(job.words[term] for term in terms))
        of_basis, start = values[:, start : start + len(span.products)], start + len(span.products)
        means[:, terms] = [sample_means(span, row, job.shots, rng) for row, rng in zip(of_basis, streams)]
    return means
