"""Replace mid-circuit measurements by controlled gates, on as few spare wires as will do."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any

import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.ftqc import ParametricMidMeasure, diagonalize_mcms
from pennylane.ops import Conditional, MeasurementValue, MidMeasure, PauliMeasure
from pennylane.ops.qubit.attributes import diagonal_in_z_basis

from .work_wires import hidden_wires


def is_measurement(op: Any) -> bool:
    return isinstance(op.base if isinstance(op, Conditional) else op, MidMeasure | PauliMeasure)


def _used_outcomes(tape: Any) -> Iterator[Any]:
    """The ids of the mid-circuit measurements whose outcomes are used."""
    values = [op.meas_val for op in tape.operations if isinstance(op, Conditional)]
    for mp in (mp for mp in tape.measurements if mp.mv is not None):
        values += mp.mv if isinstance(mp.mv, list | tuple) else [mp.mv]
    return (measurement.meas_uid for value in values for measurement in value.measurements)


def _read_in_z(mp: Any, wire: Any) -> bool:
    if mp.obs is None or wire not in mp.wires:
        return True
    return mp.obs.pauli_rep is not None and all(word[wire] in "IZ" for word in mp.obs.pauli_rep)


def _keeps_z(op: Any, wire: Any) -> bool:
    """Whether a gate leaves a wire's value in the Z basis as it is."""
    if isinstance(op, Conditional):
        return False
    return op.name in ("Barrier", "Identity") or op in diagonal_in_z_basis or wire in getattr(op, "control_wires", ())


def _in_z_basis(tape: Any) -> Any:
    """Turn the measurements of ``qml.ftqc``, which are in other bases, into ones in Z."""
    bases = (op.base if isinstance(op, Conditional) else op for op in tape.operations)
    if not any(isinstance(op, ParametricMidMeasure) for op in bases):
        return tape
    [in_z], _ = diagonalize_mcms(tape.copy(measurements=[]))
    by_id = {op.meas_uid: op for op in in_z.operations if isinstance(op, MidMeasure)}
    # A measurement whose basis depends on an outcome comes as a pair, one for each basis. The first stands for both.
    paired = [op.base.meas_uid for op in tape.operations if isinstance(op, Conditional) and is_measurement(op)]
    first_of = dict(zip(paired[1::2], paired[::2]))

    def renewed(value: Any) -> Any:
        ids = [first_of.get(each.meas_uid, each.meas_uid) for each in value.measurements]
        distinct = list(dict.fromkeys(ids))
        return MeasurementValue(
            [by_id[each] for each in distinct],
            lambda *outcomes: value.processing_fn(*(outcomes[distinct.index(each)] for each in ids)),
        )

    operations = [
        Conditional(renewed(op.meas_val), op.base) if isinstance(op, Conditional) else op for op in in_z.operations
    ]
    measurements = [copy.copy(mp) for mp in tape.measurements]
    for mp in (mp for mp in measurements if isinstance(mp.mv, MeasurementValue)):
        mp.mv = renewed(mp.mv)
    return tape.copy(operations=operations, measurements=measurements)


def _without_idle_resets(tape: Any, used: set[Any]) -> list[Any]:
    """The operations without resets of wires that are in state 0 already."""
    touched, kept = set[Any](), []
    for op in tape.operations:
        if not isinstance(op, MidMeasure):
            touched.update(wire for wire in op.wires if not _keeps_z(op, wire))
        elif op.wires[0] not in touched:
            op = MidMeasure(op.wires, meas_uid=op.meas_uid) if op.meas_uid in used else qml.Identity(op.wires)
        elif op.reset:
            touched.remove(op.wires[0])
        kept.append(op)
    return kept


def _simplified(tape: Any) -> tuple[Any, set[Any]]:
    """Drop the measurements that change no result. Also returns the ids of those whose own wire can hold the outcome.

    A wire holds it if nothing that follows changes its value, or reads it in another basis than Z.
    """
    used, in_place, kept = set(_used_outcomes(tape)), dict[Any, Any](), []
    final = [mp for mp in tape.measurements if mp.mv is None]
    needed = {wire for mp in final for wire in mp.wires}
    disturbed = {wire for mp in final for wire in mp.wires if not _read_in_z(mp, wire)}
    for op in reversed(_without_idle_resets(tape, used)):
        if not isinstance(op, MidMeasure):
            needed.update(() if op.name in ("Barrier", "Identity") else op.wires)
            disturbed.update(wire for wire in op.wires if not _keeps_z(op, wire))
        elif op.wires[0] in disturbed or (op.reset and op.wires[0] in needed):
            needed.add(op.wires[0])
            disturbed.add(op.wires[0])
        elif op.meas_uid in used:
            in_place.setdefault(op.wires[0], op.meas_uid)  # two outcomes on one wire could not both control a gate
            needed.add(op.wires[0])
        else:
            op = qml.Identity(op.wires)
        kept.append(op)
    return tape.copy(operations=kept[::-1]), set(in_place.values())


def _without_final_measurements(tape: Any) -> Any:
    """Drop only the unused measurements that nothing follows on their wire, and that are read only in Z."""
    used, later, kept = set(_used_outcomes(tape)), set[Any](), []
    for op in reversed(tape.operations):
        idle = isinstance(op, MidMeasure) and not op.reset and op.meas_uid not in used
        if idle and op.wires[0] not in later and all(_read_in_z(mp, op.wires[0]) for mp in tape.measurements):
            kept.append(qml.Identity(op.wires))
            continue
        kept.append(op)
        later.update(() if op.name == "Barrier" else op.wires)
    return tape.copy(operations=kept[::-1])


def _numbered_and_deferred(tape: Any, labels: Sequence[Any], in_place: set[Any]) -> Any:
    """PennyLane copies the outcome of any wire that is used again. So a measurement in place gets a wire of its own,
    with a negative number, which is afterwards renamed to the wire that it stands for."""
    held = [qml.Identity([label]) for label in labels]  # so that no outcome is copied onto one of these
    [numbered], _ = qml.map_wires(tape.copy(operations=[*held, *tape.operations]), {w: k for k, w in enumerate(labels)})
    operations, real_wires = [], dict[int, int]()
    for op in numbered.operations:
        if isinstance(op, MidMeasure) and op.meas_uid in in_place:
            real_wires[alias := -1 - len(real_wires)] = op.wires[0]
            op = MidMeasure(qml.wires.Wires([alias]), meas_uid=op.meas_uid)
        operations.append(op)
    try:
        [deferred], _ = qml.defer_measurements(numbered.copy(operations=operations))
    except ValueError as error:
        raise DeviceError(
            f"This mid-circuit measurement is not supported, as it cannot be deferred: {error}"
        ) from error
    return qml.map_wires(deferred.copy(operations=deferred.operations[len(held) :]), real_wires)[0][0]


def deferred(tape: Any, wires: Any, saves_wires: bool) -> Any:
    """The tape without mid-circuit measurements, on a device with these ``wires``, or with any if they are None."""
    if any(getattr(op, "postselect", None) is not None for op in tape.operations):
        raise DeviceError("Postselection on a mid-circuit measurement is not supported: it cannot be deferred.")
    if any(isinstance(op, PauliMeasure) for op in tape.operations):
        raise DeviceError("qml.pauli_measure is not supported. Copy the word's parity onto a wire, and measure that.")
    tape = _in_z_basis(tape)
    tape, in_place = _simplified(tape) if saves_wires else (_without_final_measurements(tape), set())
    if not any(map(is_measurement, tape.operations)):
        return tape
    labels = [*tape.wires, *hidden_wires(tape)]
    numbered = _numbered_and_deferred(tape, labels, in_place)
    needed = max(len(labels), max(numbered.wires, default=-1) + 1)
    spare = [label for label in wires or range(len(labels) + needed) if label not in labels]
    if len(labels) + len(spare) < needed and needed > len(labels):
        raise DeviceError(
            f"Deferring the mid-circuit measurements takes {needed} wires, one more for each measured wire "
            f"that is used again, and the device has {len(wires)}. Give it more wires, and name the wires of the final "
            "measurements."
        )
    return qml.map_wires(numbered, dict(enumerate(labels + spare)))[0][0]
