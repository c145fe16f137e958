"""What a call would cost, and what it would give."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._lowering import Family
from .._paths import cone_of
from .._protocols import Calibration
from .._runners import Runner, runner_for
from .._template import Size, template_of
from .answers import Reply
from .call import Call
from .notices import Notices
from .register import Register
from .request import Request


class Outlook(NamedTuple):
    """A forecast of a call's reply, and of the least signal that the noise leaves in it, if that is known."""

    reply: Reply
    signal: float | None


class Price(NamedTuple):
    """What is still to pay for a call. The functions take time, and are called on demand.

    Attributes:
        lighter: gives the size that ``optimize=True`` would have, if it is off and would save gates.
    """

    circuits: int
    shots: int
    size: Size
    seconds: float | None
    jobs: int | None
    outlook: Callable[[], Outlook]
    lighter: Callable[[], Size | None] = lambda: None

    def followed_by(self, other: "Price") -> "Price":
        return self._replace(
            circuits=self.circuits + other.circuits,
            shots=self.shots + other.shots,
            seconds=None if self.seconds is None else self.seconds + (other.seconds or 0.0),
            jobs=None if self.jobs is None else self.jobs + (other.jobs or 0),
        )


def _outlook(call: Call, runner: Runner, circuits: int, shots: int) -> Outlook:
    answers, signals = zip(*(task.forecast(runner.reported_decays()) for task in call.tasks))
    reply = Reply([task.family for task in call.tasks], answers, circuits, shots, call.size)
    return Outlook(reply, min((each for each in signals if each is not None), default=None))


def _in_hindsight(reply: Reply) -> Outlook:
    """Of a call that has finished. Its Clifford circuits show the signal."""
    signals = (float(answer.damping[:, 1].mean()) for answer in reply.answers if len(answer.damping))
    return Outlook(reply, min(signals, default=None))


def widest_cone(families: Sequence[Family]) -> int:
    """The most wires on which any one term depends."""
    widths = [0]
    for family in families:
        template = template_of(family.ansatz)
        for word in family.words:
            widths.append(
                len({wire for index in cone_of(template, word).classes for wire in template.classes[index][1]})
            )
    return max(widths)


def _lighter(register: Register, call: Call) -> Size | None:
    if register.runner.optimizes or register.options.protocol == "paper":
        return None
    rewriting = runner_for(register.runner.device, 0, True)
    families = [task.family for task in call.tasks if task.plans]
    size = call.size_among(rewriting.compile(register.planner.relabel(f.written), f.words).ansatz for f in families)
    return size if size.two_qubit_gates < call.size.two_qubit_gates else None


def price_of(
    register: Register, notices: Notices, expected: dict[str, Calibration], request: Request, earlier: int
) -> Price:
    """Of one pass, after ``earlier`` shots. The calibrations that it will leave are put in ``expected``."""
    (occasion, told), runner = register.occasion(request, expected), register.runner
    if (entry := register.entry(occasion)) and (record := entry.record):
        expected.update({key: kept.calibration for key, kept in record.calibrations.items() if kept})
        return Price(
            0, 0, record.reply.size, runner.seconds([]), runner.job_count([]), lambda: _in_hindsight(record.reply)
        )
    planned = register.plan(occasion, entry)
    call = planned.call
    expected.update(
        {task.key: task.protocol.expected for task in call.tasks if task.protocol and task.keeps_calibration}
    )
    if unpaid := planned.dispatch(call.first, 0).unpaid(runner):
        objection = register.meter.objection(earlier + register.most_shots(call, unpaid))
        notices.issue(told + register.faults(planned) + register.cautions() + ([objection] if objection else []))
    cost = len(unpaid), runner.executions(unpaid)
    on_demand = functools.partial(_outlook, call, runner, *cost), functools.partial(_lighter, register, call)
    return Price(*cost, call.size, runner.seconds(unpaid), runner.job_count(unpaid), *on_demand)
