"""Algorithm 1's table of readings, drawn without running each of its circuits.

The maps need 20 runs of 86,520 circuits. On the emulator an inserted Pauli gate is noiseless, and so only
negates later angles. All readings therefore follow from exact values on one ansatz, plus binomial noise
that is independent for each term. Sampling and solving are those of ``protocol="paper"``.
"""

from typing import Any

import numpy as np

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case
from demos.benchmarks.target import Target
from pennylane_ndecs._circuit import QUARTER, Template, ideal_values
from pennylane_ndecs._emulation import Emulation, Workload
from pennylane_ndecs._methods.paper import sample_cliffords, sample_patterns, solve, with_insertions
from pennylane_ndecs._protocols import Experiment

SHOTS = 2**14


class Table:
    """Readings by pattern, circuit (the target first) and term, for a case whose coefficients are all 1."""

    def __init__(self, case: Case, n_cliffords: int, n_patterns: int, seed: int, distribution: str = "sparse") -> None:
        target, rng = Target(case), np.random.default_rng(seed)
        ansatz, words = target.family.ansatz, target.family.words
        experiment = Experiment(
            ansatz, words, target.angles[None], np.ones((1, len(words))), (target.observables,), True, ()
        )
        turns = sample_cliffords(experiment, 0, n_cliffords, rng)
        flips, signs = [], []
        plain = Template(ansatz, [])
        for pattern in sample_patterns(ansatz, n_patterns, distribution, rng):
            inserted = Template(with_insertions(ansatz, pattern), [])
            flips.append(inserted.signs * plain.signs)
            signs.append([inserted.front(word)[1] * plain.front(word)[1] for word in words])

        def exact(angles: np.ndarray) -> np.ndarray:
            rows = (angles[None] * np.array(flips)[:, None]).reshape(-1, angles.shape[1])
            [values] = Emulation(ndecs.PauliNoise()).readings(
                ansatz, [Workload(rows, words, 0, np.zeros(len(rows), int))]
            )
            return values.reshape(n_patterns, -1, len(words))

        means = np.concatenate([exact(target.angles[None]), exact(turns * QUARTER)], axis=1) * np.array(signs)[:, None]
        self.readings = 2 * rng.binomial(SHOTS, (1 + means) / 2) / SHOTS - 1
        self.ideal, self.exact = ideal_values(ansatz, turns, words), case.exact

    def error(self, n_cliffords: int, n_patterns: int, per_term: bool = False, truncated: bool = True) -> float:
        """The relative error from the first so many Cliffords and patterns."""
        readings, ideal = self.readings[:n_patterns, : n_cliffords + 1], self.ideal[:n_cliffords]
        noise = truncated * (SHOTS / (1 if per_term else ideal.shape[1])) ** -0.5
        if not per_term:
            readings, ideal = readings.sum(axis=2, keepdims=True), ideal.sum(axis=1, keepdims=True)
        value = sum(solve(readings[..., t], ideal[:, t], noise)[0] @ ideal[:, t] for t in range(ideal.shape[1]))
        return abs(value / self.exact - 1)


def draw_map(ax: Any, tables: list[Table], cliffords: list[int], patterns: list[int], title: str) -> np.ndarray:
    """Mean relative error in percent, over a grid of sizes."""
    errors = 100 * np.mean([[[table.error(c, p) for p in patterns] for c in cliffords] for table in tables], axis=0)
    ax.imshow(np.log10(errors), origin="lower", aspect="auto", cmap="Blues_r", vmin=-0.5, vmax=1.8)
    for (row, column), error in np.ndenumerate(errors):
        ax.text(column, row, f"{error:.1f}", ha="center", va="center", color="white" if error < 5 else "black")
    ax.set_xticks(range(len(patterns)), patterns)
    ax.set_yticks(range(len(cliffords)), cliffords)
    ax.set(xlabel="patterns $M_P$", ylabel="Cliffords $M_C$", title=title)
    return errors
