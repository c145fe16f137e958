"""What the transforms on one of PennyLane's simulators do to a circuit, as ``qml.add_noise`` does.

Only the kinds of the operators that they add are looked at, and never their rates.
"""

import enum
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml

from .._circuit import ROTATIONS, Ansatz, Gate, MeasurementKind
from .._errors import Refusal
from .base import Circuit
from .readout_rules import as_asked, has_readout_rules
from .tapes import broadcast_tape, tapes_of
from .twirling import FRAME_X, FRAME_Z

_PAULI_CHANNELS = (qml.DepolarizingChannel, qml.BitFlip, qml.PhaseFlip, qml.PauliError, qml.PhaseDamping)
_RELAXATIONS = (qml.AmplitudeDamping, qml.GeneralizedAmplitudeDamping, qml.ThermalRelaxationError, qml.ResetError)
_ANGLES = (0.0, 0.4, -np.pi)  # a rule may depend on an angle's sign or size, or on whether it is zero


class NoiseKind(enum.IntEnum):
    """What is known of a device's noise. Each kind includes those before it."""

    NONE, PAULI, RELAXATION, UNKNOWN = range(4)


def innermost(device: Any) -> Any:
    """The device under any transforms."""
    while hasattr(device, "original_device"):
        device = device.original_device
    return device


def own_device(device: Any) -> Any:
    """The plugin's own device, under any transforms and behind PennyLane's facade."""
    return getattr(innermost(device), "target_device", innermost(device))


def _at_trial_angles(probe: Circuit, gates: Sequence[Gate]) -> list[Circuit]:
    """One of each of the gates, at the angles that they first have in the probe and at a few others."""
    ansatz = Ansatz(probe.ansatz.labels, tuple(dict.fromkeys(gates)))
    own = dict(zip(probe.ansatz.slots[::-1], probe.angles[::-1]))
    rows = [[own.get(gate, np.pi) for gate in ansatz.slots], *([angle] * len(ansatz.slots) for angle in _ANGLES)]
    return [probe._replace(ansatz=ansatz, angles=np.array(row)) for row in rows]


def _operations_run(device: Any, tape: Any, asked_as: MeasurementKind = MeasurementKind.EXPVAL) -> list[list[Any]]:
    """The operators of each tape into which the device turns one."""
    if has_readout_rules(device):
        tape = as_asked(tape, asked_as)
    with qml.QueuingManager.stop_recording():
        return [each.operations for each in device.preprocess_transforms()([tape])[0]]


def _described(operations: Sequence[Any], member: int = 0) -> list[tuple[Any, ...]]:
    """Operators as plain values, for one ``member`` of a broadcast.

    Rotations by zero are left out. ``qml.add_noise`` takes one that a rule adds for the gate itself, and drops it.
    """
    found = []
    for op in operations:
        data = [np.asarray(each) for each in op.data]
        data = [each[member] if each.ndim > plain else each for each, plain in zip(data, op.ndim_params)]
        if op.name not in ROTATIONS or data[0].any():
            found.append((op.name, op.wires, [each.tolist() for each in data]))
    return found


def noise_kind(device: Any, probe: Circuit, gates: Sequence[Gate]) -> NoiseKind:
    """The kind of noise that the device's transforms add to some gates on a probe's wires."""
    kind = NoiseKind.NONE
    for tape in tapes_of(_at_trial_angles(probe, gates)) if innermost(device) is not device else ():
        plain = _described(_operations_run(innermost(device), tape)[0])
        for noisy in _operations_run(device, tape, probe.asked_as):
            others = [op for op in noisy if not isinstance(op, _PAULI_CHANNELS + _RELAXATIONS)]
            if _described(others) != plain:
                return NoiseKind.UNKNOWN
            if any(isinstance(op, _RELAXATIONS) for op in noisy):
                kind = NoiseKind.RELAXATION
            elif len(noisy) > len(others):
                kind = max(kind, NoiseKind.PAULI)
    return kind


def gains_by_merging(device: Any, circuit: Circuit) -> bool:
    """Whether merging neighbouring gates on one wire would leave fewer, and would not change the circuit's noise."""
    gates = circuit.ansatz.gates
    singles, wide = [gate for gate in gates if len(gate.wires) == 1], [gate for gate in gates if len(gate.wires) > 1]
    sent = sum(gate.name != FRAME_Z for gate in singles)
    if any(len(gate.wires) > 2 for gate in wide) or sent <= 2 * len(wide) + len(circuit.ansatz.labels):
        return False
    # A broadcast frame is a Rot, as a merged gate is.
    distinct = [gate for gate in dict.fromkeys(singles) if gate.name not in (FRAME_Z, FRAME_X)]
    for wire in range(len(circuit.ansatz.labels)):
        distinct += [Gate(FRAME_Z, (wire,), "Z"), Gate(FRAME_X, (wire,), "X")]
    return _adds_no_noise(device, Ansatz(circuit.ansatz.labels, tuple(distinct)), circuit)


def _adds_no_noise(device: Any, ansatz: Ansatz, like: Circuit) -> bool:
    angles = np.array([np.full(len(ansatz.slots), angle) for angle in _ANGLES])
    tape = broadcast_tape([like._replace(ansatz=ansatz, angles=row) for row in angles])
    [plain], noisy = _operations_run(innermost(device), tape), _operations_run(device, tape, like.asked_as)
    return all(_described(each, member) == _described(plain, member) for each in noisy for member in range(len(angles)))


def refuse_unrunnable_noise(device: Any, probe: Circuit) -> None:
    """A device's transforms run after its own checks, so a channel that it cannot run would fail obscurely."""
    plain = innermost(device)
    if plain is device or isinstance(plain, qml.devices.DefaultMixed):
        return
    tape = tapes_of(_at_trial_angles(probe, probe.ansatz.gates))[0]
    operations = (op for each in _operations_run(device, tape, probe.asked_as) for op in each)
    for channel in (op for op in operations if isinstance(op, qml.operation.Channel)):
        try:
            _operations_run(plain, tape.copy(operations=[channel]))
        except qml.exceptions.DeviceError as error:
            raise Refusal(
                f"The noise model adds {channel.name}, which {plain.name} cannot run. Add the noise to default.mixed."
            ) from error


def samples_alike(device: Any, circuit: Circuit) -> bool:
    """Whether a circuit's samples would have the noise of its means. Samples need gates that change the basis."""
    if innermost(device) is device:
        return True
    ending = circuit._replace(ansatz=Ansatz(circuit.ansatz.labels, ()), angles=np.zeros(0))
    for_means, for_samples = tapes_of([ending._replace(sampled=False), ending._replace(sampled=True)])
    turns = _operations_run(innermost(device), for_samples)[0]
    expected = [_described([*each, *turns]) for each in _operations_run(device, for_means)]
    return expected == list(map(_described, _operations_run(device, for_samples)))


def can_broadcast(device: Any, probe: Circuit) -> bool:
    """Whether the device broadcasts, and its transforms give each member of a broadcast the noise that it has alone."""
    if type(innermost(device)) not in (qml.devices.DefaultMixed, qml.devices.DefaultQubit):
        return False
    frame = [Gate(FRAME_Z, (0,), "Z"), Gate(FRAME_X, (0,), "X")]
    circuits = _at_trial_angles(probe._replace(broadcast=True), [*probe.ansatz.gates, *frame])
    try:
        together = _operations_run(device, broadcast_tape(circuits))
        return all(
            [_described(each, member) for each in together] == list(map(_described, _operations_run(device, tape)))
            for member, tape in enumerate(tapes_of(circuits))
        )
    except Exception:  # a user's rule that was written for single angles can fail in any way
        return False
