"""What a call asks for, and the names by which seeds and the journal know it."""

import hashlib
from collections.abc import Callable, Iterable
from typing import NamedTuple

from .._backends import Circuit
from .._circuit import Ansatz, DeviceTraits, digest, rounded
from .._journal import Notes
from .._preprocess import Family
from .answers import Reply

VALUES, JACOBIANS, BOTH = "values", "slopes", "both"  # these texts enter the names of journalled calls
_DIGITS = 12  # of a coefficient, whose last ones may differ between machines


class Request:
    """What is ``wanted`` of lowered tapes: their ``VALUES`` with error bars, their ``JACOBIANS``, or ``BOTH`` without.

    Attributes:
        content: a number that names its circuits and words, the same in every process.
        unpinned: the families as they came, whose ansatzes do not depend on what is trained or batched.
        detailed: whether values come with all that an ``Estimate`` shows, which takes time.
        reused_rows: the shifted circuits of the same gradient that a journal holds, and that share its budget.
    """

    def __init__(self, families: Iterable[Family], wanted: str, detailed: bool = False, reused_rows: int = 0) -> None:
        self.reused_rows = reused_rows
        self.unpinned, self.detailed = list(families), detailed and wanted == VALUES
        self.families, self.wanted = [family.pinned() for family in self.unpinned], wanted
        hashed = hashlib.sha256()
        for family in self.families:
            hashed.update(repr((wanted, family.ansatz.digest, family.words, family.shots)).encode())
            hashed.update(b"sampled" * family.sampled)
            hashed.update(rounded(family.angles).astype("<f8").tobytes())
        self.content = int.from_bytes(hashed.digest()[:8])

    @property
    def weights(self) -> str:
        """A name for the sizes of the observables' coefficients, up to a factor. Planning sees no more of them."""
        importance = [outputs.importance for family in self.families if family.words for outputs in family.outputs]
        return digest([rounded(sizes / sizes.max()).tolist() for sizes in importance])

    @property
    def barriers(self) -> str:
        """A name for the ansatzes with the user's barriers, which only the compiler sees."""
        return digest([family.written.digest for family in self.families])

    @property
    def parameters(self) -> str:
        """A name for the angles by which a gradient is taken."""
        families = self.families if self.wanted != VALUES else ()
        slots = [members.tolist() for family in families for members in family.trainable]
        return digest((slots, [tie.slots for family in families for ties in family.ties for tie in ties]))

    @property
    def outputs(self) -> str:
        """A name for the observables in full. Readings serve others of the same ``weights`` too, but results do not."""
        described = []
        for outputs in (outputs for family in self.families for outputs in family.outputs):
            for matrix in (outputs.observables.weights, outputs.observables.centres):
                coefficients = [f"{value:.{_DIGITS}g}" for value in matrix.data.tolist()]
                described.append((coefficients, matrix.indices.tolist(), matrix.indptr.tolist()))
        return digest(described)

    def probes(self, relabel: Callable[[Ansatz], Ansatz]) -> list[Circuit]:
        """One circuit of each family, as the user wrote it."""
        measuring = (family for family in self.families if family.words)
        return [Circuit(relabel(f.ansatz), f.angles[0], f.words, 1, asked_as=f.asked_as) for f in measuring]


class NamedCall(NamedTuple):
    """A request, with what tells it from the device's other calls.

    Attributes:
        traits: the noisy device's, on the request's circuits.
        repeat: how often the same request has finished.
        shots: the noisy device's own, for each circuit of a tape that names none.
        cautions: what the user must be told before it spends.
        notes: its memos in the journal, if there is one.
        detects_changes: whether a change to the noisy device would have given it another name.
        is_earlier: whether an earlier release began it, so that it must finish as that release planned it.
        whole: if earlier calls answer some of its circuits, all that was asked. ``request`` then has the others alone.
        reused: the answers from those earlier calls.
    """

    request: Request
    traits: DeviceTraits
    repeat: int = 0
    shots: int | None = None
    cautions: tuple[str, ...] = ()
    notes: Notes | None = None
    detects_changes: bool = True
    is_earlier: bool = False
    whole: Request | None = None
    reused: Reply | None = None

    def joined(self, reply: Reply) -> Reply:
        """The reply to all that was asked, given the reply to ``request``."""
        if (reused := self.reused) is None:
            return reply
        joined = Reply(
            families=[*reused.families, *reply.families],
            answers=[*reused.answers, *reply.answers],
            circuits=reused.circuits + reply.circuits,
            shots=reused.shots + reply.shots,
            size=reply.size if reply.families else reused.size,
        )
        summaries = (summary for answer in joined.answers for summary in answer.summaries)
        return joined.named(digest([each.source for summary in summaries for each in summary.loadings or ()]))
