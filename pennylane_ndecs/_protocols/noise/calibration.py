"""The Clifford circuits run on one ansatz and what they taught. It holds at any angles."""

import collections
import hashlib
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._circuit import rounded
from ..._propagation import CODES
from ..experiment import Experiment
from ..schedule import Clifford, KeptSchedule
from .damping import DampingFit, DampingRequest, Measured
from .dependence import fits_and_response
from .exposure import site_angles
from .lending import LentCliffords, borrowed_by
from .over_rotation import OverRotation
from .response import Response

_BLOCK_READINGS = 300  # terms are fitted in blocks of about this many readings, so cost grows linearly
# A joint fit's blocks hold the paths of some twenty neighbouring terms, and take a second each. Readings that should be
# zero show only offsets and scatter, for which a few of each term suffice.
_JOINT_READINGS, _JOINT_NULLS = 1600, 4
_KEPT_SCHEDULES = 4  # forward and backward, each for training and for validation
_CHECK_JITTER = 0.5  # a circuit with this share of the best score may be picked too, so that checks vary
_TELLING_DAMPING = (0.01, 0.9999)  # keeps the information in a reading finite
_STALE = 3.5  # standard errors; a false alarm in 2,000 calls, so seldom in a whole training run
_UNSEEN_FLIPS = 4  # twice a tally's, since the fitted damping that sets a check's variance may be too near 1
_ROUNDING_OF_CHECK = 1e-13  # of an exact check, for rounding


class Known(NamedTuple):
    """The quarter turns and shots of the Clifford circuits that have already measured a term."""

    turns: np.ndarray
    shots: np.ndarray


class Repeated(NamedTuple):
    """A path that was measured again: the damping that it read on these shots, beside the fitted one."""

    circuit: int
    term: int
    reading: float
    shots: int
    damping: float
    damping_variance: float

    @property
    def variance(self) -> float:
        """The variance of the reading about the fitted damping, if the noise has not changed."""
        noise = self.shots and (max(1 - self.damping**2, 0) + _UNSEEN_FLIPS / self.shots) / self.shots
        return (noise or _ROUNDING_OF_CHECK) + self.damping_variance


class Block(NamedTuple):
    """Terms that were fitted together."""

    terms: np.ndarray
    fit: DampingFit


def _with_few_nulls(readings: Measured) -> Measured:
    kept = (readings.ideal != 0) | (np.cumsum(readings.ideal == 0) <= _JOINT_NULLS)
    return Measured(*(part[kept] for part in readings))


def _by_neighbourhood(experiment: Experiment, terms: np.ndarray) -> np.ndarray:
    """The terms in an order that keeps those on coupled wires together, however the wires are numbered."""
    size, pairs = experiment.template.n_wires, [wires for _, wires in experiment.template.classes if len(wires) == 2]
    coupled = scipy.sparse.csr_array((np.ones(len(pairs)), np.array(pairs, np.int32).reshape(-1, 2).T), (size, size))
    places = np.argsort(scipy.sparse.csgraph.reverse_cuthill_mckee(coupled))
    return terms[np.argsort([np.mean([places[wire] for wire, _ in experiment.words[t]]) for t in terms], kind="stable")]


@dataclass(frozen=True)
class Calibration:
    """Clifford circuits and their fit.

    Attributes:
        baseline: the variance that it was expected to leave in the targets that it was last extended for.
        blocks: the fit to all of ``cliffords``, or None if that is still to be made.
        schedules: the latest that it has served, for targets near theirs to use again.
        since: the time of its oldest circuit, once it is kept.
        joint: whether many neighbouring terms are fitted together, which learns each rate and not only sums of them.
        response: how the fit found the noise to depend on the angles. The blocks' rates are those of a dose of 1.
        over_rotation: what probes showed of the rotations' angles, or None if none have run.
        single_use: whether it was made for a method that calibrates afresh in every call.
    """

    cliffords: tuple[Clifford, ...] = ()
    baseline: float = 0.0
    blocks: tuple[Block, ...] | None = None
    schedules: tuple[KeptSchedule, ...] = ()
    since: float | None = None
    joint: bool = False
    response: Response = field(default=Response())
    over_rotation: OverRotation | None = None
    single_use: bool = False

    @property
    def is_read(self) -> bool:
        """Whether all of its circuits have run."""
        return all(each.mean is not None for each in self.cliffords)

    def to_fit(self, joint: bool) -> "Calibration":
        return self if joint == self.joint else replace(self, joint=joint, blocks=None)

    @property
    def nbytes(self) -> int:
        circuits = sum(
            c.turns.nbytes + 2 * c.ideal.nbytes + (c.echo.angles.nbytes if c.echo else 0) for c in self.cliffords
        )
        schedules = sum(each.angles.nbytes + 2 * each.importance.nbytes for each in self.schedules)
        return circuits + schedules + sum(block.fit.nbytes for block in self.blocks or ())

    @property
    def fitted_circuits(self) -> int:
        """The number of circuits in its fit: its own, and after them any that were borrowed."""
        return max(len(self.cliffords), 0, *(1 + fit.data.circuit.max() for _, fit in self.blocks or ()))

    @property
    def name(self) -> str:
        """A name that tells its circuits from any others, whatever they read."""
        described = (f"{c.group} {c.shots} ".encode() + c.turns.astype(np.int8).tobytes() for c in self.cliffords)
        echoes = (rounded(c.echo.angles).tobytes() for c in self.cliffords if c.echo)
        return hashlib.sha256(b"".join([*described, *echoes])).hexdigest()[:16]

    def extended(self, fresh: Sequence[Clifford], baseline: float) -> "Calibration":
        if not fresh:
            return self
        cliffords = (*(c._replace(when=np.nan) for c in self.cliffords), *fresh)
        return replace(self, cliffords=cliffords, baseline=baseline, blocks=None)

    def having_served(self, served: KeptSchedule) -> "Calibration":
        if any(kept is served for kept in self.schedules) or not self.cliffords:
            return self
        return replace(self, schedules=(served, *self.schedules[: _KEPT_SCHEDULES - 1]))

    def of_group(self, group: int, n_slots: int) -> Known:
        """The quarter turns and shots of one group's circuits, without its echoes."""
        in_group = [c for c in self.cliffords if c.group == group and not c.echo]
        turns = np.array([c.turns for c in in_group], np.int8).reshape(len(in_group), n_slots)
        return Known(turns, np.array([c.shots for c in in_group]))

    def _leading(self, scores: np.ndarray, rng: np.random.Generator, count: int) -> list[int]:
        ranked = np.argsort(-scores * rng.uniform(_CHECK_JITTER, 1, len(scores))).tolist()
        return [index for index in ranked if not self.cliffords[index].echo][:count]

    def check_circuits(self, rng: np.random.Generator, count: int) -> list[int]:
        """A few circuits, among those that carry the most paths, to run again. None is an echo."""
        return self._leading(np.array([np.count_nonzero(c.ideal) for c in self.cliffords]), rng, count)

    def telling_circuits(self, rng: np.random.Generator, count: int) -> list[int]:
        """A few circuits, among those whose readings depend most on the level of the noise. None is an echo."""
        if not self.is_read:
            return self.check_circuits(rng, count)
        damping = [(c.ideal * c.mean)[c.ideal != 0].clip(*_TELLING_DAMPING) for c in self.cliffords]
        information = np.array([np.sum((each * np.log(each)) ** 2 / (1 - each**2)) for each in damping])
        return self._leading(information, rng, count)

    def repeated(self, experiment: Experiment, checks: dict[int, Clifford]) -> Iterator[Repeated]:
        """Each path of some circuits, given by index, that ran again."""
        for terms, fit in self.blocks or ():
            for at in np.flatnonzero(np.isin(fit.data.circuit, list(checks)) & (fit.data.ideal != 0)):
                circuit, local = fit.data.circuit[at], fit.data.term[at]
                check = checks[circuit]
                assert check.mean is not None
                mean = check.mean[np.searchsorted(experiment.groups[check.group], terms[local])]
                reading = fit.data.ideal[at] * (mean - fit.offsets[local])
                yield Repeated(circuit, terms[local], reading, check.shots, fit.damping[at], fit.damping_variance[at])

    def is_stale(self, experiment: Experiment, checks: dict[int, Clifford], tolerated: float) -> bool:
        """Whether circuits that ran again disagree with the fit, and by more than a ``tolerated`` share of the noise.

        A circuit's terms count as one reading.
        """
        shifts, deviations, slopes = np.zeros((3, len(self.cliffords)))
        for path in self.repeated(experiment, checks):
            shifts[path.circuit] += path.reading - path.damping
            deviations[path.circuit] += np.sqrt(path.variance)
            slopes[path.circuit] -= path.damping * np.log(path.damping)
        return bool(abs(shifts.sum()) > max(_STALE * np.linalg.norm(deviations), tolerated * slopes.sum()))

    def _by_term(self, experiment: Experiment) -> dict[int, Measured]:
        """The readings of each term that an angle can change."""
        readings = {}
        for group, terms in enumerate(experiment.groups):
            circuits = np.flatnonzero([c.group == group for c in self.cliffords])
            if len(circuits):
                read = ((c.ideal, c.shots, c.when, c.mean) for c in self.cliffords if c.group == group)
                ideal, shots, when, mean = map(np.array, zip(*read))
                for place, term in enumerate(terms):
                    if experiment.variable[term]:
                        every = Measured(0 * circuits, circuits, ideal[:, place], mean[:, place], shots, when)
                        readings[term] = _with_few_nulls(every) if self.joint else every
        return readings

    def fitted(
        self, experiment: Experiment, executor: Executor | None, lenders: Sequence[LentCliffords] = ()
    ) -> "Calibration":
        """The calibration with its terms fitted, in blocks of neighbours, which feel much the same noise."""
        if self.blocks is not None:
            return self
        readings = self._by_term(experiment)
        if not readings:
            return replace(self, blocks=())
        order = np.array(sorted(readings, key=lambda term: experiment.words[term]))
        order = _by_neighbourhood(experiment, order) if self.joint else order
        lent = collections.defaultdict(list, borrowed_by(experiment, lenders, len(self.cliffords)))
        filled = np.cumsum([len(readings[term].mean) + sum(len(each.mean) for each in lent[term]) for term in order])
        block_of = (filled - 1) * -(-filled[-1] // (_JOINT_READINGS if self.joint else _BLOCK_READINGS)) // filled[-1]
        blocks = [order[block_of == block] for block in np.unique(block_of)]
        turns, echoes = np.array([c.turns for c in self.cliffords]), [c.echo for c in self.cliffords]
        requests = []
        for terms in blocks:
            of_terms = [readings[term]._replace(term=readings[term].term + local) for local, term in enumerate(terms)]
            data = Measured(*map(np.concatenate, zip(*of_terms)))
            more = tuple((local, each) for local, term in enumerate(terms) for each in lent[term])
            words = [experiment.words[term] for term in terms]
            requests.append(
                DampingRequest(experiment.ansatz, experiment.template, words, turns, echoes, data, more, self.joint)
            )
        fits, response = fits_and_response(requests, executor)
        return replace(self, blocks=tuple(map(Block, blocks, fits)), response=response)

    def mean_doses(self, experiment: Experiment) -> np.ndarray:
        """For each feature, the mean dose over its sites and the experiment's targets. It serves planning."""
        template = experiment.template
        if self.response.coefficients is None:
            return np.ones(template.n_features)
        sites = site_angles(experiment.ansatz, template)
        doses = np.mean([self.response.doses(sites.at(row), sites.sizes) for row in experiment.angles], axis=0)
        return (np.bincount(template.site_classes, doses) / np.bincount(template.site_classes)).repeat(CODES)

    def damping_table(self) -> np.ndarray:
        """Measured damping, fitted damping and standard error, for each path that was run, except in an echo."""
        parts = [np.zeros((0, 3))]
        for _, fit in self.blocks or ():
            table = np.column_stack([fit.data.ideal * fit.data.mean, fit.damping, np.sqrt(fit.noise)])
            parts.append(table[(fit.data.ideal != 0) & ~fit.echoed])
        return np.concatenate(parts)
