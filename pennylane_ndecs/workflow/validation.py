"""``validate``: run a QNode's own circuit at angles where the answer is known, before paying for the real ones."""

import functools
import numbers
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.stats
from pennylane.exceptions import DeviceError

from .._engine import VALUES, Engine, Request, Setup, Task
from .._methods import NAMES, Cancellation, Extrapolation, method_for
from .._parallel import serial_blas
from .._preprocess import Family, families_of, in_order
from .._propagation import TINY, Sum
from .._protocols import NORMAL_95, Factored
from ..results.nesting import classical_summary, estimates_of, mapped
from ..results.records import Cost, Estimate
from ..results.wording import leaves, written
from .known_angles import KnownAngles, known_angles, matching_cap
from .reports import Traced, estimates_in, estimator_of, takes_layers

_FALSE_ALARMS = 0.02  # the chance that sound intervals fail a validation
_ROUNDING = 1e-4  # relative; exact readings give the known value to about this
_PASSED = "Passed: the intervals agree with the exact values, and are narrow enough to exclude the raw ones."
_MISSED = (
    "Failed: an estimate is {:.1f} standard errors from its exact value. The device's noise may be outside the model, "
    "or the method may be biased on this circuit."
)
_TOO_WIDE = (
    "Failed: a check's interval is too wide to tell its estimate from its raw value. Too little signal is left for "
    "these shots, or the noise is too small to need correcting."
)


class Check(NamedTuple):
    """One run at angles with a known answer. Both fields are nested as the QNode nests its results."""

    exact: Any
    estimate: Any


@dataclass(frozen=True)
class Validation:
    """The outcome of ``validate``. Printing it gives a table and the verdict.

    Attributes:
        passed: Whether the intervals cover as they should, and tell each check's estimate from its raw value.
        checks: Each has the ``exact`` value and the ``estimate``, nested as the QNode nests its results.
        verdict: The reason, as a sentence.

    >>> import pennylane as qml
    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=300_000, seed=1))
    ... def circuit(angle):
    ...     qml.IsingXX(angle, [0, 1])
    ...     return qml.expval(qml.Z(0))
    >>> first, *_ = validate(circuit)(0.5).checks
    >>> bool(abs(first.estimate.value - first.exact) < 0.02)
    True
    """

    passed: bool
    checks: tuple[Check, ...]
    verdict: str

    def __str__(self) -> str:
        rows = [["check", "exact", "raw", "estimate", "95% interval", "method"]]
        for number, check in enumerate(self.checks, start=1):
            for exact, found in zip(leaves(check.exact), leaves(check.estimate)):
                columns = map(np.ravel, (exact, found.raw, found.value, *found.interval))
                for error, *values in zip(np.ravel(found.std_error), *columns):
                    *texts, low, high = (written(value, error, values[0]) for value in values)
                    rows.append([str(number), *texts, f"{low} to {high}", found.method])
        widths = [max(map(len, column)) for column in zip(*rows)]
        return "\n".join([*("  ".join(map(str.rjust, row, widths)) for row in rows), self.verdict])


def _flat(nested: Any, name: str) -> np.ndarray:
    """A field of all estimates of one check, with their values along the last axis."""
    fields = (np.asarray(getattr(each, name)) for each in leaves(nested))
    return np.hstack([each.reshape(2, -1) if name == "interval" else each.ravel() for each in fields])


def _judged(exact: list[Any], found: list[Any]) -> Validation:
    """Judge the estimates of each check against the ``exact`` ones, which have errors of their own."""
    deviations, is_narrow = [], []
    for known, estimates in zip(exact, found):
        (low, high), raw, values = _flat(estimates, "interval"), _flat(estimates, "raw"), _flat(known, "value")
        errors = np.hypot((high - low) / (2 * NORMAL_95), _flat(known, "std_error")) + _ROUNDING * np.abs(values)
        deviations.append(np.abs(_flat(estimates, "value") - values) / (errors + TINY))
        is_narrow.append(((raw < low) | (raw > high)).any())
    worst, allowed = np.max(deviations), scipy.stats.norm.isf(_FALSE_ALARMS / 2 / np.size(deviations))
    verdict = _MISSED.format(worst) if worst > allowed else _PASSED if all(is_narrow) else _TOO_WIDE
    checks = tuple(Check(mapped(operator.attrgetter("value"), known), each) for known, each in zip(exact, found))
    return Validation(verdict == _PASSED, checks, verdict)


def _method_of(engine: Engine, request: Request) -> str:
    """The method that the call would give its hardest terms."""
    [price] = engine.price([request])
    return max(price.methods - {""}, key=NAMES.index, default=NAMES[0])


def _of_checks(family: Family, known: list[list[KnownAngles]], tapes: int, shots: int | None) -> Family:
    """A family with a member for each check and each member of its own. ``known`` is by check and then by member."""
    count = len(known)
    return replace(
        family,
        shots=shots and max(shots // count, 1),
        members=[member + check * tapes for check in range(count) for member in family.members],
        angles=np.array([each.angles for of_check in known for each in of_check]),
        outputs=family.outputs * count,
        trainable=family.trainable * count,
        ties=family.ties * count,
    )


def _setup_of(setup: Setup, tasks: Mapping[int, Task], checks: Request, method: str, count: int) -> Setup:
    """The options of the checks: the target's method, a part of its budget, and as incomplete a classical sum."""
    budget, precision = max(task.settings.budget or 0 for task in tasks.values()), setup.options.precision
    changes = {"method": method, "shot_budget": budget // count or None}
    if most_circuits := setup.options.max_circuits:
        changes["max_circuits"] = max(most_circuits // count, 1)
    if precision:
        changes["precision"] = precision * count**0.5
    if method in (Cancellation.name, Extrapolation.name):
        changes["max_terms"] = min(matching_cap(task, checks.families[index].angles) for index, task in tasks.items())
    setup = setup.with_options(**changes)
    return setup._replace(method=replace(method_for(setup.options), blind=True))


def _known_in(family: Family, task: Task | None, count: int, rng: np.random.Generator) -> list[list[KnownAngles]]:
    """By check and by member. A family that needs no device keeps its angles."""
    if task is None:
        constants = (outputs.observables(np.zeros(0)) for outputs in family.outputs)
        return [
            [KnownAngles(row, Sum(values, 0 * values), 0.0) for row, values in zip(family.angles, constants)]
        ] * count
    by_member = (known_angles(family, member, task, count, rng) for member in range(len(family.members)))
    return list(map(list, zip(*by_member)))


def _exact_estimates(family: Family, known: list[list[KnownAngles]]) -> list[list[Estimate]]:
    """For each member of a family of checks, an estimate for each measurement."""
    sums = (each.outputs for of_check in known for each in of_check)
    return [estimates_of(classical_summary(found), outputs, Cost(0, 0)) for found, outputs in zip(sums, family.outputs)]


def _validated(engine: Engine, traced: Traced, count: int) -> Validation:
    request, size = Request(families_of(traced.tapes), VALUES), len(traced.tapes)
    if not (tasks := engine.tasks(request)):
        raise DeviceError("The QNode's measurements need no device, so there is nothing to validate.")
    # The angles depend on the call alone, so that a journal can resume a validation under any seed.
    rng = np.random.default_rng(request.content)
    with serial_blas():
        known = [_known_in(family, tasks.get(index), count, rng) for index, family in enumerate(request.unpinned)]
    shots = [tasks[index].settings.shots if index in tasks else None for index in range(len(known))]
    families = [_of_checks(family, rows, size, own) for family, rows, own in zip(request.unpinned, known, shots)]
    checks = Request(families, VALUES, detailed=True)
    setup = _setup_of(engine.setup, tasks, checks, _method_of(engine, request), count)
    found = estimates_in(engine.beside(setup).answer(checks))
    exact = in_order(families, map(_exact_estimates, families, known))
    by_check = [slice(check * size, (check + 1) * size) for check in range(count)]
    return _judged([traced.nested(exact[own]) for own in by_check], [traced.nested(found[own]) for own in by_check])


@takes_layers
def validate(qnode: Any, *, checks: int = 3) -> Callable[..., Validation]:
    """Like the QNode, but running its circuit at other angles, for which a classical engine knows the answer.

    The checks run the same compiled circuit on the same qubits, by the method that the call itself would get. If that
    method rests on a truncated sum over paths, the checks' sums are capped until they drop as much as the call's would.
    No interval is widened to reach a known answer. All checks together spend one call's budget.

    Args:
        qnode: A QNode on ``ndecs.estimator``, one transformed by ``estimate_noiseless``, or a ``TorchLayer``.
        checks: How many sets of angles to run.

    Returns:
        A function of the QNode's arguments that gives a ``Validation``.

    Raises:
        ValueError: ``qnode`` is not such a QNode, its estimator has ``method="raw"`` or ``protocol="paper"``, or
            ``checks`` has a bad value.
        DeviceError: No angles with a known and sizeable value were found.

    >>> import pennylane as qml
    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=300_000, seed=1))
    ... def circuit(angle):
    ...     qml.IsingXX(angle, [0, 1])
    ...     return qml.expval(qml.Z(0))
    >>> validate(circuit)(0.5).passed
    True
    """
    device = estimator_of(qnode)
    if isinstance(checks, bool) or not isinstance(checks, numbers.Integral) or checks < 1:
        raise ValueError(f"checks must be a whole number of at least 1, not {checks!r}.")
    if not isinstance(method := device._engine.setup.method, Factored):
        raise ValueError(f"validate tests a method that learns the noise, which {method.name!r} is not.")

    @functools.wraps(qnode.func)
    def validated(*args: Any, **kwargs: Any) -> Validation:
        with device._tracking(0):
            return _validated(device._engine, Traced(qnode, device._lowering, args, kwargs), int(checks))

    return validated
