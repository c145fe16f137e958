"""Turn plans into readings on a noisy device."""

from typing import Any

from .base import Circuit, Counts, JobState, Packing, Runner, checked_reading
from .batch import Batch, Source
from .counts import means_of, shot_covariance
from .generic import GenericRunner, compiled_for_any_device, tapes_of
from .meter import Meter

__all__ = [
    "Batch",
    "Circuit",
    "Counts",
    "GenericRunner",
    "JobState",
    "Meter",
    "Packing",
    "Runner",
    "Source",
    "checked_reading",
    "compiled_for_any_device",
    "means_of",
    "runner_for",
    "shot_covariance",
    "tapes_of",
]


def runner_for(device: Any, twirls: int | None, optimize: bool | None = None) -> Runner:
    """The runner that suits a PennyLane device. Qiskit is imported only for Qiskit's devices."""
    inner = getattr(device, "target_device", device)
    if not any(kind.__module__.startswith("pennylane_qiskit.") for kind in type(inner).__mro__):
        return GenericRunner(device, twirls, optimize)
    from .qiskit.backends import qiskit_runner

    return qiskit_runner(device, inner, twirls, optimize)
