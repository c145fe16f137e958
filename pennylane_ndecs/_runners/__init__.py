"""Turn tables into readings on a noisy device."""

from typing import Any

from .base import Circuit, Identity, JobState, Packing, Quote, Runner, checked_reading
from .batch import Batch, Source
from .generic import OUTCOMES, GenericRunner
from .meter import Meter
from .tapes import tapes_of
from .twirling import Twirl, twirl


def runner_for(device: Any, twirls: int | None, optimize: bool | None = None) -> Runner:
    """The runner that suits a PennyLane device. Qiskit is imported only for Qiskit's devices."""
    inner = getattr(device, "target_device", device)
    if not any(kind.__module__.startswith("pennylane_qiskit.") for kind in type(inner).__mro__):
        return GenericRunner(device, twirls, optimize)
    from .qiskit import qiskit_runner

    return qiskit_runner(device, inner, twirls, optimize)
