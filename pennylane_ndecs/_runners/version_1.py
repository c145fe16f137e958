"""How the release that wrote version-1 journals named devices and ran circuits.

Such a journal holds no plans. A call finds its readings only by making the same circuits again, so nothing here may
change, nor may anything that planning does under ``Settings.as_version_1``. ``tests/journals`` guards both.
"""

import hashlib
import re
from typing import Any, NamedTuple

from .._template import Layout
from .base import Compiled, Packing, Runner
from .generic import GenericRunner
from .journal import Journal

_LOCAL_FRAMES = 8  # on a Sampler whose backend ignores the service's twirling
_SAMPLER_SHOTS = 2_500_000


class Version1(NamedTuple):
    """A noisy device as that release saw it.

    Attributes:
        identity: what told it from other devices.
        detects_changes: whether that covered all of its noise.
        transpiled: whether its layouts are memos in the journal.
    """

    identity: str
    twirls: int
    packing: Packing
    detects_changes: bool
    transpiled: bool

    def compile(self, journal: Journal, layout: Layout) -> Compiled:
        """Raises ``KeyError`` if the journal has no such layout."""
        if not self.transpiled:
            return Compiled.unchanged(layout)
        key = hashlib.sha256(f"{self.identity} {layout.digest}".encode()).hexdigest()[:32]
        return Compiled.from_json(journal.memos[f"layout {key}"])


def _generic(runner: GenericRunner, twirls: int | None) -> Version1:
    device, parts = runner.device, []
    while hasattr(device, "original_device"):
        parts.append(repr((device.transform, device.targs, device.tkwargs)))
        device = device.original_device
    identity = re.sub(r" at 0x[0-9a-fA-F]+", "", repr((parts, device.name, device.wires)) + repr(device))
    return Version1(identity, twirls or 0, Packing(), runner.is_known and not parts, False)


def _qiskit(runner: Any, twirls: int | None) -> Version1:
    from qiskit_aer import AerSimulator

    plain = {k: v for k, v in runner.transpile_options.items() if isinstance(v, int | float | str | list | tuple)}
    identity = repr((runner.backend.name, runner.device.wires, sorted(plain.items()), runner.noise_digest()))
    if isinstance(runner.backend, AerSimulator) and getattr(runner.inner, "session", None) is None:
        return Version1(identity, twirls or 0, Packing(), True, True)
    frames = 0 if runner.on_service else _LOCAL_FRAMES if twirls is None else twirls
    return Version1(identity, frames, Packing(_SAMPLER_SHOTS), not runner.on_service, True)


def as_version_1(runner: Runner, twirls: int | None) -> Version1:
    """``twirls`` is the user's option."""
    return _generic(runner, twirls) if isinstance(runner, GenericRunner) else _qiskit(runner, twirls)
