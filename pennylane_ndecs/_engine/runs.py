"""A finished task in the journal: what ran and where its readings are, so that it can be fitted for other words."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._journal import MemoryJournal, Notes, decoded, encoded
from .._lowering import Family
from .._protocols import Calibration, Clifford, Drift, InsertionRates, Outcome, Settings, TargetRow
from .._runners import Identity
from .._template import Compiled, DeviceTraits, Place, Word, digest, rounded
from .answers import Answer, Reply
from .planning import Plan
from .provenance import plain
from .records import calibration_from, provenance_from, stored_calibration, stored_provenance
from .tasks import Task

_RUNS = "runs"


class Run(NamedTuple):
    """One task as it ran.

    Attributes:
        circuits: the ``circuit_names`` of its targets.
        labels, words: the user's wires as text, and the words that were asked for on them.
        fixed: as in ``Family``.
        settings: the settings that bear on a fit.
        patterns, insertion_rates, variant_checks, drift: as in ``Taken``.
        cost: the circuits and shots of its whole call.
        provenance, qubits: as in ``Estimate``, and the labels of the compiled ansatz. Empty from an earlier release.
    """

    circuits: list[str]
    labels: list[str]
    words: tuple[Word, ...]
    fixed: list[int]
    compiled: Compiled
    settings: Settings
    patterns: tuple[np.ndarray, ...]
    insertion_rates: tuple[InsertionRates, ...]
    rows: list[tuple[TargetRow, Place]]
    calibration: Calibration
    variant_checks: list[list[tuple[Clifford, list[Place]]]]
    cost: tuple[int, int]
    provenance: dict[str, Any]
    qubits: list[Any]
    drift: Drift


def label_names(family: Family) -> list[str]:
    return [repr(label.item() if isinstance(label, np.generic) else label) for label in family.ansatz.labels]


def circuit_names(family: Family) -> list[str]:
    """For each member of an unpinned family, a name that its measurements do not change."""
    labels = label_names(family)
    gates = digest([(g.name, [labels[wire] for wire in g.wires], g.axis, g.turns) for g in family.ansatz.gates])
    return [digest((gates, rounded(row).tolist())) for row in family.angles]


def _stored(notes: Notes, task: Task, unpinned: Family, outcome: Outcome, answer: Answer) -> dict[str, Any]:
    ansatz, settings, calibration, taken = task.compiled.ansatz, task.settings, outcome.calibration, outcome.taken
    assert taken is not None
    positional = replace(task.compiled, ansatz=replace(ansatz, labels=tuple(range(len(ansatz.labels)))))
    of_device = {"quiet_singles": settings.device.runs_cz, "randomized": settings.device.randomizes}
    return {
        "circuits": circuit_names(unpinned),
        "asked": notes.share({"labels": label_names(unpinned), "words": task.family.words, "fixed": task.family.fixed}),
        "layout": notes.share(positional.to_json(())),
        "settings": {"budget": settings.budget, "shots": settings.shots, "twirls": settings.twirls, **of_device},
        "patterns": notes.share(encoded(taken.patterns)),
        "insertion rates": encoded(taken.insertion_rates),
        "rows": notes.share(encoded([row for row, _ in taken.rows])),
        "places": [reading.place for _, reading in taken.rows],
        "calibration": stored_calibration(notes, calibration),
        "gain checks": encoded(taken.variant_checks),
        "provenance": stored_provenance(notes, answer.sources[0].provenance) if answer.sources else None,
        "qubits": notes.share(list(map(plain, ansatz.labels))),
        "drift": list(taken.drift),
    }


def note_runs(notes: Notes, plan: Plan, outcomes: Mapping[int, Outcome], reply: Reply) -> None:
    """Note the tasks that can be fitted again. They are written with the call's results."""
    unpinned, device = plan.attempt.call.request.unpinned, digest(plan.attempt.setup.runner.identity([]).text)
    kept = [index for index in plan.tasks if outcomes[index].taken]
    stored = [_stored(notes, plan.tasks[i], unpinned[i], outcomes[i], reply.answers[i]) for i in kept]
    notes.recall(_RUNS, lambda: {"device": device, "cost": [reply.circuits, reply.shots], "tasks": stored})


def _run_from(notes: Notes, data: dict[str, Any], cost: list[int]) -> Run:
    asked, settings = notes.shared(data["asked"]), data["settings"]
    device = DeviceTraits(randomizes=settings["randomized"], runs_cz=settings["quiet_singles"])
    return Run(
        circuits=data["circuits"],
        labels=asked["labels"],
        words=tuple(tuple(map(tuple, word)) for word in asked["words"]),
        fixed=list(asked["fixed"]),
        compiled=Compiled.from_json(notes.shared(data["layout"])),
        settings=Settings(device=device, budget=settings["budget"], shots=settings["shots"], twirls=settings["twirls"]),
        patterns=decoded(notes.shared(data["patterns"])),
        insertion_rates=decoded(data.get("insertion rates", [])),
        rows=list(zip(decoded(notes.shared(data["rows"])), data["places"], strict=True)),
        calibration=calibration_from(notes, data["calibration"]),
        variant_checks=decoded(data["gain checks"]),
        cost=(int(cost[0]), int(cost[1])),
        provenance=provenance_from(notes, data["provenance"]) if data.get("provenance") else {},
        qubits=notes.shared(data["qubits"]) if "qubits" in data else [],
        drift=Drift(*map(float, data.get("drift", ()))),
    )


def runs_of(journal: MemoryJournal, device: Identity, circuits: set[str]) -> Iterator[Run]:
    """The runs of any of these circuits on this device, latest first."""
    known_as = {digest(device.text), digest(device.earlier_text if journal.earlier else device.text)}
    try:
        for name, call in reversed(journal.memos.items()):
            if name.endswith(f" {_RUNS}") and call["device"] in known_as:
                found = (data for data in call["tasks"] if not circuits.isdisjoint(data["circuits"]))
                yield from (_run_from(Notes(journal, name), data, call["cost"]) for data in found)
    except (ValueError, LookupError, TypeError, AttributeError):
        raise journal.refusal("holds results that are damaged") from None
