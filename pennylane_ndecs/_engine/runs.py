"""A finished task in the journal: what ran and where its readings are, so that it can be fitted for other words."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._circuit import Compiled, DeviceTraits, Place, Word, digest, rounded
from .._journal import MemoryJournal, Notes, decoded, encoded
from .._preprocess import Family
from .._protocols import Calibration, Clifford, Drift, InsertionRates, Outcome, Settings, TargetRow
from .answers import Answer, Reply
from .naming import backend_of
from .ownership import differences
from .planning import Plan
from .provenance import plain
from .records import calibration_from, provenance_from, stored_calibration, stored_provenance
from .setup import Setup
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
        reads_apart: as in ``Experiment``.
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
    reads_apart: bool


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
        "reads apart": task.experiment.reads_apart,
    }


def note_runs(notes: Notes, plan: Plan, outcomes: Mapping[int, Outcome], reply: Reply) -> None:
    """Note the tasks that can be fitted again. They are written with the call's results."""
    setup, unpinned, stored = plan.attempt.setup, plan.attempt.call.request.unpinned, []
    for index in (index for index in plan.tasks if outcomes[index].taken):
        data = _stored(notes, plan.tasks[index], unpinned[index], outcomes[index], reply.answers[index])
        stored.append(data | {"family": index, "backend": backend_of(setup, unpinned[index])})
    device = digest(setup.runner.identity([]).text)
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
        reads_apart=bool(data.get("reads apart")),
    )


def run_of(notes: Notes, family: int) -> Run | None:
    """The run of one of a finished call's families, if it can be fitted again."""
    call = notes.get(_RUNS) or {"tasks": []}
    return next((_run_from(notes, data, call["cost"]) for data in call["tasks"] if data["family"] == family), None)


def runs_of(journal: MemoryJournal, setup: Setup, family: Family) -> Iterator[Run]:
    """The runs of any of an unpinned family's circuits on this device, latest first."""
    device, circuits, backend = setup.runner.identity([]), set(circuit_names(family)), backend_of(setup, family)
    earlier_texts = {digest(device.text), digest(device.earlier_text if journal.earlier else device.text)}
    try:
        for name, call in reversed(journal.memos.items()):
            notes = Notes(journal, name.removesuffix(f" {_RUNS}"))
            for data in call["tasks"] if name != notes.name and not differences(notes, setup, device) else ():
                is_ours = data["backend"] == backend if "backend" in data else call["device"] in earlier_texts
                if is_ours and not circuits.isdisjoint(data["circuits"]):
                    yield _run_from(notes, data, call["cost"])
    except (ValueError, LookupError, TypeError, AttributeError):
        raise journal.refusal("holds results that are damaged") from None
