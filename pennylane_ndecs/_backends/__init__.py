"""Turn tables into readings on a noisy device."""

from typing import Any

from .base import Circuit, Identity, JobState, Packing, Quote, Runner, checked_reading
from .batch import Batch, RowCopy
from .generic import OUTCOMES, GenericRunner
from .meter import Meter
from .simulators import own_device
from .tapes import tapes_of
from .twirling import Twirl, twirl
from .vendors import is_of_plugin, vendor_runner


def runner_for(device: Any, twirls: int | None, optimize: bool | None = None) -> Runner:
    """The runner that suits a PennyLane device. Qiskit is imported only for Qiskit's devices."""
    if not is_of_plugin(device, "pennylane_qiskit"):
        return vendor_runner(device, twirls, optimize) or GenericRunner(device, twirls, optimize)
    from .qiskit import qiskit_runner

    return qiskit_runner(device, own_device(device), twirls, optimize)
