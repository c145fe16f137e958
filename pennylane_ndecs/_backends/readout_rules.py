"""Give our circuits the readout noise that the user's own measurement would get.

A readout rule of ``qml.add_noise`` fires for one kind of measurement. We ask for means or samples whatever the user
asked for. So the rules are shown a measurement of the user's kind, and ours is put back after they have been applied.
"""

from collections.abc import Callable
from typing import Any

import pennylane as qml
from pennylane.measurements import CountsMP, ExpectationMP, ProbabilityMP, SampleMP, VarianceMP

from .._circuit import MeasurementKind

_MEASUREMENTS = {
    MeasurementKind.EXPVAL: ExpectationMP,
    MeasurementKind.VAR: VarianceMP,
    MeasurementKind.PROBS: ProbabilityMP,
    MeasurementKind.COUNTS: CountsMP,
    MeasurementKind.SAMPLE: SampleMP,
    MeasurementKind.EIGENVALUES: SampleMP,
}


def has_readout_rules(device: Any) -> bool:
    """Whether any transform on a device has a noise model with rules for measurements."""
    if not hasattr(device, "original_device"):
        return False
    arguments = (*device.targs, *device.tkwargs.values())
    return any(getattr(each, "meas_map", None) for each in arguments) or has_readout_rules(device.original_device)


def as_asked(tape: Any, kind: MeasurementKind) -> Any:
    """One of our tapes, with the same observables or wires under the user's kind of measurement."""
    make = _MEASUREMENTS[kind]
    with qml.QueuingManager.stop_recording():
        measurements = [make(wires=mp.wires) if mp.obs is None else make(obs=mp.obs) for mp in tape.measurements]
    return tape.copy(measurements=measurements)


@qml.transform
def restore_measurements(tape: Any) -> tuple[list[Any], Callable[[Any], Any]]:
    """Undo ``as_asked``. On a device, this transform runs after those that the device already has."""
    with qml.QueuingManager.stop_recording():
        ours = [SampleMP(wires=mp.wires) if mp.obs is None else ExpectationMP(obs=mp.obs) for mp in tape.measurements]
    return [tape.copy(measurements=ours)], lambda results: results[0]
