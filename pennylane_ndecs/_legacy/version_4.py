"""Find the calls in journals of format version 4, and finish them as that release planned them.

That release named a call by the options that differed from their defaults, and twirled by default only on Qiskit's
devices.
"""

from dataclasses import replace
from typing import Any

from .._backends import GenericRunner
from .._backends.vendors.jobs import EqualShotsRunner
from .._circuit import digest
from .._engine import VALUES, Attempt, NamedCall, Setup
from .._engine.attempts import NotedAttempt, notes_of_attempts
from .._engine.naming import device_wires, shift_rules
from .._engine.store import CalibrationStore
from .._journal import Journal, Notes
from .._protocols import Conventions, Options
from . import frames

CONVENTIONS = Conventions(safeguards=False)
_DEFAULT_BUDGET, _PRECISION_BUDGET = 100_000, 10_000_000


def options_as_given(options: Options) -> tuple[tuple[str, Any], ...]:
    """The options that shape the experiment and are not at their defaults."""
    defaults = Options().of_experiment()
    return tuple((name, value) for name, value in options.of_experiment().items() if value != defaults[name])


def _defaults(setup: Setup, call: NamedCall) -> dict[str, Any]:
    """For each option whose default depended on the device or the call, a value that had the same effect as none."""
    options, runner, request = setup.options, setup.runner, call.request
    found: dict[str, Any] = {"optimize": runner.optimizes_by_default if setup.method.rewrites else options.optimize}
    if runner.default_twirls == 0:
        found["twirls"] = 0
    has_shots = bool(runner.device.shots) or any(family.shots for family in request.families)
    is_exact = runner.has_exact_values() and not (options.shot_range or options.precision)
    if not has_shots and not is_exact:
        found["shot_budget"] = _PRECISION_BUDGET if options.precision else _DEFAULT_BUDGET
    if request.wanted == VALUES and (has_shots or options.shot_budget or not is_exact):
        found["gradient_budget"] = options.gradient_budget
    return found


def _options(setup: Setup, call: NamedCall) -> tuple[tuple[str, Any], ...]:
    defaults, kinds = _defaults(setup, call), {"precision": float, "optimize": bool, "method": str, "protocol": str}
    given = ((name, value) for name, value in options_as_given(setup.options) if value != defaults.get(name))
    return tuple((name, kinds[name](value) if name in kinds else value) for name, value in given)


def name_with(setup: Setup, call: NamedCall, device: str, options: Any, *more: Any) -> str:
    """A name from the call's circuits, the text of the ``device``'s identity, some ``options`` and any ``more``."""
    request = call.request
    circuits = (request.content, request.weights, request.barriers, request.parameters)
    return f"call {digest(((device, options, setup.seed, call.shots), *circuits, call.repeat, *more))}"


def name_of(journal: Journal, setup: Setup, call: NamedCall, device: str) -> str | None:
    """The name under which that release began the call, if it did."""
    more = (shift_rules(call.request), device_wires(setup, call.request))
    name = name_with(setup, call, device, _options(setup, call), *more * any(more))
    return name if len(notes_of_attempts(Notes(journal, name))) > 1 else None


def as_released(attempt: Attempt) -> None:
    """Give an attempt the device's gates and traits, and the Pauli frames, that all releases up to this one had."""
    attempt.setup = attempt.setup._replace(runner=attempt.setup.runner.gate_by_gate())
    attempt.traits = attempt.setup.runner.traits
    attempt.twirl = frames.twirl


def attempt_at(setup: Setup, call: NamedCall, calibrations: CalibrationStore, notes: Notes) -> NotedAttempt:
    """An attempt at a call that this release or the one before it began."""
    setup = setup._replace(method=replace(setup.method, conventions=CONVENTIONS))
    if isinstance(runner := setup.runner, EqualShotsRunner):  # those releases sent a vendor's device plain tapes
        setup = setup._replace(runner=GenericRunner(runner.device, setup.options.twirls, runner.optimizes))
    attempt = NotedAttempt(setup, call, calibrations, notes)
    as_released(attempt)
    return attempt
