"""Find the calls in journals of format version 3, whose names held the options as given, and no shift rule."""

from .._engine import VALUES, NamedCall, Setup
from .._engine.attempts import notes_of_attempts
from .._engine.planning import plan_call
from .._engine.store import CalibrationStore
from .._journal import Journal, Notes
from .version_4 import attempt_at, name_with, options_as_given


def _has_its_rows(setup: Setup, call: NamedCall, notes: Notes) -> bool:
    """Whether an attempt ran this call's shifted rows, and not those of another gate that had the same name."""
    try:
        first = plan_call(attempt_at(setup, call, CalibrationStore(), notes)).first
    except (LookupError, ValueError):
        return False  # its plan is for another number of rows
    # An attempt that finished no round has no results to mislead, and its readings are found by their angles.
    return first.is_finished or not any(name.startswith(f"{notes.name} readings ") for name in notes.journal.memos)


def name_of(journal: Journal, setup: Setup, call: NamedCall, device: str) -> str | None:
    """The name under which that release began the call, if it did."""
    name = name_with(setup, call, device, options_as_given(setup.options))
    *begun, _ = notes_of_attempts(Notes(journal, name))
    is_tied = call.request.wanted != VALUES and any(any(family.ties) for family in call.request.families)
    return name if any(not is_tied or _has_its_rows(setup, call, notes) for notes in begun) else None
