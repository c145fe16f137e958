"""Find a call in a journal of format version 2, which holds its plan and its readings."""

from .._engine.planner import Occasion, Planned, Planner, stored_ansatz
from .._journal.file import Journal
from .._journal.notes import Notes
from .._runners.base import Packing
from .._template.compiled import Compiled
from .._template.digests import digest
from .._template.gates import Ansatz, without_barriers
from .._template.tables import CircuitTable
from .._template.words import Word
from .experiments import Version2Experiment, Version2Factored

_RELEASED_FIT = 5  # each call noted the number of its extrapolation, except under the first
OTHER_FIT = (
    "The journal holds this call from a development version whose extrapolation was never released. Its readings get "
    "the released one, so the value differs a little, and calls whose angles follow from it are measured anew."
)


def find(journal: Journal, planner: Planner, occasion: Occasion) -> Planned | None:
    """The call as that release planned it, if it was begun."""
    request, identity = occasion.request, planner.runner.identity(occasion.request.probes(planner.relabel))
    device = (identity.text, planner.options.of_experiment(), planner.seed, occasion.shots)
    name = digest((*device, request.content, request.weights, occasion.repeat))

    def packing(plans: list[CircuitTable], _number: int) -> Packing:
        """A further round must suffer the same noise as those that it sent."""
        return planner.runner.packing(plans)._replace(layered=False, step=1)

    def plan(notes: Notes) -> Planned:
        fit = notes.get("extrapolation")
        if fit not in (None, *range(1, _RELEASED_FIT + 1)):
            raise journal.refusal("holds a call whose fit is not known here")

        def compiled(ansatz: Ansatz, _words: tuple[Word, ...]) -> Compiled:
            """It rewrote nothing, and so needed no words."""
            source = planner.relabel(without_barriers(ansatz))
            if not planner.runner.transpiles:
                return Compiled.unchanged(source)
            return stored_ansatz(notes, notes.get(f"layout {source.digest}"), source)

        method = {
            "compile": compiled,
            "packing": packing,
            "shot_step": 1,
            "lends": False,
            "experiment": Version2Experiment,
            "factored": Version2Factored,
        }
        planned = planner.noted(occasion, notes, **method)
        folds = any(task.protocol and task.protocol.spending().extrapolated.any() for task in planned.call.tasks)
        notices = (OTHER_FIT,) if folds and fit != _RELEASED_FIT else ()
        return planned._replace(detects_changes=identity.detects_changes, notices=notices, always_recorded=False)

    return planner.resumed(Notes(journal, f"call {name}"), plan)
