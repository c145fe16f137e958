"""What a call would cost, and what it would give."""

import functools
from collections.abc import Callable, Sequence

from .._lowering import Family
from .._parallel import serial_blas
from .._paths import cone_of
from .._protocols import Calibration, Experiment, Settings
from .._runners import runner_for
from .._template import Size, template_of
from .answers import Answer, Reply
from .planning import Plan
from .request import VALUES
from .setup import Setup
from .tasks import constant_answer


class Price:
    """What is still to pay for one pass, given its plan, or its reply if it has finished."""

    def __init__(self, setup: Setup, known: Plan | Reply) -> None:
        unpaid = known.first.unpaid + known.following if isinstance(known, Plan) else []
        self._setup, self._known, self.size = setup, known, known.size
        self.circuits, self.shots = len(unpaid), setup.runner.executions(unpaid)
        self.seconds, self.jobs = setup.runner.quote(unpaid)

    @functools.cached_property
    def forecast(self) -> tuple[Reply, float | None]:
        """The reply to expect, and the least share of any signal that the noise leaves, if that is known."""
        if isinstance(known := self._known, Reply):
            signals = (float(answer.damping[:, 1].mean()) for answer in known.answers if len(answer.damping))
            return known, min(signals, default=None)
        families = known.attempt.call.request.families
        with serial_blas():
            found = {index: procedure.forecast() for index, procedure in known.procedures.items()}
        answers = [
            Answer((), (), *found[index][:2]) if index in found else constant_answer(family, VALUES, "")
            for index, family in enumerate(families)
        ]
        signal = min((each.signal for each in found.values() if each.signal is not None), default=None)
        return Reply(families, answers, self.circuits, self.shots, self.size), signal

    def worst(self, figure: Callable[[Experiment, Settings, Calibration], float | None]) -> float | None:
        """The greatest of a figure over the experiments that are still to run, each with its kept calibration."""
        if isinstance(plan := self._known, Reply):
            return None
        with serial_blas():
            found = [figure(task.experiment, task.settings, plan.kept[index]) for index, task in plan.tasks.items()]
        return max((each for each in found if each is not None), default=None)

    def lighter(self) -> Size | None:
        """The size that ``optimize=True`` would give, if it is off and would save gates."""
        setup, plan = self._setup, self._known
        if isinstance(plan, Reply) or setup.runner.optimizes or not setup.method.rewrites:
            return None
        rewriting, families = runner_for(setup.runner.device, 0, True), [task.family for task in plan.tasks.values()]
        size = plan.size_among(rewriting.compile(setup.relabelled(f.written), f.words).ansatz for f in families)
        return size if size.two_qubit_gates < self.size.two_qubit_gates else None


def widest_cone(families: Sequence[Family]) -> int:
    """The most wires on which any one term depends."""
    terms = ((template_of(family.ansatz), word) for family in families for word in family.words)
    wires = ({w for i in cone_of(template, word).classes for w in template.classes[i][1]} for template, word in terms)
    return max(map(len, wires), default=0)
