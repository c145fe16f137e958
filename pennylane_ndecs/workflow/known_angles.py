"""For a validation: other angles of a circuit at which its value is known, and a cap that keeps them as hard."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._circuit import QUARTER, Template, quarter_turns, template_of
from .._engine import Task
from .._errors import Refusal
from .._methods.extrapolation.widths import width_for
from .._parallel import pause, spread_over
from .._preprocess import Family
from .._propagation import Sum, branches, cone_of, sweep, truncation_rule
from .._protocols.estimation.sums import SumRequest, sum_term
from .._simulation import USUAL_WORK, Limits, converged

# Each angle's distance from a Clifford point is multiplied by these in turn, until a classical engine knows the value.
_SCALES = (1.0, 0.7, 0.5, 0.35, 0.25, 0.15, 0.08)
_BY_KIND, _BY_GATE = 0.1, 0.02  # the relative scatter of those distances, which makes the checks differ
_SIZEABLE, _LEAST_SIZE = 0.2, 0.04  # of an output's summed coefficients: the value to look for, and the least to accept
_KNOWN = 0.003  # the standard error of a known value, in the same unit
_WORK = USUAL_WORK / 3  # of a simulator, on one try
_COMPARED_TERMS = 3  # the most important terms stand for all
_FIRST_WIDTH, _WIDENING = 4, 2
_AS_INCOMPLETE = 0.95  # of the weight that the target's truncated sum drops
_NO_KNOWN_ANSWER = (
    "No angles were found at which a classical engine gives this circuit a sizeable value, so it cannot be validated. "
    "Try an observable that is far from zero at small angles."
)


class KnownAngles(NamedTuple):
    """A row of a family's angles, the outputs' noiseless values there, and the largest as a share of its range."""

    angles: np.ndarray
    outputs: Sum
    size: float


def _candidates(family: Family, member: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Rows ever nearer to a Clifford point. Quarter turns stay as they are, so that the same circuit is compiled."""
    angles = family.angles[member]
    kinds = family.ansatz.slot_kinds
    is_clifford, nearest = quarter_turns(angles)[1], QUARTER * np.rint(angles / QUARTER)
    points = [nearest, *([0 * angles] if nearest[~is_clifford].any() else [])]
    for scale in _SCALES:
        for point in points:
            scatter = _BY_KIND * rng.normal(size=len(angles))[kinds] + _BY_GATE * rng.normal(size=len(angles))
            yield np.where(is_clifford, angles, point + (angles - point) * scale * (1 + scatter))


def _terms_at(template: Template, family: Family, task: Task, angles: np.ndarray, rng: np.random.Generator) -> Sum:
    """The words' noiseless values by a simulator, or else by the sum over paths. The user's caps do not apply."""
    if found := converged(template, family.words, angles[None], Limits(_WORK)):
        return Sum(found.values[0], found.errors[0] ** 2)
    effort, streams = task.experiment.effort, rng.spawn(len(family.words))
    requests = [SumRequest(word, angles[None], _KNOWN**2, effort, own) for word, own in zip(family.words, streams)]
    return Sum(*np.hstack(spread_over(sum_term, template, requests, task.settings.executor)))


def known_angles(family: Family, member: int, task: Task, count: int, rng: np.random.Generator) -> list[KnownAngles]:
    """So many rows of angles for one member of a family, as near to its own as a known and sizeable value allows."""
    template, observables = template_of(family.ansatz), family.outputs[member].observables
    found, unknown = list[KnownAngles](), set[int]()
    for _ in range(count):
        best = KnownAngles(family.angles[member], Sum(np.zeros(0), np.zeros(0)), 0.0)
        for place, angles in enumerate(_candidates(family, member, rng)):
            if place in unknown:
                continue
            terms = _terms_at(template, family, task, angles, rng)
            slopes = abs(observables.jacobian(terms.value))
            ranges, errors = slopes.sum(axis=1), np.sqrt(slopes.power(2) @ terms.variance)
            if (errors > _KNOWN * ranges).any():
                unknown.add(place)
                continue
            values = observables(terms.value)
            signals = np.abs(values - observables(0 * terms.value))
            size = float(np.max(signals / np.where(ranges > 0, ranges, np.inf)))
            best = max(best, KnownAngles(angles, Sum(values, errors**2), size), key=lambda each: each.size)
            if size >= _SIZEABLE:
                break
        if best.size < _LEAST_SIZE:
            raise Refusal(_NO_KNOWN_ANSWER)
        found.append(best)
    return found


def _dropped(task: Task, angles: np.ndarray, width: int) -> float:
    """The squared weight that a truncated sum of this width drops at a row of the compiled circuit's angles."""
    experiment, shares = task.experiment, []
    importance = experiment.importance.max(axis=0) * experiment.variable
    for term in np.argsort(-importance, kind="stable")[: min(_COMPARED_TERMS, np.count_nonzero(importance))]:
        cone, rule = cone_of(experiment.template, experiment.words[term]), truncation_rule(width, by_mass=False)
        weights, no_noise = branches(angles[None, cone.slots]).rows(0), np.zeros(len(cone.features))
        shares.append(min(sweep(cone, weights, rule, no_noise, np.zeros(1, np.int64), pause).dropped, 1.0))
    return float(np.mean(shares or 0.0))


def matching_cap(task: Task, rows: np.ndarray) -> int:
    """The ``max_terms`` at which the truncated sums of some checks drop as much as the target's sum does.

    ``rows`` are the checks' angles, with the slots of the task's family.
    """
    experiment = task.experiment
    most = width_for(experiment, task.settings, (experiment.importance > 0) & experiment.variable) or _FIRST_WIDTH
    wanted, checks, width = _AS_INCOMPLETE * _dropped(task, experiment.angles[0], most), task.compiled.angles(rows), 1
    wider = min(_FIRST_WIDTH, most)
    while width < most and np.mean([_dropped(task, row, wider) for row in checks]) >= wanted:
        width, wider = wider, min(_WIDENING * wider, most)
    return width
