"""The name of a call in the journal. It holds all that can change the call's readings, and nothing else."""

from typing import Any

import numpy as np

from .._protocols.settings import DEFAULT_BUDGET, PRECISION_BUDGET
from .._template import digest, rounded
from .request import VALUES, NamedCall, Request
from .setup import Setup


def _defaults(setup: Setup, call: NamedCall) -> dict[str, Any]:
    """For options whose default depends on the device or the call, a value that has the same effect as none."""
    options, runner, request = setup.options, setup.runner, call.request
    found: dict[str, Any] = {"optimize": runner.optimizes_by_default if setup.method.rewrites else options.optimize}
    if runner.default_twirls == 0:  # a tight limit lowers any other default, so ``CallLog`` has to match those
        found["twirls"] = 0
    has_shots = bool(runner.device.shots) or any(family.shots for family in request.families)
    is_exact = runner.has_exact_values() and not (options.shot_range or options.precision)
    if not has_shots and not is_exact:
        found["shot_budget"] = PRECISION_BUDGET if options.precision else DEFAULT_BUDGET
    if request.wanted == VALUES and (has_shots or options.shot_budget or not is_exact):
        found["gradient_budget"] = options.gradient_budget
    return found


def _options(setup: Setup, call: NamedCall) -> tuple[tuple[str, Any], ...]:
    defaults, kinds = _defaults(setup, call), {"precision": float, "optimize": bool, "method": str, "protocol": str}
    given = ((name, value) for name, value in setup.options.of_experiment() if value != defaults.get(name))
    return tuple((name, kinds[name](value) if name in kinds else value) for name, value in given)


def _shift_rules(request: Request) -> list[Any]:
    """How the rotations of each gate move with its one angle, if a gradient is taken by that."""
    ties = (tie for family in request.families for own in family.ties for tie in own if request.wanted != VALUES)
    return [[rounded(np.array(part)).tolist() for part in tie[1:]] for tie in ties]


def _places(setup: Setup, request: Request) -> list[Any]:
    """The noisy device's wires, where the estimator's own order decides which those are."""
    moved = ((family.ansatz, setup.relabelled(family.ansatz)) for family in request.families if family.words)
    return [list(map(str, new.labels)) for old, new in moved if setup.wires and new.labels != old.labels]


def name_with(setup: Setup, call: NamedCall, device: str, options: Any, *more: Any) -> str:
    """A name from the call's circuits, the text of the ``device``'s identity, some ``options`` and any ``more``."""
    request = call.request
    circuits = (request.content, request.weights, request.barriers, request.parameters)
    return f"call {digest(((device, options, setup.seed, call.shots), *circuits, call.repeat, *more))}"


def name_of_call(setup: Setup, call: NamedCall, device: str) -> str:
    more = (_shift_rules(call.request), _places(setup, call.request))
    return name_with(setup, call, device, _options(setup, call), *more * any(more))
