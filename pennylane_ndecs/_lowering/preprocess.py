"""Lower a user's tape to what both devices execute, by steps that every interface can differentiate."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError

from .._upstream import on_wires
from .decomposition import Tie, decompose_batch, is_differentiated
from .dynamic import MEASURES, hidden_wires, with_work_wires, without_final_measurements
from .first_order import first_order_only
from .identity import ByIdentity
from .measurements import PauliReadout, expand, refuse_unsupported
from .precision import in_full_precision, without_autocast
from .projectors import Expanding, by_fewest_words
from .samples import by_basis, expand_sampled, is_sampled

# What a tape transform returns: tapes, and a function of their results.
Transformed = tuple[list[Any], Callable[[Any], Any]]


def is_lowered(tape: Any) -> bool:
    return any(isinstance(mp, PauliReadout) for mp in tape.measurements)


def _first(results: Any) -> Any:
    return results[0]


def _deferred(tape: Any) -> tuple[Any, list[Any]]:
    """Replace mid-circuit measurements by controlled gates, on numbered wires. Also returns the old labels."""
    if any(getattr(op, "postselect", None) is not None for op in tape.operations):
        raise DeviceError("Postselection on a mid-circuit measurement is not supported: it cannot be deferred.")
    if any(not mp.wires and mp.obs is None and mp.mv is None for mp in tape.measurements):
        raise DeviceError("With mid-circuit measurements, a final one is not supported without wires. Name them.")
    held = [qml.Identity([label]) for label in hidden_wires(tape)]  # so that no outcome is copied onto a work wire
    labels, tape = [*tape.wires, *(op.wires[0] for op in held)], tape.copy(operations=[*tape.operations, *held])
    [numbered], _ = qml.map_wires(tape, {label: index for index, label in enumerate(labels)})
    try:
        [deferred], _ = qml.defer_measurements(numbered)
    except ValueError as error:
        raise DeviceError(
            f"This mid-circuit measurement is not supported, as it cannot be deferred: {error}"
        ) from error
    return deferred.copy(operations=deferred.operations[: len(deferred.operations) - len(held)]), labels


def _wires_of(tape: Any, memory: ByIdentity) -> list[Any]:
    ops = tape.operations
    gates = memory.get("wires", ops, lambda: dict.fromkeys(wire for op in ops for wire in op.wires.labels))
    return list({**gates, **dict.fromkeys(label for mp in tape.measurements for label in mp.wires)})


@qml.transform
def _validate(tape: Any, wires: Any, memory: ByIdentity, samples: bool) -> Transformed:
    refuse_unsupported(tape.measurements, samples)
    tape = in_full_precision(tape, memory)
    names = memory.get("names", tape.operations, lambda: {op.name for op in tape.operations})
    with qml.QueuingManager.stop_recording():
        tape = with_work_wires(tape, wires) if "Allocate" in names else tape
        tape = tape if names.isdisjoint(MEASURES) else without_final_measurements(tape)
    if not names.isdisjoint(MEASURES) and any(op.name in MEASURES for op in tape.operations):
        with qml.QueuingManager.stop_recording():
            deferred, labels = _deferred(tape)
        needed = max(deferred.wires, default=-1) + 1
        spare = [label for label in wires or range(len(labels) + needed) if label not in labels]
        if len(labels) + len(spare) < needed:
            raise DeviceError(
                f"Deferring the mid-circuit measurements takes {needed} wires, one more for each measured wire "
                f"that is used again, and the device has {len(wires)}. Give it more wires."
            )
        [tape], _ = qml.map_wires(deferred, dict(enumerate(labels + spare)))
    if wires is not None and (missing := [label for label in _wires_of(tape, memory) if label not in wires]):
        raise qml.exceptions.WireError(f"The circuit uses wires {missing} not found on the device, which has {wires}.")
    if any(not mp.wires and mp.obs is None and not isinstance(mp, PauliReadout) for mp in tape.measurements):
        everything = wires or (sorted(tape.wires) if set(tape.wires) == set(range(len(tape.wires))) else tape.wires)
        with qml.QueuingManager.stop_recording():
            named = [mp if mp.wires or mp.obs is not None else on_wires(mp, everything) for mp in tape.measurements]
        tape = tape.copy(measurements=named)
    with qml.QueuingManager.stop_recording():
        return by_basis(tape) if samples else ([tape], _first)


class _Row(NamedTuple):
    """One member of a broadcast, decomposed.

    Attributes:
        trainable, differentiated: the places of its trainable angles, and those angles of which a gradient is taken.
        autograd: whether any angle is one of PennyLane's own arrays, as the results must then be.
    """

    gates: list[Any]
    ties: tuple[Tie, ...]
    trainable: list[int]
    differentiated: list[Any]
    autograd: bool


def _rows_of(tape: Any, recognises: bool) -> list[_Row]:
    if tape.batch_size == 0:
        raise ValueError("The circuit is broadcast over no inputs at all.")
    rows = []
    with without_autocast():
        decomposed = decompose_batch(tape.operations, tape.batch_size, recognises)
    for gates, ties in decomposed:
        angles = [data[0] for op in gates if (data := op.data)]
        plain = all(isinstance(angle, float) for angle in angles)
        trainable = [] if plain else sorted(qml.math.get_trainable_indices(angles))
        differentiated = [angles[place] for place in trainable if is_differentiated(angles[place])]
        autograd = not plain and any(isinstance(angle, qml.numpy.tensor) for angle in angles)
        rows.append(_Row(gates, ties, trainable, differentiated, autograd))
    return rows


def _expanded(tape: Any, samples: bool, projectors: Expanding) -> tuple[PauliReadout, list[Any]]:
    with qml.QueuingManager.stop_recording():
        if samples and any(map(is_sampled, tape.measurements)):
            return expand_sampled(tape.measurements)
        return expand(tape.measurements, lambda obs: projectors(obs, tape.shots.total_shots))


@qml.transform
def _lower(
    tape: Any, memory: ByIdentity, first_order: bool, recognises: bool, samples: bool, projectors: Expanding
) -> Transformed:
    """A tape of native gates and a ``PauliReadout``, for each member of a broadcast and each entry of the shots."""
    if is_lowered(tape):
        return [tape], _first
    rows, batched = memory.get("rows", tape.operations, lambda: (_rows_of(tape, recognises), bool(tape.batch_size)))
    readout, outputs = memory.get("readout", tape.measurements, lambda: _expanded(tape, samples, projectors))
    copies, autograd = list(tape.shots) or [None], any(row.autograd for row in rows)
    differentiated = {id(angle): angle for row in rows for angle in row.differentiated}
    with qml.QueuingManager.stop_recording():
        endings = [[PauliReadout(readout.outputs, row.ties) if row.ties else readout] for row in rows]
    tapes = [
        qml.tape.QuantumScript(row.gates, ending, shots=shots, trainable_params=row.trainable)
        for row, ending in zip(rows, endings)
        for shots in copies
    ]

    def combine(results: Any) -> Any:
        parts = []
        for of_copy in (results[start :: len(copies)] for start in range(len(copies))):
            values = qml.math.stack(of_copy) if batched else of_copy[0]
            if autograd and type(values) is np.ndarray:
                values = qml.numpy.array(values)
            if differentiated and first_order and not readout.outputs.sampled:
                values = values + first_order_only([*differentiated.values()])
            with without_autocast():
                measured = tuple(output(values) for output in outputs)
            parts.append(measured[0] if len(measured) == 1 else measured)
        return tuple(parts) if tape.shots.has_partitioned_shots else parts[0]

    return tapes, combine


def lowering(
    wires: Any,
    first_order: bool = True,
    recognises: bool = True,
    samples: bool = False,
    projectors: Expanding = by_fewest_words,
) -> Any:
    """The pipeline for one batch. Its tapes work out what they share only once.

    ``first_order`` says that a gradient will come from one Jacobian of ours, and not from PennyLane's own rules.
    ``recognises`` says to look for the gates that a constant matrix was made from.
    ``samples`` says that the device can give outcomes shot by shot.
    ``projectors`` chooses the words that stand for a wide projector.
    """
    pipeline = qml.CompilePipeline()
    memory = ByIdentity()
    pipeline.add_transform(_validate, wires, memory, samples)
    pipeline.add_transform(_lower, memory, first_order, recognises, samples, projectors)
    return pipeline
