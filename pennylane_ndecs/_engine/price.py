"""What a call would cost, and what it would give."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._lowering import Family
from .._paths import cone_of
from .._runners import Runner
from .._template import Size, template_of
from .answers import Reply
from .call import Call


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


def outlook_of(call: Call, runner: Runner, circuits: int, shots: int) -> Outlook:
    answers, signals = zip(*(task.forecast(runner.reported_decays()) for task in call.tasks))
    reply = Reply([task.family for task in call.tasks], answers, circuits, shots, call.size)
    return Outlook(reply, min((each for each in signals if each is not None), default=None))


def widest_cone(families: Sequence[Family]) -> int:
    """The most wires on which any one term depends."""
    widths = [0]
    for family in families:
        template = template_of(family.layout)
        for word in family.words:
            widths.append(
                len({wire for index in cone_of(template, word).classes for wire in template.classes[index][1]})
            )
    return max(widths)
