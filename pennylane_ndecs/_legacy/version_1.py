"""Find a call in a journal of format version 1.

Such a journal holds no plans. A call finds its readings only by making the same circuits again, so planning under
these ``CONVENTIONS`` must never change.
"""

import hashlib
import re
from dataclasses import replace
from typing import Any, NamedTuple

from .._backends import Batch, GenericRunner, Packing
from .._circuit import Ansatz, CircuitTable, Compiled
from .._circuit.sites import Sited, gate_sites
from .._engine import Attempt, NamedCall, Request, Setup, plan_call
from .._engine.dispatch import Dispatch
from .._engine.planning import Plan
from .._engine.store import CalibrationStore
from .._journal import Journal
from .._preprocess import Family
from . import version_2, version_4

_LOCAL_FRAMES = 8  # on a Sampler whose backend ignores the service's twirling
_SAMPLER_SHOTS = 2_500_000
NOT_REPLAYED = (
    "The journal has readings in format version 1, and this call cannot be replayed from them in full, so the rest is "
    "measured anew. They stay in the file. To spend nothing unawares, make this warning an error, or look at "
    "ndecs.plan first."
)


class _Device(NamedTuple):
    """A noisy device as that release saw it.

    Attributes:
        identity: what told it from other devices.
        detects_changes: whether that covered all of its noise.
        transpiled: whether its ansatzes are memos in the journal.
    """

    identity: str
    twirls: int
    packing: Packing
    detects_changes: bool
    transpiled: bool


def _generic(runner: GenericRunner, twirls: int | None) -> _Device:
    device, parts = runner.device, []
    while hasattr(device, "original_device"):
        parts.append(repr((device.transform, device.targs, device.tkwargs)))
        device = device.original_device
    identity = re.sub(r" at 0x[0-9a-fA-F]+", "", repr((parts, device.name, device.wires)) + repr(device))
    return _Device(identity, twirls or 0, Packing(), runner.is_known and not parts, False)


def _qiskit(runner: Any, twirls: int | None) -> _Device:
    from qiskit_aer import AerSimulator

    plain = {k: v for k, v in runner.transpile_options.items() if isinstance(v, int | float | str | list | tuple)}
    identity = repr((runner.backend.name, runner.device.wires, sorted(plain.items()), runner.noise_digest()))
    if isinstance(runner.backend, AerSimulator) and getattr(runner.inner, "session", None) is None:
        return _Device(identity, twirls or 0, Packing(), True, True)
    frames = 0 if runner.on_service else _LOCAL_FRAMES if twirls is None else twirls
    return _Device(identity, frames, Packing(_SAMPLER_SHOTS), not runner.on_service, True)


def _sites_outside_ladders(ansatz: Ansatz) -> Sited:
    return gate_sites(ansatz, lambda gate: [gate])


# It knew of no noise inside a rotation on many wires, surveyed every shifted row apart and planned every call anew.
CONVENTIONS = version_2.CONVENTIONS._replace(
    sites=_sites_outside_ladders, proves_zeros=False, thorough=False, shares_surveys=False, reuses_schedules=False
)


class _Version1Attempt(Attempt):
    """A call of version 1, which folded no gates, shifted each rotation apart, and kept its frames on any budget."""

    archived = True

    def __init__(
        self, journal: Journal, setup: Setup, call: NamedCall, kept: CalibrationStore, claimed: set[str]
    ) -> None:
        super().__init__(setup, call, kept)
        version_4.as_released(self)
        runner, twirls, request = setup.runner, setup.options.twirls, call.request
        device = _generic(runner, twirls) if isinstance(runner, GenericRunner) else _qiskit(runner, twirls)
        self._device = device
        families = [replace(family, ties=[()] * len(family.ties)) for family in request.families]
        untied = Request(families, request.wanted, request.detailed)
        method = version_2.earlier_form(setup.method, CONVENTIONS)
        self.setup = setup._replace(options=replace(setup.options, twirls=device.twirls), method=method)
        self.call = call._replace(request=untied, shots=None, detects_changes=device.detects_changes)
        self.traits = self.traits._replace(twirls=device.twirls, randomizes=False, shot_step=1, angles_may_matter=False)
        self._journal, self._claimed = journal, claimed

    def compiled(self, family: Family) -> Compiled:
        """The ansatz as that release transpiled it. Raises ``KeyError`` if the journal lacks it."""
        source = self.setup.relabelled(family.ansatz)
        if not self._device.transpiled:
            return Compiled.unchanged(source)
        key = hashlib.sha256(f"{self._device.identity} {source.digest}".encode()).hexdigest()[:32]
        return Compiled.from_json(self._journal.memos[f"layout {key}"])

    def packing(self, tables: list[CircuitTable], number: int) -> Packing:
        return self._device.packing

    def dispatch(self, batch: Batch, number: int) -> Dispatch:
        seed, runner = (*self.seed, number), self.setup.runner
        context = repr((self._device.identity, seed))
        made = Dispatch(batch, runner, self.call.request.detailed, seed, self._journal, context)
        self._claimed.update(made.keys)
        return made


def find(journal: Journal, setup: Setup, call: NamedCall, kept: CalibrationStore, claimed: set[str]) -> Plan | None:
    """The call as that release made it, if the journal has any of its circuits. Their keys are added to ``claimed``."""
    entropy = journal.memos.get("seed", 0) if setup.seed is None else setup.seed
    if (then := journal.memos.get(f"time {entropy} {call.request.content} {call.repeat}")) is None:
        return None
    attempt = _Version1Attempt(journal, setup._replace(entropy=entropy), call, kept, claimed)
    attempt.time = then
    try:
        plan = plan_call(attempt)
    except KeyError:
        return None
    return None if 0 < len(plan.first.unpaid) == len(plan.first.batch.circuits) else plan
