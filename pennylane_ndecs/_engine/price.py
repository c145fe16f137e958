"""What a call would cost, and what it would give."""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from .._backends import Quote, runner_for
from .._circuit import Size, in_cz, size_of, template_of
from .._parallel import serial_blas
from .._preprocess import Family
from .._propagation import cone_of
from .._protocols import CLASSICAL, Calibration, Experiment, Forecast, Method, Settings
from .._protocols.planning.precision import expected_growth
from .answers import Answer, Reply
from .attempts import PricedAttempt
from .budgets import plain_variances, suggested_gradient_budget, unbudgeted
from .planning import Plan, plan_call
from .request import VALUES, NamedCall
from .setup import Setup
from .tasks import constant_answer

_RECALIBRATED = 0.05


class Price:
    """What is still to pay for one pass, given its plan, or its reply if it has finished.

    Attributes:
        quote: the cost of the rounds that are planned.
        is_first, repeats: whether it is of the first step, and how many steps it stands for.
    """

    def __init__(self, setup: Setup, call: NamedCall, known: Plan | Reply, later_steps: int = 0) -> None:
        self.setup, self._call, self._known = setup, call, known
        self.is_first, self.repeats = not later_steps, later_steps or 1
        self.quote = setup.runner.quote(known.unpaid if isinstance(known, Plan) else [])
        self.size, self.is_forward = (
            (known.size if call.request.families or not call.reused else call.reused.size),
            call.request.wanted == VALUES,
        )

    @functools.cached_property
    def bound(self) -> Quote:
        """The most that the pass could cost, with a new calibration and every round towards a precision."""
        return self._known.bound(self.quote) if isinstance(self._known, Plan) else self.quote

    def total(self, is_bound: bool) -> Quote:
        """The cost of all its repeats: as planned, or the most that it could be.

        A budget bounds every step. Without one, the bound lets a share of the steps calibrate anew.
        """
        if not is_bound:
            return self.quote.times(self.repeats)
        dearest = self.repeats if self.budget else math.ceil(_RECALIBRATED * self.repeats)
        return self.bound.times(dearest).plus(self.quote.times(self.repeats - dearest))

    @property
    def refusal(self) -> str | None:
        """Why the pass would be refused for its lack of a budget, if it would."""
        return unbudgeted(self._known, self.quote) if isinstance(self._known, Plan) else None

    @property
    def gradient_budget(self) -> int | None:
        """One that would suit."""
        return suggested_gradient_budget(self._known) if isinstance(self._known, Plan) else None

    def plain_error(self) -> float | None:
        """The RMS standard error that its shots would leave on a noiseless device: of a value, or of a derivative."""
        if isinstance(plan := self._known, Reply) or not self.quote.shots:
            return None
        total, count = 0.0, 0
        for index, task in plan.tasks.items():
            tables = plan.procedures[index].following or plan.procedures[index].tables
            shots = sum(row.shots * row.copies for table in tables for row in table.rows if not row.calibrates)
            variances = plain_variances(task, max(shots / len(task.experiment.angles), 1))
            total += variances @ task.shifts.coefficients**2 if task.shifts else variances.sum()
            count += task.shifts.parameters if task.shifts else len(variances)
        return float((total / count) ** 0.5)

    @functools.cached_property
    def _forecasts(self) -> dict[int, Forecast]:
        """That of each experiment which is still to run."""
        procedures = self._known.procedures if isinstance(self._known, Plan) else {}
        with serial_blas():
            return {index: procedure.forecast() for index, procedure in procedures.items()}

    @property
    def simulator(self) -> str:
        """The name of a simulator that gave any of the forecast's classical values, or nothing."""
        return next((each.simulator for each in self._forecasts.values() if each.simulator), "")

    @functools.cached_property
    def forecast(self) -> tuple[Reply, float | None]:
        """The reply to expect, and the least share of any signal that the noise leaves, if that is known."""
        if isinstance(known := self._known, Reply):
            reply = self._call.joined(known)
            signals = (float(answer.damping[:, 1].mean()) for answer in reply.answers if len(answer.damping))
            return reply, min(signals, default=None)
        families, found = known.attempt.call.request.families, self._forecasts
        answers = [
            Answer((), (), *found[index][:2]) if index in found else constant_answer(family, VALUES)
            for index, family in enumerate(families)
        ]
        signal = min((each.signal for each in found.values() if each.signal is not None), default=None)
        return self._call.joined(Reply(families, answers, self.quote.circuits, self.quote.shots, self.size)), signal

    @property
    def methods(self) -> frozenset[str]:
        """The names of the methods that its outputs get."""
        answers = self.forecast[0].answers
        return frozenset(name for answer in answers for each in answer.summaries for name in each.methods) - {CLASSICAL}

    def worst(self, figure: Callable[[Experiment, Settings, Calibration], float | None]) -> float | None:
        """The greatest of a figure over the experiments that are still to run, each with its kept calibration."""
        if isinstance(plan := self._known, Reply):
            return None
        with serial_blas():
            found = [figure(task.experiment, task.settings, plan.kept[index]) for index, task in plan.tasks.items()]
        return max((each for each in found if each is not None), default=None)

    @property
    def is_finished(self) -> bool:
        return isinstance(self._known, Reply)

    def under(self, method: Method, /, **changes: Any) -> "Price":
        """The price of the same call by a method and with other options. It raises what that call would."""
        plan = self._known
        assert isinstance(plan, Plan)
        options = replace(self.setup.options, progress=False, **changes)
        setup = self.setup._replace(options=options, method=method)
        compiled = {task.family.members[0]: task.compiled for task in plan.tasks.values()}
        kept = {task.key: replace(plan.kept[index], schedules=()) for index, task in plan.tasks.items()}
        return Price(setup, self._call, plan_call(PricedAttempt(setup, plan.attempt.call, compiled, kept)))

    @property
    def budget(self) -> int | None:
        """The shots for each target, unless they are set for each circuit or values are exact."""
        tasks = self._known.tasks.values() if isinstance(self._known, Plan) else ()
        return max((task.settings.budget or 0 for task in tasks), default=0) or None

    def expected_shots(self) -> int | None:
        """Under a precision, the shots that all rounds are likely to take."""
        if isinstance(plan := self._known, Reply) or not (precision := self.setup.options.precision):
            return None
        more = 0.0
        for index, procedure in plan.procedures.items():
            first = sum(table.shots for table in (*procedure.tables, *procedure.following))
            growths = [expected_growth(summary, precision) for summary in self.forecast[0].answers[index].summaries]
            more += min(first * sum(growths) / max(len(growths), 1), procedure.most_shots) - first
        return self.quote.shots + int(max(more, 0))

    def with_fractional_gates(self) -> int | None:
        """The two-qubit gates with ``rzz``, if the backend was loaded without that gate and it would save some."""
        if isinstance(plan := self._known, Reply) or not plan.tasks:
            return None
        gates = self.setup.runner.with_fractional_gates(plan.largest.compiled, plan.largest.family.words)
        return gates if gates and gates < self.size.two_qubit_gates else None

    @property
    def adds_gates(self) -> bool:
        """Whether the largest target runs more gates on two wires than were written, as it does under routing."""
        if isinstance(plan := self._known, Reply) or not plan.tasks:
            return False
        written, compiled = plan.largest.family.ansatz, plan.largest.compiled.ansatz
        return size_of(compiled, in_cz).two_qubit_gates > size_of(written, in_cz).two_qubit_gates

    def unbroken(self) -> Size | None:
        """The size if no part of the device were broken, where broken parts force routing."""
        if isinstance(plan := self._known, Reply) or not plan.tasks:
            return None
        family = plan.largest.family
        direct = self.setup.runner.without_detours(self.setup.relabelled(family.written), family.words)
        size = plan.size_among([direct.ansatz]) if direct else self.size
        return size if size.two_qubit_gates < self.size.two_qubit_gates else None

    def lighter(self) -> Size | None:
        """The size that ``optimize=True`` would give, if it is off and would save gates."""
        setup, plan = self.setup, self._known
        if isinstance(plan, Reply) or setup.runner.optimizes or not setup.method.rewrites:
            return None
        rewriting, families = runner_for(setup.runner.device, 0, True), [task.family for task in plan.tasks.values()]
        size = plan.size_among(rewriting.compile(setup.relabelled(f.written), f.words).ansatz for f in families)
        return size if size.two_qubit_gates < self.size.two_qubit_gates else None


def total_of(prices: Iterable[Price], is_bound: bool) -> Quote:
    """The cost of some passes together: as planned, or the most that it could be."""
    return functools.reduce(Quote.plus, (price.total(is_bound) for price in prices), Quote(0, 0))


def widest_cone(families: Sequence[Family]) -> int:
    """The most wires on which any one term depends."""
    terms = ((template_of(family.ansatz), word) for family in families for word in family.words)
    wires = ({w for i in cone_of(template, word).classes for w in template.classes[i][1]} for template, word in terms)
    return max(map(len, wires), default=0)
