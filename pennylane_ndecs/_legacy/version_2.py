"""Find a call in a journal of format version 2, which holds its plan and its readings."""

from dataclasses import replace

from .._backends import Packing
from .._circuit import CircuitTable, Compiled, digest
from .._circuit.sites import gate_sites
from .._engine import Attempt, NamedCall, Setup
from .._engine.attempts import NotedAttempt, notes_of_attempts
from .._engine.planning import Plan, resumed
from .._engine.store import CalibrationStore
from .._journal import Journal, Notes
from .._preprocess import Family
from .._protocols import Calibration, Conventions, Factored, Method
from . import version_4
from .gains import Version2Extrapolation

# It knew of noise on gates and at readout alone. Its calls shared their calibrations with those of version 1.
CONVENTIONS = version_4.CONVENTIONS._replace(
    sites=gate_sites, gives_up=False, wide_sums=False, shares_depths=False, key_prefix="earlier "
)


def earlier_form(method: Method, conventions: Conventions, *fallbacks: Factored) -> Method:
    """A method as an earlier release had it."""
    method = replace(method, fallbacks=fallbacks) if isinstance(method, Factored) else method
    return replace(method, conventions=conventions)


class _Version2Attempt(NotedAttempt):
    archived = True

    def __init__(self, setup: Setup, call: NamedCall, calibrations: CalibrationStore, notes: Notes) -> None:
        super().__init__(setup, call, calibrations, notes)
        version_4.as_released(self)
        self.traits = self.traits._replace(shot_step=1, angles_may_matter=False)

    def compiled(self, family: Family) -> Compiled:
        """The ansatz as that release transpiled it. It rewrote nothing, and so needed no words."""
        source = self.setup.relabelled(family.ansatz)
        if not self.setup.runner.transpiles:
            return Compiled.unchanged(source)
        return self.stored_ansatz(self.notes.get(f"layout {source.digest}"), source)

    def kept(self, key: str) -> Calibration | None:
        """The calibration that is kept now, since that release noted none."""
        return Attempt.kept(self, key)

    def packing(self, tables: list[CircuitTable], number: int) -> Packing:
        """A further round must suffer the same noise as those that it sent."""
        packing = self.setup.runner.packing(tables)._replace(layered=False, step=1)
        return Packing(*self.notes.recall(f"packing {number}", lambda: list(packing)))


def find(journal: Journal, setup: Setup, call: NamedCall, calibrations: CalibrationStore) -> Plan | None:
    """The call as that release planned it, if it was begun."""
    request, identity = call.request, setup.runner.identity(call.request.probes(setup.relabelled))
    device = (identity.earlier_text, version_4.options_as_given(setup.options), setup.seed, call.shots)
    name = digest((*device, request.content, request.weights, call.repeat))
    *begun, _ = notes_of_attempts(Notes(journal, f"call {name}"))
    setup = setup._replace(method=earlier_form(setup.method, CONVENTIONS, Version2Extrapolation()))
    return resumed(_Version2Attempt(setup, call, calibrations, notes) for notes in begun)
