"""The name of a call in the journal. It holds all that can change the call's readings, and nothing else.

The name is the hash of a JSON record in which every option has its resolved value. So if a default changes, a call that
relies on the default gets a new name, and does not replay readings that were taken under the old default.
"""

import hashlib
import json
from typing import Any

import numpy as np

from .._backends import Circuit, Identity
from .._circuit import rounded
from .._preprocess import Family
from .._protocols.settings import DEFAULT_BUDGET, PRECISION_BUDGET
from .provenance import plain
from .request import VALUES, NamedCall, Request
from .setup import Setup

_PLAIN_ANGLE = 0.4  # no noise rule takes it for a special one


def _resolved_budgets(setup: Setup, request: Request) -> dict[str, int | None]:
    """The budgets that bear on a request."""
    options, runner = setup.options, setup.runner
    has_shots = bool(runner.device.shots) or any(family.shots for family in request.families)
    is_exact = runner.has_exact_values() and not (options.shot_range or options.precision or options.gradient_budget)
    gradient_budget = None if request.wanted == VALUES else options.gradient_budget
    if options.shot_budget or gradient_budget or has_shots or is_exact:
        return {"shot_budget": options.shot_budget, "gradient_budget": gradient_budget}
    return {"shot_budget": PRECISION_BUDGET if options.precision else DEFAULT_BUDGET, "gradient_budget": None}


def _resolved_options(setup: Setup, call: NamedCall) -> dict[str, Any]:
    """Every option that shapes the experiment, with the value that it has in this call."""
    options = setup.options
    resolved = options.of_experiment() | _resolved_budgets(setup, call.request)
    resolved["optimize"] = setup.runner.optimizes
    resolved["precision"] = options.precision and float(options.precision)
    resolved["twirls"] = call.traits.default_twirls if options.twirls is None else options.twirls
    resolved["limits_may_lower_twirls"] = options.twirls is None and bool(resolved["twirls"])
    return {name: value if isinstance(value, tuple) else plain(value) for name, value in resolved.items()}


def shift_rules(request: Request) -> list[Any]:
    """How the rotations of each gate move with its one angle, if a gradient is taken by that angle."""
    ties = (tie for family in request.families for own in family.ties for tie in own if request.wanted != VALUES)
    return [[rounded(np.array(part)).tolist() for part in tie[1:]] for tie in ties]


def device_wires(setup: Setup, request: Request) -> list[Any]:
    """The noisy device's wires, where the order of the estimator's own wires decides which ones run."""
    moved = ((family.ansatz, setup.relabelled(family.ansatz)) for family in request.families if family.words)
    return [list(map(str, new.labels)) for old, new in moved if setup.wires and new.labels != old.labels]


def hashed(record: Any) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:32]


def conditions_of(setup: Setup, call: NamedCall) -> dict[str, Any]:
    """All that shapes a call's readings beside its device and its circuits."""
    options = _resolved_options(setup, call)
    return {"device_shots": call.shots, "options": options, "blind": setup.method.blind, "seed": setup.seed}


def backend_of(setup: Setup, family: Family) -> str:
    """A name for the noisy device as it runs an unpinned family's gates, whatever their angles and measurements."""
    ansatz = setup.relabelled(family.ansatz)
    wires = sorted({wire for gate in ansatz.gates for wire in gate.wires}, key=lambda wire: str(ansatz.labels[wire]))
    probe = Circuit(ansatz, np.full(len(ansatz.slots), _PLAIN_ANGLE), tuple(((wire, "Z"),) for wire in wires), 1)
    probe = probe._replace(asked_as=family.asked_as)
    return hashed(setup.runner.identity([probe] if wires else []).backend)


def name_of_call(setup: Setup, call: NamedCall, device: Identity) -> str:
    request = call.request
    record = {
        **conditions_of(setup, call),
        "device": [device.text, device.backend],
        "device_wires": device_wires(setup, request),
        "circuits": request.content,
        "barriers": request.barriers,
        "weights": request.weights,
        "parameters": request.parameters,
        "shift_rules": shift_rules(request),
        "repeat": call.repeat,
    }
    return f"call {hashed(record)}"
