"""A finished call in the journal: its results, whole, and the calibrations that it left."""

from dataclasses import replace
from typing import Any, NamedTuple

from .._circuit import Size
from .._journal import Notes, decoded, encoded
from .._preprocess import Family
from .._protocols import Calibration
from .answers import Answer, Reply
from .provenance import Source
from .request import VALUES, Request

_INLINE = ("values", "jacobians", "summaries", "classical", "warnings")  # the fields of an answer that are not shared


class Record(NamedTuple):
    """A finished call: its reply, and by key the calibrations that it left."""

    reply: Reply
    calibrations: dict[str, Calibration]


def results_key(request: Request) -> str:
    return f"results {request.outputs}"


def stored_calibration(notes: Notes, calibration: Calibration) -> dict[str, Any]:
    cliffords = notes.share(encoded(calibration.cliffords))
    stored = {"cliffords": cliffords, "baseline": calibration.baseline, "joint": calibration.joint}
    stored["single_use"] = calibration.single_use
    if calibration.over_rotation is not None:
        stored["over_rotation"] = notes.share(encoded(calibration.over_rotation))
    return stored


def calibration_from(notes: Notes, data: Any) -> Calibration:
    try:
        cliffords = tuple(each._replace(when=float(each.when)) for each in decoded(notes.shared(data["cliffords"])))
        over_rotation = decoded(notes.shared(data["over_rotation"])) if "over_rotation" in data else None
        joint = bool(data.get("joint"))
        single_use = bool(data.get("single_use", joint))
        baseline = float(data["baseline"])
        return Calibration(cliffords, baseline, joint=joint, over_rotation=over_rotation, single_use=single_use)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise notes.journal.refusal("holds results that are damaged") from None


def stored_provenance(notes: Notes, provenance: dict[str, Any]) -> dict[str, Any]:
    """All that a training loop's calls have in common is stored once."""
    own = {key: provenance[key] for key in ("time", "job_ids")}
    return {**own, "shared": notes.share({key: value for key, value in provenance.items() if key not in own})}


def provenance_from(notes: Notes, data: dict[str, Any]) -> dict[str, Any]:
    return {**notes.shared(data["shared"]), "time": data["time"], "job_ids": data["job_ids"]}


def note_record(notes: Notes, request: Request, record: Record) -> None:
    """A training loop's calls mostly have their calibration and its fit in common, so those are stored once."""

    def of_answer(answer: Answer) -> dict[str, Any]:
        plain = {name: encoded(getattr(answer, name)) for name in _INLINE}
        plain["damping"] = notes.share(encoded(answer.damping))
        for provenance, noise in answer.sources[:1]:  # the members of a family run together
            plain.update(provenance=stored_provenance(notes, provenance), noise=notes.share(encoded(noise)))
        return plain

    def of_calibration(kept: Calibration) -> dict[str, Any] | None:
        return {**stored_calibration(notes, kept), "since": kept.since} if kept.cliffords else None

    plain = {
        "circuits": record.reply.circuits,
        "shots": record.reply.shots,
        "size": list(record.reply.size),
        "answers": list(map(of_answer, record.reply.answers)),
        "calibrations": {key: of_calibration(kept) for key, kept in record.calibrations.items()},
    }
    notes.recall(results_key(request), lambda: plain)


def _fits(answer: Answer, family: Family, wanted: str) -> bool:
    """Whether a stored answer has the shapes that its family calls for."""
    words = len(family.words)
    if wanted != VALUES:
        return [rows.shape for rows in answer.jacobians] == [(len(slots), words) for slots in family.trainable]
    if family.sampled:
        return [bits.shape[1:] for bits in answer.values] == [(words,)] * len(family.members)
    parts = zip(answer.values, answer.summaries, answer.classical, family.outputs, strict=True)
    for values, summary, classical, outputs in parts:
        optional = [summary.bias_allowance, summary.curves, summary.baselines, summary.felt]
        optional += [each.matrix for each in summary.loadings or ()]
        rows: list[Any] = [*summary[:7], summary.methods, *classical, *(each for each in optional if each is not None)]
        if values.shape != (words,) or set(map(len, rows)) != {outputs.observables.count}:
            return False
        if answer.sources and summary.felt is not None and summary.felt.shape[1:] != (len(answer.sources[0].noise),):
            return False
    return True


def read_record(notes: Notes, request: Request) -> Record | None:
    """The call's record, if it has finished."""
    if (plain := notes.get(results_key(request))) is None:
        return None

    def answer_of(data: dict[str, Any]) -> Answer:
        inline = {name: decoded(data[name]) for name in _INLINE}
        if "provenance" in data:
            source = Source(provenance_from(notes, data["provenance"]), decoded(notes.shared(data["noise"])))
            inline["sources"] = [source] * len(inline["summaries"])
        return Answer(**inline, damping=decoded(notes.shared(data["damping"])))

    def calibration_of(data: dict[str, Any] | None) -> Calibration:
        return replace(calibration_from(notes, data), since=float(data["since"])) if data else Calibration()

    try:
        answers = list(map(answer_of, plain["answers"]))
        if not all(_fits(*pair, request.wanted) for pair in zip(answers, request.families, strict=True)):
            raise ValueError
        calibrations = {key: calibration_of(data) for key, data in plain["calibrations"].items()}
        cost = int(plain["circuits"]), int(plain["shots"]), Size(*map(int, plain["size"]))
        return Record(Reply(request.families, answers, *cost), calibrations)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise notes.journal.refusal("holds results that are damaged") from None
