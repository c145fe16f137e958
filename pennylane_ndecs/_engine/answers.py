"""What a call gives back: plain numbers, from which no step of the method is still to come."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from .._circuit import Size
from .._preprocess import Family, in_order
from .._propagation import Sum
from .._protocols import Summary
from .provenance import Source

T = TypeVar("T")


def name_of(readings: Iterable[np.ndarray]) -> str:
    """A name that tells two runs apart by what they read."""
    return hashlib.sha256(b"".join(np.asarray(each, "<f8").tobytes() for each in readings)).hexdigest()


class Answer(NamedTuple):
    """The results of one family. Each sequence has an entry for each member, or none if that was not asked for.

    Attributes:
        values, jacobians: the words' values and derivatives. A sampled family has each word's bit in each shot.
        summaries: the outputs, with their error bars.
        classical: the outputs by the classical sum alone, with an infinite variance where the summaries are better.
        damping: as in ``Estimate``.
        warnings: all that the user should be told.
        sources: the runs behind the summaries. Results of earlier releases have none.
    """

    values: Sequence[np.ndarray]
    jacobians: Sequence[np.ndarray] = ()
    summaries: Sequence[Summary] = ()
    classical: Sequence[Sum] = ()
    damping: np.ndarray = np.zeros((0, 3))
    warnings: tuple[str, ...] = ()
    sources: Sequence[Source] = ()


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

    def named(self, name: str) -> "Reply":
        """The reply with its sources of error under a name that no call with other readings has."""

        def renamed(summary: Summary) -> Summary:
            loadings = (
                each._replace(source=f"{name} {each.source.partition(' ')[2]}") for each in summary.loadings or ()
            )
            return summary._replace(loadings=summary.loadings and tuple(loadings))

        return self._replace(answers=[a._replace(summaries=list(map(renamed, a.summaries))) for a in self.answers])

    def warned(self, texts: Iterable[str]) -> "Reply":
        """The reply with warnings added that concern the whole call."""
        added = tuple(dict.fromkeys(texts))

        def with_added(answer: Answer) -> Answer:
            summaries = [s._replace(warnings=[(*earlier, *added) for earlier in s.warnings]) for s in answer.summaries]
            return answer._replace(summaries=summaries, warnings=answer.warnings + added)

        return self._replace(answers=list(map(with_added, self.answers)))
