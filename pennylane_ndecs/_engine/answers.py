"""What a call gives back: plain numbers, from which no step of the method is still to come."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .._lowering import Family, in_order
from .._paths import Sum
from .._protocols import Summary
from .._template import Size

T = TypeVar("T")


class Answer(NamedTuple):
    """The results of one family. Each sequence has an entry for each member, or none if that was not asked for.

    Attributes:
        values, jacobians: the words' values and derivatives. A sampled family has each word's bit in each shot.
        summaries: the outputs, with their error bars.
        classical: the outputs by the classical sum alone, with an infinite variance where the summaries are better.
        damping: as in ``Estimate``.
        warnings: all that the user should be told.
    """

    values: Sequence[np.ndarray]
    jacobians: Sequence[np.ndarray] = ()
    summaries: Sequence[Summary] = ()
    classical: Sequence[Sum] = ()
    damping: np.ndarray = np.zeros((0, 3))
    warnings: tuple[str, ...] = ()


class Reply(NamedTuple):
    """An answer for each of a call's families, and the circuits and shots that went into them.

    ``size`` is that of its largest target, without folds.
    """

    families: Sequence[Family]
    answers: Sequence[Answer]
    circuits: int
    shots: int
    size: Size

    def by_tape(self, part: Callable[[Answer], Iterable[T]]) -> list[T]:
        """A part of the answers, in the order of the call's tapes."""
        return in_order(self.families, map(part, self.answers))

    @property
    def warnings(self) -> list[str]:
        return [text for answer in self.answers for text in answer.warnings]

    def warned(self, texts: Iterable[str]) -> "Reply":
        """The reply with warnings added that concern the whole call."""
        added = tuple(dict.fromkeys(texts))

        def with_added(answer: Answer) -> Answer:
            summaries = [s._replace(warnings=[(*earlier, *added) for earlier in s.warnings]) for s in answer.summaries]
            return answer._replace(summaries=summaries, warnings=answer.warnings + added)

        return self._replace(answers=list(map(with_added, self.answers)))
