"""After a small edit to a program, answer what the journal's finished calls can, so that only the rest is paid for.

Each member of a finished call serves at most one call of an estimator, since a program's calls must stay independent.
The member's terms keep the values that they had, so that a training run takes the same steps again.
"""

import collections
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._backends import Identity
from .._circuit import Size, digest, group_words, rounded
from .._journal import MemoryJournal, Notes, decoded
from .._preprocess import Family, Shifts
from .._protocols import Summary, Unanswered
from .answers import Answer, Reply
from .naming import backend_of, conditions_of, hashed
from .ownership import differences
from .reanalysis import refitted
from .records import Record, note_record, read_record, results_key
from .request import JACOBIANS, VALUES, NamedCall, Request
from .runs import label_names, run_of
from .setup import Setup

_MEMBERS, _REUSED = "members", "reused"
# Readings serve if their variance is at most this many times that of new ones, whose shots would suit the new call.
_MOST_VARIANCE = 4
_PRECISION_SLACK = 1.05  # under a precision, the factor by which new coefficients may raise the standard error


class Origin(NamedTuple):
    """A member of a finished call: the call's name, the index of its family there, and its place in that family."""

    call: str
    family: int
    place: int


def _word_names(family: Family) -> list[list[list[str]]]:
    labels = label_names(family)
    return [sorted([labels[wire], letter] for wire, letter in word) for word in family.words]


def _member_keys(setup: Setup, call: NamedCall, family: Family) -> list[str]:
    """For each member of an unpinned family, a name for all that shapes its readings but its measurements."""
    wanted = call.request.wanted
    labels = list(zip(label_names(family), map(str, setup.relabelled(family.ansatz).labels)))
    gates = [(gate.name, [labels[wire] for wire in gate.wires], gate.axis, gate.turns) for gate in family.written.gates]
    shared = hashed(
        [conditions_of(setup, call), backend_of(setup, family), wanted, family.shots, family.sampled, gates]
    )
    keys = []
    for angles, trainable, ties in zip(family.angles, family.trainable, family.ties):
        rules = [[rounded(np.array(part)).tolist() for part in tie] for tie in ties]
        gradient = [trainable.tolist(), rules] if wanted == JACOBIANS else None
        keys.append(hashed([shared, rounded(angles).tolist(), gradient]))
    return keys


def _shifted_rows(request: Request) -> int:
    families = request.families if request.wanted == JACOBIANS else ()
    return request.reused_rows + sum(len(Shifts(family).angles) for family in families)


def note_members(notes: Notes, setup: Setup, call: NamedCall) -> None:
    """Note what a call measured, so that an edited call can find it."""

    def described(family: Family) -> dict[str, Any]:
        importance = [notes.share(rounded(outputs.importance).tolist()) for outputs in family.outputs if family.words]
        keys = _member_keys(setup, call, family) if family.words else []
        return {"keys": keys, "words": notes.share(_word_names(family)), "importance": importance}

    request = call.request
    rows = _shifted_rows(request) if setup.options.gradient_budget else 0
    families = list(map(described, request.unpinned))
    notes.recall(_MEMBERS, lambda: {"results": results_key(request), "shifted rows": rows, "families": families})


def _variance_ratio(words: list[Any], then: np.ndarray, now: np.ndarray) -> float:
    """The variance of shots that were shared among the bases as ``then``, over that of shots shared as ``now``."""
    wires = {label: wire for wire, label in enumerate({label for word in words for label, _ in word})}
    groups = group_words(tuple(tuple((wires[label], letter) for label, letter in word) for word in words))
    old, new = (np.array([np.linalg.norm(each[terms]) for terms in groups]) for each in (then, now))
    return float((new**2 / old).sum() * old.sum() / new.sum() ** 2)


def _with_value(summary: Summary, value: np.ndarray) -> Summary:
    shift = value - summary.value
    return summary._replace(value=value, low=summary.low + shift, high=summary.high + shift)


class _Finished:
    """One family of a finished call, read for the words of a new family.

    Attributes:
        columns: for each of the new words, its place among the old ones, or None if it was not measured.
    """

    def __init__(self, journal: MemoryJournal, origin: Origin, family: Family) -> None:
        self.notes, self._index = Notes(journal, origin.call), origin.family
        self._members = self.notes.get(_MEMBERS)
        self.results = self.notes.get(self._members["results"])
        self._described = self._members["families"][origin.family]
        self._words = self.notes.shared(self._described["words"])
        places = {repr(word): place for place, word in enumerate(self._words)}
        self.columns: list[Any] = [places.get(repr(word)) for word in _word_names(family)]

    def serves(self, place: int, importance: np.ndarray, shifted_rows: int, has_precision: bool) -> bool:
        """Whether one member's readings are about as good for these coefficients as new ones would be."""
        if None in self.columns:
            return False
        then, now = np.array(self.notes.shared(self._described["importance"][place])), np.zeros(len(self._words))
        now[self.columns] = rounded(importance)
        ratio = _variance_ratio(self._words, then, now)
        if has_precision and np.linalg.norm(now) * np.sqrt(ratio) > _PRECISION_SLACK * np.linalg.norm(then):
            return False
        fewer_shots = self._members["shifted rows"] / shifted_rows if self._members["shifted rows"] else 1.0
        return fewer_shots * ratio <= _MOST_VARIANCE

    def _stored(self, name: str, places: list[int]) -> list[np.ndarray]:
        arrays = self.results["answers"][self._index][name]
        return [decoded(arrays[place])[..., self.columns] for place in places]

    def answer(self, setup: Setup, family: Family, places: list[int], wanted: str, label: tuple[str, str]) -> Answer:
        """The answer for a family whose members are those at ``places``. Raises ``Unanswered`` if there is none."""
        warnings = tuple(self.results["answers"][self._index]["warnings"])
        if wanted != VALUES:
            return Answer((), self._stored("jacobians", places), warnings=warnings)
        values = self._stored("values", places)
        if family.sampled:
            return Answer(values, warnings=warnings)
        if (run := run_of(self.notes, self._index)) is None:
            raise Unanswered("Its method cannot fit readings again.")
        answer = refitted(self.notes.journal, run, family, places, setup, label)
        outputs = (each.observables(terms) for each, terms in zip(family.outputs, values))
        return answer._replace(values=values, summaries=list(map(_with_value, answer.summaries, outputs)))


class _Part(NamedTuple):
    """Some members of a new call's family, and the members of one finished family that answer them."""

    family: int
    places: list[int]
    origins: list[Origin]


class Reuse:
    """Knows the members of a journal's finished calls, and which of them this estimator has used."""

    def __init__(self, journal: MemoryJournal) -> None:
        self._journal, self._memos_read = journal, 0
        self._origins = collections.defaultdict[str, list[Origin]](list)
        self._used_calls, self._used = set[str](), set[Origin]()

    def _read_new_memos(self) -> None:
        for name, value in itertools.islice(self._journal.memos.items(), self._memos_read, None):
            call = name.removesuffix(f" {_MEMBERS}")
            if call != name and call not in self._used_calls:
                for index, family in enumerate(value["families"]):
                    for place, key in enumerate(family["keys"]):
                        self._origins[key].append(Origin(call, index, place))
        self._memos_read = len(self._journal.memos)

    def use(self, notes: Notes) -> None:
        """Keep a call's own members, and those that it reuses, from serving another call."""
        self._used_calls.add(notes.name)
        self._used.update(Origin(*origin) for *_, origins in notes.get(_REUSED) or () for origin in origins)

    def _parts(self, setup: Setup, call: NamedCall, device: Identity) -> Iterator[_Part]:
        """Give each member the earliest unused one that serves it."""
        taken, has_precision = set(self._used), bool(setup.options.precision)
        rows = _shifted_rows(call.request) if setup.options.gradient_budget else 0
        for index, family in enumerate(call.request.unpinned):
            parts, finished = dict[tuple[str, int], _Part](), dict[tuple[str, int], _Finished]()
            for place, key in enumerate(_member_keys(setup, call, family) if family.words else ()):
                for origin in self._origins.get(key, ()):
                    if origin in taken or origin.call in self._used_calls:
                        continue
                    if (source := origin[:2]) not in finished:
                        finished[source] = _Finished(self._journal, origin, family)
                    if finished[source].results is None or differences(finished[source].notes, setup, device):
                        continue
                    if finished[source].serves(origin.place, family.outputs[place].importance, rows, has_precision):
                        part = parts.setdefault(source, _Part(index, [], []))
                        part.places.append(place)
                        part.origins.append(origin)
                        taken.add(origin)
                        break
            yield from parts.values()

    def _answered(self, setup: Setup, call: NamedCall, parts: list[_Part], name: str) -> tuple[list[_Part], Reply]:
        """The parts that their origins can answer, and the reply to those."""
        answered, families, answers, results = [], [], [], {}
        for number, part in enumerate(parts):
            family, places = call.request.unpinned[part.family].part(part.places), [each.place for each in part.origins]
            finished = _Finished(self._journal, part.origins[0], family)
            try:
                answers.append(finished.answer(setup, family, places, call.request.wanted, (name, f"reused{number}")))
            except Unanswered:
                continue
            answered.append(part)
            families.append(family)
            results[finished.notes.name] = finished.results
        circuits, shots = (sum(each[field] for each in results.values()) for field in ("circuits", "shots"))
        size = max((Size(*each["size"]) for each in results.values()), default=Size())
        return answered, Reply(families, answers, circuits, shots, size).named(name)

    def _split(self, setup: Setup, call: NamedCall, notes: Notes, parts: list[_Part]) -> NamedCall:
        """The call for the members that are left, with the reply to the ``parts``."""
        request, results = call.request, Notes(self._journal, f"{notes.name} {_REUSED}", notes)

        def request_of(some: list[_Part]) -> Request:
            return Request((request.unpinned[part.family].part(part.places) for part in some), request.wanted)

        if record := read_record(results, request_of(parts)):
            reply = record.reply
        else:
            parts, reply = self._answered(setup, call, parts, digest((notes.name, parts)))
            if not parts:
                return call
            note_record(results, request_of(parts), Record(reply, {}))
        notes.recall(_REUSED, lambda: [[part.family, part.places, list(map(list, part.origins))] for part in parts])
        reused = {(part.family, place) for part in parts for place in part.places}
        left = []
        for index, family in enumerate(request.unpinned):
            if places := [place for place in range(len(family.members)) if (index, place) not in reused]:
                left.append(family.part(places))
        rows = _shifted_rows(request_of(parts)) if setup.options.gradient_budget else 0
        return call._replace(request=Request(left, request.wanted, request.detailed, rows), whole=request, reused=reply)

    def applied(self, setup: Setup, call: NamedCall, device: Identity, is_begun: bool) -> NamedCall:
        """The call without the members that finished calls answer. A call that was begun is split as it was then."""
        assert call.notes is not None
        try:
            if stored := call.notes.get(_REUSED):
                parts = [_Part(index, places, [Origin(*each) for each in origins]) for index, places, origins in stored]
            else:
                self._read_new_memos()
                parts = [] if is_begun or not self._origins else list(self._parts(setup, call, device))
            return self._split(setup, call, call.notes, parts) if parts else call
        except (LookupError, TypeError, AttributeError):
            raise self._journal.refusal("holds results that are damaged") from None
