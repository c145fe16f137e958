"""Answer measurements from the readings and counts that a journal holds of the same circuits."""

import collections
import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from .._circuit import Counts, Place, Reading, Size, Word, basis_of, digest, group_words, ideal_values, means_of
from .._errors import Refusal
from .._journal import Journal, MemoryJournal
from .._parallel import serial_blas
from .._preprocess import Family
from .._protocols import SHARED, Calibration, Clifford, Experiment, Options, Taken, Unanswered
from .answers import Answer, Reply, name_of
from .provenance import Source, on_qubits, versions
from .request import VALUES
from .runs import Run, circuit_names, label_names, runs_of
from .setup import Setup
from .tasks import constant_answer
from .translation import Translation

_NO_RUN = (
    "The journal has no finished run of this circuit, at these angles, on this noisy device. Collect a submitted call "
    "first. Calls under protocol='paper', and calls from a journal in an earlier format, are replayed by report alone."
)
_TO_ASK_LATER = "To ask most later, measure every wire on its own in each basis that you may want."


@dataclass(frozen=True)
class _Regrouped(Experiment):
    """The words that ran, followed by new ones, each in a basis that was read."""

    members: tuple[np.ndarray, ...] = ()

    @functools.cached_property
    def groups(self) -> tuple[np.ndarray, ...]:
        return self.members


class _Rereading:
    """A run, read for the words of a family.

    Attributes:
        words, groups: as in ``_Regrouped``.
        terms, signs: for each of the family's words, its place among those, and the sign between the two.
        names: of ``words``, for messages.
    """

    def __init__(self, journal: MemoryJournal, run: Run, family: Family) -> None:
        self._journal, self._run, self.words = journal, run, list(run.compiled.words(run.words))
        self.groups = [terms.tolist() for terms in group_words(tuple(self.words), run.reads_apart)]
        self._ran = [tuple(self.words[term] for term in terms) for terms in self.groups]
        self._bases, self.names = list(map(basis_of, self._ran)), [""] * len(self.words)
        translation, labels = Translation(run.compiled, run.words, len(run.labels)), label_names(family)
        self.terms, self.signs = [], []
        for word in family.words:
            name = " @ ".join(f"{letter}({labels[wire]})" for wire, letter in word)
            if unknown := [labels[wire] for wire, _ in word if labels[wire] not in run.labels]:
                raise Unanswered(f"The run never read wire {unknown[0]}, which {name} needs. {_TO_ASK_LATER}")
            found = translation.of(tuple(sorted((run.labels.index(labels[wire]), letter) for wire, letter in word)))
            if not (found and found[0]):
                raise Unanswered(
                    f"The circuit was rewritten for its measurements, and {name} is no product of them. {_TO_ASK_LATER}"
                )
            self.terms.append(self._term(found[0], name))
            self.signs.append(found[1])
            self.names[self.terms[-1]] = name

    def _term(self, word: Word, name: str) -> int:
        if word not in self.words:
            shots = collections.Counter[int]()
            for row, _ in self._run.rows:
                shots[row.key.group] += row.shots * row.copies
            if not (groups := [group for group, _ in shots.most_common() if set(word) <= set(self._bases[group])]):
                raise Unanswered(f"No basis that the run read holds {name}. {_TO_ASK_LATER}")
            self.groups[groups[0]].append(len(self.words))
            self.words.append(word)
            self.names.append(name)
        return self.words.index(word)

    def _counts(self, place: Place | None) -> list[list[Counts]]:
        """The counts of a row, by copy. There are none if the device gave none."""
        if place is None:
            return []
        by_copy = collections.defaultdict[int, list[Any]](list)
        for key, (*row, copy) in self._journal.memos.get(place[0].replace(" readings ", " counts "), {}).items():
            if row == list(place[1:]):
                by_copy[copy].append(self._journal.counts(key))
        found = [by_copy[copy] for copy in sorted(by_copy)]
        return found if all(map(all, found)) else []

    def _new_means(self, place: Place | None, group: int, copies: int) -> np.ndarray:
        """The means, by copy, of the group's words that did not run."""
        if not (new := self.groups[group][len(self._ran[group]) :]):
            return np.zeros((copies, 0))
        if not (counts := self._counts(place)):
            raise Unanswered(
                f"The journal has means but no counts of this run, and {self.names[new[0]]} was not among its words. "
                "Counts need shots, on a noisy device that can sample."
            )
        return np.array([means_of(each, [self.words[term] for term in new], self._bases[group]) for each in counts])

    def _reading(self, place: Place, group: int) -> Reading:
        means = np.array(self._journal.memos[place[0]][place[1]][place[2]], float)
        means = np.hstack([means, self._new_means(place, group, len(means))])
        return Reading(means, place, lambda: [each for copy in self._counts(place) for each in copy])

    def _extended(self, clifford: Clifford, places: Sequence[Place | None]) -> Clifford:
        """A Clifford circuit with the new words' ideal values and readings added, one for each of its places."""
        words = [self.words[term] for term in self.groups[clifford.group]]
        new = np.array([self._new_means(place, clifford.group, 1).mean(axis=0) for place in places])
        assert clifford.mean is not None
        return clifford._replace(
            ideal=ideal_values(self._run.compiled.ansatz, clifford.turns[None], words)[0],
            mean=np.hstack([clifford.mean, new if clifford.mean.ndim > 1 else new[0]]),
        )

    def taken(self, targets: list[int]) -> tuple[Calibration, Taken]:
        """The readings of some of the run's targets, which are numbered anew."""
        run, numbered = self._run, [(SHARED, SHARED), *enumerate(targets)]
        rows = tuple(
            (row._replace(key=row.key._replace(target=number)), self._reading(place, row.key.group))
            for number, target in numbered
            for row, place in run.rows
            if row.key.target == target
        )
        cliffords = tuple(self._extended(each, [each.place]) for each in run.calibration.cliffords)
        checks = tuple(tuple((self._extended(*each), ()) for each in some) for some in run.variant_checks)
        calibration = Calibration(cliffords, over_rotation=run.calibration.over_rotation)
        return calibration, Taken(run.patterns, rows, checks, run.insertion_rates, drift=run.drift)


def refitted(
    journal: MemoryJournal, run: Run, family: Family, targets: list[int], setup: Setup, label: tuple[str, str]
) -> Answer:
    """The answer for a family whose members are these ``targets`` of a run. ``label`` is as in ``Experiment``."""
    reading = _Rereading(journal, run, family)
    count = len(reading.words)
    places = (np.arange(len(family.words) + 1), [*reading.terms, count])
    onto = scipy.sparse.csr_array(([*reading.signs, 1.0], places), (len(family.words) + 1, count + 1))
    outputs = family.outputs
    experiment = _Regrouped(
        ansatz=run.compiled.ansatz,
        words=tuple(reading.words),
        angles=run.compiled.angles(np.delete(family.angles, run.fixed, axis=1)),
        importance=np.array([each.importance @ abs(onto)[:-1, :-1] for each in outputs]),
        observables=tuple(each.observables.of_other_terms(onto) for each in outputs),
        error_bars=True,
        seed=(0,),
        max_terms=setup.options.max_terms,
        label=label,
        reads_constants=setup.options.method is not None,
        members=tuple(map(np.array, reading.groups)),
    )
    try:
        calibration, taken = reading.taken(targets)
    except (LookupError, TypeError, AttributeError, AssertionError, ValueError) as error:
        raise error if isinstance(error, Refusal) else journal.refusal("holds readings that are damaged") from None
    settings = replace(run.settings, options=setup.options)
    outcome = setup.method.refit(experiment, settings, calibration, taken, reading.names)
    noise = on_qubits(outcome.noise, tuple(run.qubits)) if run.qubits else ()
    since = {} if run.provenance.get("versions", versions()) == versions() else {"reanalysed_with": versions()}
    source = Source(run.provenance | since, noise)
    damping, sources = outcome.calibration.damping_table(), [source] * len(targets)
    return Answer((), (), outcome.summaries, outcome.classical, damping, outcome.warnings, sources)


def _of_family(
    journal: Journal, setup: Setup, family: Family, label: tuple[str, str]
) -> tuple[Answer, tuple[int, int]]:
    """Answer each member of a family by the latest run that can. Also returns the cost of the last of those runs."""
    if not family.words:
        return constant_answer(family, VALUES), (0, 0)
    circuits, reasons = circuit_names(family), list[Unanswered]()
    # Options that shaped the run, such as a precision, have no bearing on a new question.
    kept = {name: getattr(setup.options, name) for name in ("executor", "max_terms", "max_bond", "method")}
    fitting = setup._replace(options=Options(**kept))
    answered: dict[int, tuple[Answer, int]] = {}
    for number, run in enumerate(runs_of(journal, setup, family)):
        if not (members := [m for m, name in enumerate(circuits) if m not in answered and name in run.circuits]):
            continue
        try:
            targets = [run.circuits.index(circuits[member]) for member in members]
            answer = refitted(journal, run, family.part(members), targets, fitting, (label[0], f"{label[1]}.{number}"))
        except Unanswered as reason:
            reasons.append(reason)
            continue
        answered.update({member: (answer, place) for place, member in enumerate(members)})
        if len(answered) == len(circuits):
            parts = [answered[member] for member in range(len(circuits))]
            return answer._replace(
                summaries=[each.summaries[place] for each, place in parts],
                classical=[each.classical[place] for each, place in parts],
                sources=[each.sources[place] for each, place in parts],
                warnings=tuple(dict.fromkeys(text for each, _ in parts for text in each.warnings)),
            ), run.cost
    raise Refusal(str(reasons[0]) if reasons else _NO_RUN)


def reanalysed(journal: Journal, setup: Setup, families: list[Family]) -> Reply:
    """The reply to unpinned families."""
    call = digest([(circuit_names(family), family.words) for family in families])
    with serial_blas():
        found = [_of_family(journal, setup, family, (call, str(k))) for k, family in enumerate(families)]
    reply = Reply(families, [answer for answer, _ in found], *max(cost for _, cost in found), Size())
    read = name_of(part for answer in reply.answers for part in (answer.damping, *(s.raw for s in answer.summaries)))
    return reply.named(digest((call, read)))
