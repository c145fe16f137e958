"""Take work wires and final measurements out of a tape, so that it is a plain circuit on named wires."""

import itertools
from collections.abc import Iterator
from typing import Any

import pennylane as qml
from pennylane.exceptions import DeviceError

MEASURES = ("MidMeasureMP", "MidMeasure")


def _read(tape: Any) -> Iterator[Any]:
    """The mid-circuit measurements whose outcomes are used."""
    for op in tape.operations:
        yield from op.meas_val.measurements if isinstance(op, qml.ops.Conditional) else ()
    for mp in (mp for mp in tape.measurements if mp.mv is not None):
        for value in mp.mv if isinstance(mp.mv, list | tuple) else [mp.mv]:
            yield from value.measurements


def _read_in_z(mp: Any, wire: Any) -> bool:
    if mp.obs is None or wire not in mp.wires:
        return True
    return mp.obs.pauli_rep is not None and all(word[wire] in "IZ" for word in mp.obs.pauli_rep)


def without_final_measurements(tape: Any) -> Any:
    """Drop each mid-circuit measurement that nothing follows on its wire and that is read only in Z.

    Any other still dephases its wire, as it does on ``default.qubit``.
    """
    used, later, kept = list(_read(tape)), set[Any](), []
    for op in reversed(tape.operations):
        idle = op.name in MEASURES and op.postselect is None and not op.reset and op not in used
        if idle and op.wires[0] not in later and all(_read_in_z(mp, op.wires[0]) for mp in tape.measurements):
            kept.append(qml.Identity(op.wires))
            continue
        kept.append(op)
        later.update(() if op.name == "Barrier" else op.wires)
    return tape.copy(operations=kept[::-1])


def with_work_wires(tape: Any, wires: Any) -> Any:
    """Give each ``qml.allocate`` wires that the circuit leaves free. Those that come back restored are used again."""
    named = [label for label in tape.wires if not isinstance(label, qml.allocation.DynamicWire)]
    needed = sum(len(op.wires) for op in tape.operations if op.name == "Allocate")
    free = list(itertools.islice((w for w in wires or itertools.count() if w not in named), needed))
    try:
        [resolved], _ = qml.transforms.resolve_dynamic_wires(tape, zeroed=free[::-1], allow_resets=False)
    except qml.exceptions.AllocationError as error:
        raise DeviceError(
            f"qml.allocate needs more work wires than the {len(free)} that the circuit leaves free on the device. "
            f"Give the device more wires, or restore those that are used. PennyLane says: {error}"
        ) from error
    return resolved
