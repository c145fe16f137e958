"""Turn plans into readings on a noisy device."""

from typing import Any

from .base import Circuit, Compiled, Packing, Runner
from .batch import Batch
from .dispatch import Dispatch, rounded
from .generic import GenericRunner, tapes_of
from .journal import Journal, Notes, digest
from .meter import Meter
from .version_1 import as_version_1

__all__ = [
    "Batch",
    "Circuit",
    "Compiled",
    "Dispatch",
    "Journal",
    "Meter",
    "Notes",
    "Packing",
    "Runner",
    "as_version_1",
    "digest",
    "rounded",
    "runner_for",
    "tapes_of",
]


def runner_for(device: Any, twirls: int | None) -> Runner:
    """The runner that suits a PennyLane device. Qiskit is imported only for Qiskit's devices."""
    inner = getattr(device, "target_device", device)
    if not any(kind.__module__.startswith("pennylane_qiskit.") for kind in type(inner).__mro__):
        return GenericRunner(device, twirls)
    from .backends import qiskit_runner

    return qiskit_runner(device, inner, twirls)
