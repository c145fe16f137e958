"""Find a call in a journal of format version 1.

Such a journal holds no plans. A call finds its readings only by making the same circuits again, so planning under
``Version1Factored`` must never change.
"""

import hashlib
import re
from dataclasses import replace
from typing import Any, NamedTuple

from .._engine.call import Call
from .._engine.dispatch import Dispatch
from .._engine.planner import Occasion, Planned, Planner
from .._engine.request import Request
from .._journal.file import Journal
from .._runners.base import Packing, Runner
from .._runners.batch import Batch
from .._runners.generic import GenericRunner
from .._template import Ansatz
from .._template.compiled import Compiled
from .._template.gates import without_barriers
from .experiments import Version1Experiment, Version1Factored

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

    def compile(self, journal: Journal, ansatz: Ansatz) -> Compiled:
        """Raises ``KeyError`` if the journal has no such ansatz."""
        if not self.transpiled:
            return Compiled.unchanged(ansatz)
        key = hashlib.sha256(f"{self.identity} {ansatz.digest}".encode()).hexdigest()[:32]
        return Compiled.from_json(journal.memos[f"layout {key}"])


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


def _device_of(runner: Runner, twirls: int | None) -> _Device:
    """``twirls`` is the user's option."""
    return _generic(runner, twirls) if isinstance(runner, GenericRunner) else _qiskit(runner, twirls)


def find(journal: Journal, planner: Planner, occasion: Occasion, claimed: set[str]) -> Planned | None:
    """The call as that release made it, if the journal has any of its circuits. Their keys are added to ``claimed``."""
    entropy = journal.memos.get("seed", 0) if planner.seed is None else planner.seed
    seed = (entropy, occasion.request.content, occasion.repeat)
    if (then := journal.memos.get("time {} {} {}".format(*seed))) is None:
        return None
    device = _device_of(planner.runner, planner.options.twirls)
    destination = planner.destination(occasion, seed, then)._replace(
        twirls=device.twirls,
        packing=lambda _plans, _number: device.packing,
        compile=lambda ansatz, _words: device.compile(journal, planner.relabel(without_barriers(ansatz))),
        shots=None,
        randomizes=False,
        shot_step=1,
        lends=False,
        experiment=Version1Experiment,
        factored=Version1Factored,
    )
    # It shifted every rotation apart, and kept its number of frames on any budget.
    untied = [replace(family, ties=[()] * len(family.ties)) for family in occasion.request.families]
    options = replace(planner.options, twirls=device.twirls)
    try:
        call = Call(Request(untied, occasion.request.wanted), options, destination, seed)
    except KeyError:
        return None

    def dispatch(batch: Batch, number: int) -> Dispatch:
        made = Dispatch(batch, journal, repr((device.identity, (*seed, number))))
        claimed.update(made.keys)
        return made

    unpaid = dispatch(call.first, 0).unpaid(planner.runner)
    if unpaid and len(unpaid) == len(call.first.circuits):
        return None
    return Planned(call, then, dispatch, device.detects_changes, always_recorded=False)
