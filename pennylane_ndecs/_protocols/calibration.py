"""The Clifford circuits run on one layout and what they taught. It holds at any angles."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._parallel import spread
from .._paths import cone_of
from .damping import Fit, Measured, fit_damping
from .experiment import Experiment

_BLOCK_READINGS = 300  # terms are fitted in blocks of about this many readings, so cost grows linearly
_CHECKS = 3
_STALE = 3.5


class Clifford(NamedTuple):
    """One Clifford circuit, with an entry for each term of its group. ``mean`` is None until it has run."""

    turns: np.ndarray
    group: int
    ideal: np.ndarray
    shots: int
    when: float
    mean: np.ndarray | None = None


class Block(NamedTuple):
    terms: np.ndarray
    fit: Fit


@dataclass(frozen=True)
class Calibration:
    """Attributes:
    baseline: the variance that it was expected to leave in the targets that it was last extended for.
    blocks: the fit to all of ``cliffords``, or None if that is still to be made.
    """

    cliffords: tuple[Clifford, ...] = ()
    baseline: float = 0.0
    blocks: tuple[Block, ...] | None = None

    @property
    def nbytes(self) -> int:
        circuits = sum(c.turns.nbytes + 2 * c.ideal.nbytes for c in self.cliffords)
        return circuits + sum(block.fit.nbytes for block in self.blocks or ())

    def extended(self, fresh: list[Clifford], baseline: float) -> "Calibration":
        if not fresh:
            return self
        return Calibration((*(c._replace(when=np.nan) for c in self.cliffords), *fresh), baseline)

    def of_group(self, group: int, n_slots: int) -> tuple[np.ndarray, np.ndarray]:
        """The quarter turns and shots of one group's circuits."""
        own = [c for c in self.cliffords if c.group == group]
        return np.array([c.turns for c in own], np.int8).reshape(len(own), n_slots), np.array([c.shots for c in own])

    def check_circuits(self, rng: np.random.Generator) -> list[int]:
        """A few circuits, among those that carry the most paths, to run again as a test for drift."""
        paths = np.array([np.count_nonzero(c.ideal) for c in self.cliffords])
        return np.argsort(-paths * rng.uniform(0.5, 1, len(paths)))[:_CHECKS].tolist()

    def is_stale(self, experiment: Experiment, checks: dict[int, Clifford]) -> bool:
        """Whether circuits that ran again disagree with the fit. A circuit's terms count as one reading."""
        shifts, spreads = np.zeros((2, len(self.cliffords)))
        for terms, fit in self.blocks or ():
            for at in np.flatnonzero(np.isin(fit.data.circuit, list(checks)) & (fit.data.ideal != 0)):
                circuit, term = fit.data.circuit[at], fit.data.term[at]
                check = checks[circuit]
                assert check.mean is not None
                mean = check.mean[np.searchsorted(experiment.groups[check.group], terms[term])]
                shifts[circuit] += fit.data.ideal[at] * (mean - fit.offsets[term]) - fit.damping[at]
                noise = (max(1 - fit.damping[at] ** 2, 0) + 4 / check.shots) / check.shots if check.shots else 1e-13
                spreads[circuit] += np.sqrt(noise + fit.damping_variance[at])
        return bool(abs(shifts.sum()) > _STALE * np.linalg.norm(spreads))

    def fitted(self, experiment: Experiment, executor: Executor | None) -> "Calibration":
        if self.blocks is not None:
            return self
        columns: dict[int, tuple] = {}
        for group, terms in enumerate(experiment.groups):
            circuits = [index for index, c in enumerate(self.cliffords) if c.group == group]
            if circuits:
                _, _, ideal, shots, when, mean = map(np.array, zip(*(self.cliffords[c] for c in circuits)))
                for place, term in enumerate(terms):
                    if cone_of(experiment.template, experiment.words[term]).constant is None:
                        columns[term] = (circuits, ideal[:, place], mean[:, place], shots, when)
        if not columns:
            return replace(self, blocks=())
        order = np.array(sorted(columns, key=lambda term: experiment.words[term]))
        filled = np.cumsum([len(columns[term][0]) for term in order])
        block_of = (filled - 1) * -(-filled[-1] // _BLOCK_READINGS) // filled[-1]
        blocks = [order[block_of == block] for block in np.unique(block_of)]
        turns = np.array([c.turns for c in self.cliffords])
        tasks = []
        for terms in blocks:
            local = np.repeat(np.arange(len(terms)), [len(columns[term][0]) for term in terms])
            data = Measured(local, *(np.concatenate(part) for part in zip(*(columns[term] for term in terms))))
            tasks.append((experiment.template, [experiment.words[term] for term in terms], turns, data))
        return replace(self, blocks=tuple(map(Block, blocks, spread(fit_damping, tasks, executor))))

    def damping_table(self) -> np.ndarray:
        """Measured damping, fitted damping and standard error, for each path that was run."""
        parts = [np.zeros((0, 3))]
        for _, fit in self.blocks or ():
            table = np.column_stack([fit.data.ideal * fit.data.mean, fit.damping, np.sqrt(fit.noise)])
            parts.append(table[fit.data.ideal != 0])
        return np.concatenate(parts)
