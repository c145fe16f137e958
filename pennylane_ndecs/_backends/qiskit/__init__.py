"""The runners for Qiskit's devices. Only this folder imports Qiskit, and only when such a device is wrapped."""

from typing import Any

from pennylane.exceptions import DeviceError
from qiskit_aer import AerSimulator

from ..base import Runner
from .aer import AerRunner
from .basic import BasicRunner
from .sampler import SamplerRunner


def qiskit_runner(device: Any, inner: Any, twirls: int | None, optimize: bool | None) -> Runner:
    """``inner`` is the plugin's own device, which PennyLane may have put behind a facade."""
    if hasattr(device, "original_device"):
        raise DeviceError(
            "A transform on a Qiskit device is not supported, because circuits go straight to its backend. "
            "Transform the QNode instead, and give noise to the device as noise_model=."
        )
    if isinstance(inner.backend, AerSimulator) and getattr(inner, "session", None) is None:
        return AerRunner(device, inner, twirls, optimize)
    return (SamplerRunner if hasattr(inner, "session") else BasicRunner)(device, inner, twirls, optimize)
