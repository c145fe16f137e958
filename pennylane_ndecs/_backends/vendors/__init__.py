"""The runners for IonQ's and Braket's plugins. A plugin is imported only when one of its devices is wrapped."""

from typing import Any

from pennylane.exceptions import DeviceError

from ..base import Runner
from ..simulators import innermost, own_device


def is_of_plugin(device: Any, module: str) -> bool:
    return any(kind.__module__.startswith(f"{module}.") for kind in type(own_device(device)).__mro__)


def vendor_runner(device: Any, twirls: int | None, optimize: bool | None) -> Runner | None:
    """The runner for a device of one of these plugins, and None for any other device."""
    runner: type[Runner]
    if is_of_plugin(device, "pennylane_ionq"):
        from .ionq import IonQRunner

        runner = IonQRunner
    elif is_of_plugin(device, "braket.pennylane_plugin"):
        from .braket import BraketRunner, VerbatimRunner, runs_verbatim

        runner = VerbatimRunner if runs_verbatim(own_device(device)) else BraketRunner
    else:
        return None
    if runner.fetches_jobs and innermost(device) is not device:
        raise DeviceError(
            f"A transform on {device.name} is not supported, because circuits go straight to its service. "
            "Transform the QNode instead."
        )
    return runner(device, twirls, optimize)
