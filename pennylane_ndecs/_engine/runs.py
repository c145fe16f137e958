"""A finished task in the journal: what ran and where its readings are, so that it can be fitted for other words."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._journal import MemoryJournal, Notes
from .._lowering import Family
from .._protocols import Calibration, Clifford, TargetRow, decoded, encoded
from .._template import Compiled, Word, digest, rounded
from .answers import Reply
from .records import calibration_from, stored_calibration
from .request import Request
from .tasks import Task

Place = tuple[str, int, int]  # as in ``Receipt``
_RUNS = "runs"
_SETTINGS = ("budget", "shots", "twirls", "quiet_singles", "randomized")  # those that bear on a fit


class Run(NamedTuple):
    """One task as it ran.

    Attributes:
        circuits: the ``circuit_names`` of its targets.
        labels, words: the user's wires as text, and the words that were asked for on them.
        fixed: as in ``Family``.
        gain_checks: those of each round, each with a place for each fold.
        cost: the circuits and shots of its whole call.
    """

    circuits: list[str]
    labels: list[str]
    words: tuple[Word, ...]
    fixed: list[int]
    compiled: Compiled
    settings: dict[str, Any]
    patterns: tuple[np.ndarray, ...]
    rows: list[tuple[TargetRow, Place]]
    calibration: Calibration
    gain_checks: list[list[tuple[Clifford, list[Place]]]]
    cost: tuple[int, int]


def label_names(family: Family) -> list[str]:
    return [repr(label.item() if isinstance(label, np.generic) else label) for label in family.ansatz.labels]


def circuit_names(family: Family) -> list[str]:
    """For each member of an unpinned family, a name that its measurements do not change."""
    labels = label_names(family)
    gates = digest(
        [(gate.name, [labels[w] for w in gate.wires], gate.axis, gate.turns) for gate in family.ansatz.gates]
    )
    return [digest((gates, rounded(row).tolist())) for row in family.angles]


def placed_calibration(task: Task) -> Calibration | None:
    """The one that it leaves, in which the circuits that have just run know their places."""
    if not (calibration := task.outcome.calibration):
        return None
    places = {
        id(clifford.mean): receipt.place
        for circuits, receipts in task.rounds()
        for clifford, receipt in zip((*circuits.cliffords, *circuits.checks), receipts[len(circuits.rows) :])
    }
    cliffords = tuple(each._replace(place=places.get(id(each.mean), each.place)) for each in calibration.cliffords)
    return replace(calibration, cliffords=cliffords)


def _stored(notes: Notes, task: Task, unpinned: Family) -> dict[str, Any] | None:
    if not (task.planned and task.outcome.ran and (calibration := placed_calibration(task))):
        return None
    rows, gain_checks = list[Any](), []
    for circuits, receipts in task.rounds():
        places = [receipt.place for receipt in receipts]
        rows += zip(circuits.rows, places)
        of_checks = places[len(circuits.rows) + len(circuits.cliffords) + len(circuits.checks) :]
        folds = len(of_checks) // max(len(circuits.gain_checks), 1)
        gain_checks.append([(each, of_checks[k * folds :][:folds]) for k, each in enumerate(circuits.gain_checks)])
    ansatz = task.compiled.ansatz
    positional = replace(task.compiled, ansatz=replace(ansatz, labels=tuple(range(len(ansatz.labels)))))
    return {
        "circuits": circuit_names(unpinned),
        "asked": notes.share({"labels": label_names(unpinned), "words": task.family.words, "fixed": task.family.fixed}),
        "layout": notes.share(positional.to_json(())),
        "settings": {name: getattr(task.planned[1], name) for name in _SETTINGS},
        "patterns": notes.share(encoded(task.outcome.ran[0].patterns)),
        "rows": notes.share(encoded([row for row, _ in rows])),
        "places": [place for _, place in rows],
        "calibration": stored_calibration(notes, calibration),
        "gain checks": encoded(gain_checks),
    }


def note_runs(notes: Notes, device: str, request: Request, tasks: list[Task], reply: Reply) -> None:
    """They are written with the call's results."""
    stored = [run for pair in zip(tasks, request.unpinned) if (run := _stored(notes, *pair))]
    notes.recall(_RUNS, lambda: {"device": digest(device), "cost": [reply.circuits, reply.shots], "tasks": stored})


def _run_from(notes: Notes, data: dict[str, Any], cost: list[int]) -> Run:
    asked = notes.shared(data["asked"])
    return Run(
        circuits=data["circuits"],
        labels=asked["labels"],
        words=tuple(tuple(map(tuple, word)) for word in asked["words"]),
        fixed=list(asked["fixed"]),
        compiled=Compiled.from_json(notes.shared(data["layout"])),
        settings={name: data["settings"][name] for name in _SETTINGS},
        patterns=decoded(notes.shared(data["patterns"])),
        rows=list(zip(decoded(notes.shared(data["rows"])), data["places"], strict=True)),
        calibration=calibration_from(notes, data["calibration"]),
        gain_checks=decoded(data["gain checks"]),
        cost=(int(cost[0]), int(cost[1])),
    )


def runs_of(journal: MemoryJournal, device: str, circuits: set[str]) -> Iterator[Run]:
    """Those of any of these circuits on this device, latest first."""
    try:
        for name, call in reversed(journal.memos.items()):
            if name.endswith(f" {_RUNS}") and call["device"] == digest(device):
                found = (data for data in call["tasks"] if not circuits.isdisjoint(data["circuits"]))
                yield from (_run_from(Notes(journal, name), data, call["cost"]) for data in found)
    except (ValueError, LookupError, TypeError, AttributeError):
        raise journal.refusal("holds results that are damaged") from None
