"""Lower a user's tape to what both devices execute, by steps that every interface can differentiate."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

from .._errors import MAX_GATES
from .._upstream import on_wires
from .decomposition import NATIVE, Tie, decompose_batch, is_differentiated
from .first_order import first_order_only
from .identity import ByIdentity
from .measurements import PauliReadout, expand, refuse_unsupported
from .mid_circuit import deferred, is_measurement
from .precision import in_full_precision, without_autocast
from .projectors import Expanding, by_fewest_words
from .samples import by_basis, expand_sampled, is_sampled
from .work_wires import with_work_wires

# What a tape transform returns: tapes, and a function of their results.
Transformed = tuple[list[Any], Callable[[Any], Any]]


def is_lowered(tape: Any) -> bool:
    return any(isinstance(mp, PauliReadout) for mp in tape.measurements)


def _first(results: Any) -> Any:
    return results[0]


def _labels(op: Any) -> tuple[Any, ...]:
    return op.wires.labels


def _wires_of(tape: Any, memory: ByIdentity) -> list[Any]:
    ops, measurements = tape.operations, tape.measurements
    of_gates = memory.get("wires", ops, lambda: dict.fromkeys(itertools.chain(*memory.each(_labels, ops))))
    return list(of_gates | dict.fromkeys(itertools.chain(*memory.each(_labels, measurements))))


def _is_plain(op: Any) -> bool:
    """Whether an operator is a native gate whose angle, if it has one, is a Python number."""
    return op.name in NATIVE and all(isinstance(angle, float) for angle in op.data)


def _are_plain(ops: list[Any], memory: ByIdentity) -> bool:
    """Whether operators need no lowering, as most do not that the estimator sends to the emulator."""
    return memory.get("plain", ops, lambda: len(ops) <= MAX_GATES and all(memory.each(_is_plain, ops)))


def _with_named_wires(tape: Any, wires: Any) -> Any:
    """Give each measurement that names no wires all of the device's, or else all of the circuit's."""

    def is_bare(mp: Any) -> bool:
        return not mp.wires and mp.obs is None and not isinstance(mp, PauliReadout)

    if not any(map(is_bare, tape.measurements)):
        return tape
    everything = wires or (sorted(tape.wires) if set(tape.wires) == set(range(len(tape.wires))) else tape.wires)
    return tape.copy(measurements=[on_wires(mp, everything) if is_bare(mp) else mp for mp in tape.measurements])


@qml.transform
def _validate(
    tape: Any, wires: Any, memory: ByIdentity, samples: bool, saves_wires: bool, by_kind: bool
) -> Transformed:
    refuse_unsupported(tape.measurements, samples)
    tape = in_full_precision(tape, memory)
    ops = tape.operations
    others = [] if _are_plain(ops, memory) else ops
    allocates = memory.get("allocates", others, lambda: any(op.name == "Allocate" for op in others))
    measures = memory.get("measures", others, lambda: any(map(is_measurement, others)))
    with qml.QueuingManager.stop_recording():
        tape = with_work_wires(tape, wires) if allocates else tape
        tape = _with_named_wires(tape, wires)
        tape = deferred(tape, wires, saves_wires) if measures else tape
    if wires is not None and (missing := [label for label in _wires_of(tape, memory) if label not in wires]):
        raise qml.exceptions.WireError(f"The circuit uses wires {missing} not found on the device, which has {wires}.")
    with qml.QueuingManager.stop_recording():
        return by_basis(tape, by_kind) if samples and not is_lowered(tape) else ([tape], _first)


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


def _expanded(tape: Any, samples: bool, projectors: Expanding, by_kind: bool) -> tuple[PauliReadout, list[Any]]:
    with qml.QueuingManager.stop_recording():
        if samples and any(map(is_sampled, tape.measurements)):
            return expand_sampled(tape.measurements)
        return expand(tape.measurements, lambda obs: projectors(obs, tape.shots.total_shots), by_kind)


@qml.transform
def _lower(
    tape: Any,
    memory: ByIdentity,
    first_order: bool,
    recognises: bool,
    samples: bool,
    projectors: Expanding,
    by_kind: bool,
) -> Transformed:
    """A tape of native gates and a ``PauliReadout``, for each member of a broadcast and each entry of the shots."""
    if is_lowered(tape):
        return [tape], _first
    if _are_plain(ops := tape.operations, memory):
        rows, batched = [_Row(ops, (), [], [], False)], False
    else:
        rows, batched = memory.get("rows", ops, lambda: (_rows_of(tape, recognises), bool(tape.batch_size)))
    readout, outputs = memory.get("readout", tape.measurements, lambda: _expanded(tape, samples, projectors, by_kind))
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
    by_kind: bool = False,
    saves_wires: bool = True,
) -> Any:
    """The pipeline for one batch. Its tapes work out what they share only once.

    ``first_order`` says that a gradient will come from one Jacobian of ours, and not from PennyLane's own rules.
    ``recognises`` says to look for the gates that a constant matrix was made from.
    ``saves_wires`` says to look for mid-circuit measurements that need no spare wire.
    ``samples`` says that the device can give outcomes shot by shot.
    ``projectors`` chooses the words that stand for a wide projector.
    ``by_kind`` says that the noisy device's readout noise depends on the kind of measurement.
    """
    pipeline = qml.CompilePipeline()
    memory = ByIdentity()
    pipeline.add_transform(_validate, wires, memory, samples, saves_wires, by_kind)
    pipeline.add_transform(_lower, memory, first_order, recognises, samples, projectors, by_kind)
    return pipeline
