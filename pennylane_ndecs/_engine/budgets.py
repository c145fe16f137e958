"""What budgets would suit a call, and the refusal of a dear call for which the user has set none."""

import math
from dataclasses import replace

import numpy as np

from .._backends import Quote
from .._preprocess import Shifts
from .._protocols import DEFAULT_BUDGET
from .._protocols.planning.budget import Sizes
from .planning import Plan
from .request import VALUES
from .tasks import Task

MOST_UNBUDGETED = 2_000_000  # shots of one call or backward pass on a paid device, if the user has set none
# The shots of one shifted circuit, summed over a batch. They leave about 0.01 in the batch's mean derivative of a Pauli
# word, which is enough to train on.
_SHOTS_OF_A_SHIFT = 6_400
_ROOM = 2  # a suggestion is at least this many times the smallest budget


def _rounded_up(shots: float) -> int:
    """To two digits."""
    unit = 10 ** max(math.floor(math.log10(shots)) - 1, 0)
    return math.ceil(shots / unit) * unit


def _members(plan: Plan) -> int:
    """The size of the call's batch."""
    return max(len(task.family.members) for task in plan.tasks.values())


def suggested_shot_budget(plan: Plan) -> int:
    """A batch is mostly averaged over, so its members share the budget that one circuit gets by default."""
    least = max(Sizes(task.experiment, task.settings).least for task in plan.tasks.values())
    return _rounded_up(max(DEFAULT_BUDGET / _members(plan), _ROOM * least))


def suggested_gradient_budget(plan: Plan) -> int | None:
    """From the plan of either pass. None if no angle is trained."""
    total = 0.0
    for task in plan.tasks.values():
        if rows := len((task.shifts or Shifts(task.family)).angles):
            sizes = Sizes(replace(task.experiment, error_bars=False), task.settings)
            total += rows * max(_SHOTS_OF_A_SHIFT / _members(plan), _ROOM * sizes.least_for_target)
            total += _ROOM * sizes.least_for_cliffords
    return _rounded_up(total) if total else None


def unbudgeted(plan: Plan, quote: Quote) -> str | None:
    """Why a call is too dear to run unless the user sets its shots, if it is."""
    (options, _, runner, *_), call = plan.attempt.setup, plan.attempt.call
    is_set = options.shot_budget or options.gradient_budget or options.precision
    shots = {call.shots, *(family.shots for family in call.request.families)} - {None}
    if runner.has_default_shots:
        shots.discard(runner.device.shots.total_shots)
    if is_set or shots or not runner.is_paid:
        return None
    if quote.shots <= MOST_UNBUDGETED:
        return None
    time = f" and about {quote.seconds:,.0f} seconds of processor time" if quote.seconds else ""
    settings = f"shot_budget={suggested_shot_budget(plan):_}"
    if for_gradient := suggested_gradient_budget(plan):
        settings += f" and gradient_budget={for_gradient:_}"
    subject = "call" if call.request.wanted == VALUES else "backward pass"
    return (
        f"This {subject} would take {quote.shots:,} shots{time} on a paid device. "
        f"Above {MOST_UNBUDGETED:,} shots you must set a budget: {settings} would suit. "
        f"shot_budget={DEFAULT_BUDGET:_} pays the full default price."
    )


def plain_variances(task: Task, shots: float) -> np.ndarray:
    """For each target, the largest variance of an output on a noiseless device, if the terms were independent."""
    experiment, variances = task.experiment, []
    for importance, observables in zip(experiment.importance, experiment.observables):
        deviations = np.array([np.linalg.norm(importance[terms]) for terms in experiment.groups])
        of_term = np.zeros(len(importance))
        for terms, deviation in zip(experiment.groups, deviations):
            of_term[terms] = deviations.sum() / (deviation * shots) if deviation else 0.0
        variances.append(np.max(observables.weights[:, :-1].power(2) @ (of_term * (importance > 0))))
    return np.array(variances)
