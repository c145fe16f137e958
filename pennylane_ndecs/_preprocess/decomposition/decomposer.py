"""Choose how each operator is decomposed.

PennyLane's decomposition is used where it can be trusted: it is checked against the matrix if it was found
numerically, and it is not used for a trained operator if its shape depends on the value.
"""

import copy
import itertools
import numbers
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError

from ..._circuit import BARRIER, CLIFFORDS, ROTATIONS
from ..._errors import MAX_GATES, MAX_MATRIX_WIRES, MAX_ROTATIONS, SPLIT, check_limit
from .checking import phase_against
from .controls import controlled_phase, controlled_rotation
from .evolution import evolution_gates, special_unitary
from .recognition import recognised
from .synthesis import nearest_state, nearest_unitary, state_angles, state_gates
from .tangents import MOST_TRAINED_WIRES, fixed_matrix, trained_matrix, trained_state
from .tensors import concrete, hidden_parameters, is_differentiated, is_free_input, is_trained, parameters_of
from .ties import Tie, tie_of

NATIVE = frozenset({*CLIFFORDS, *ROTATIONS} - {"Identity", "PauliRot", "MultiRZ"})
_IGNORED = (BARRIER, "WireCut")
_STATES = ("StatePrep", "AmplitudeEmbedding", "MottonenStatePreparation")
# Their parameters are the entries of a matrix, or reach their gates only through one.
_MATRICES = ("QubitUnitary", "BlockEncode", "SpecialUnitary")
# Their gates or matrices depend on their parameters through thresholds, branches or singular roots. Each has a way out.
_UNTRAINABLE = {
    **dict.fromkeys(
        ("MPSPrep", "MultiplexerStatePreparation", "QROMStatePreparation", "Superposition", "SumOfSlatersPrep"),
        "Use qml.StatePrep, or detach its data.",
    ),
    **dict.fromkeys(
        ("BlockEncode", "FABLE"), "Build a unitary from angles for qml.QubitUnitary, or detach the matrix."
    ),
    **dict.fromkeys(("PrepSelPrep", "Qubitization"), "Use qml.StatePrep and qml.Select, or detach the coefficients."),
    "BasisRotation": "Train the angles of qml.SingleExcitation gates, or detach the matrix.",
}
_NAMED_GATES = "pennylane.ops.qubit"
_TIED = ("CRX", "CRY", "CRZ", "ControlledPhaseShift", "FermionicSingleExcitation", "FermionicDoubleExcitation")
_GENERIC_CONTROLS = (qml.ops.Controlled, qml.ops.op_math.ControlledOp, qml.ControlledQubitUnitary)
# A check costs gates times entries, which is a few seconds at these numbers of wires.
_CHECKED_WIRES, _CHECKED_STATE_WIRES = 5, 10
_LEAST_AMPLITUDE = 1e-6  # below it, the derivatives of Möttönen's angles are lost in rounding

NOISE_ADVICE = (
    "Noise belongs to the noisy device, not to the circuit: pass "
    "noisy_device=qml.add_noise(qml.device('default.mixed', wires=...), noise_model)."
)


def _validate(op: Any) -> None:
    if isinstance(op, qml.operation.Channel):
        raise DeviceError(f"The noise channel {op.name} is not supported in the circuit. {NOISE_ADVICE}")
    if isinstance(op, qml.Projector):
        raise DeviceError("Postselection on a mid-circuit measurement, or a Projector as a gate, is not supported.")
    for value in op.data:
        check_limit(int(np.prod(np.shape(value))), 4**MAX_MATRIX_WIRES, f"entries in the data of {op.name}", SPLIT)
        array = concrete(value)
        if array is not None and array.dtype.kind in "fc" and not np.isfinite(array).all():
            raise ValueError(f"{op.name} on wires {op.wires.tolist()} has a NaN or infinite angle or entry.")
    # Trotter steps and powers would build their whole list of gates before it could be counted.
    for repeats in (op.hyperparameters.get(name) for name in ("n", "z", "iters")):
        if isinstance(repeats, numbers.Integral):
            check_limit(abs(int(repeats)), MAX_GATES, "gates after decomposition", SPLIT)


def _refuse_gradient(op: Any, way_out: str) -> None:
    """Unless no gradient is being taken, in which case the caller goes on with the value."""
    if any(map(is_differentiated, parameters_of(op))):
        raise DeviceError(f"A gradient through {op.name} is not supported here. {way_out}")


def _theirs(op: Any) -> list[Any]:
    """PennyLane's decomposition. Some are written for NumPy alone, and fail on a tensor that carries a gradient."""
    try:
        parts = op.decomposition()
    except (AttributeError, TypeError, RuntimeError) as error:
        if not any(map(is_trained, parameters_of(op))):
            raise
        raise DeviceError(
            f"A gradient through {op.name} is not supported: PennyLane cannot decompose it with trained parameters "
            f"({error}). Detach them, or write it out in rotations."
        ) from error
    return [parts] if isinstance(parts, qml.operation.Operator) else parts


def _has_one_trained_angle(op: Any) -> bool:
    """Whether it is a named gate of PennyLane's, with a shift rule, and has one angle, which is trained."""
    is_named = type(op).__module__.startswith(_NAMED_GATES)
    simple = op.name in _TIED or (is_named and not isinstance(op, qml.ops.SymbolicOp))
    return simple and len(op.data) == 1 and qml.math.ndim(op.data[0]) == 0 and is_trained(op.data[0])


class Decomposed(NamedTuple):
    """Native gates, and the ties among their rotations."""

    gates: list[Any]
    ties: tuple[Tie, ...] = ()


class _Decomposer:
    """Yields native gates, with the global phases that a control would make matter.

    Args:
        recognises: whether to look for the gates that a constant matrix was made from.

    Attributes:
        touched: the wires that may have left state 0. None stands for all of them.
        ties: each with the first rotation of its gate, from which its slots are counted.
    """

    def __init__(self, touched: set[Any] | None, recognises: bool = False) -> None:
        self.touched, self._recognises = touched, recognises
        self.ties: list[tuple[Any, Tie]] = []
        self._known: dict[int, tuple[Any, list[Any]]] = {}  # by id; holding the operator keeps the id its own

    def gates(self, operations: Iterable[Any]) -> Iterator[Any]:
        for op in operations:
            if id(op) in self._known:
                yield from self._known[id(op)][1]
            elif op.name in NATIVE or op.name == "GlobalPhase" or (parts := self._parts(op)) is None:
                if self.touched is not None and op.name not in ("GlobalPhase", BARRIER):
                    self.touched.update(op.wires.labels)
                yield op
            elif self.touched is not None and _has_one_trained_angle(op):
                yield from self._tied(op, list(self.gates(parts)))
            else:
                yield from self._remembered(op, self.gates(parts))

    def _remembered(self, op: Any, gates: Iterator[Any]) -> Iterator[Any]:
        """Yield an operator's gates, and keep them. Trotter steps and powers repeat the same operator objects.

        A state on fresh wires has other gates than on wires in use, and each use of a trained gate needs its own tie.
        """
        is_in_use, ties, found = self.touched is None or self.touched.issuperset(op.wires.labels), len(self.ties), []
        for gate in gates:
            found.append(gate)
            yield gate
        if is_in_use and len(self.ties) == ties:
            self._known[id(op)] = (op, found)

    def _tied(self, op: Any, gates: list[Any]) -> list[Any]:
        """The gate's own tie takes the place of any among its parts."""
        gates = [copy.copy(gate) if gate.data else gate for gate in gates]  # a decomposition may use one gate twice
        rotations = [gate for gate in gates if gate.data and gate.name != "GlobalPhase"]
        if tie := tie_of(op, rotations, lambda probe: _anywhere([probe])):
            self.ties.append((rotations[0], tie))
        return gates

    def _parts(self, op: Any) -> Iterable[Any] | None:
        """What an operator outside the fast path becomes, or None if it stays."""
        if op.name in ("PauliRot", "MultiRZ"):
            turns = op.wires and op.hyperparameters.get("pauli_word", "Z").strip("I")
            return None if turns else [qml.GlobalPhase(op.data[0] / 2)]
        if op.name == BARRIER and self.touched is not None and not op.only_visual:
            return None
        if op.name == "Identity" or op.name in _IGNORED:
            return None if op.name == "Identity" and len(op.wires) == 1 else []
        _validate(op)
        trained = any(map(is_trained, parameters_of(op)))
        if self._recognises and op.name == "QubitUnitary" and not trained and (gates := recognised(op)):
            return gates
        if op.name in _STATES:
            return self._state(op, trained)
        if type(op) in _GENERIC_CONTROLS:
            return _controlled(op, trained)
        if isinstance(op, qml.ops.Adjoint) and (trained or (op.data and not op.base.has_adjoint)):
            return [gate.adjoint() if gate.data else qml.adjoint(gate) for gate in reversed(_anywhere([op.base]))]
        if isinstance(op, qml.ops.Pow) and (op.data or trained):
            return _power(op, trained)
        if isinstance(op, qml.ops.Exp) and op.base.pauli_rep is not None:
            return evolution_gates(op) if trained else _by_matrix(op, False, lambda: evolution_gates(op))
        if op.name == "IQP":
            return _iqp(op)
        if not op.has_decomposition and hidden_parameters(op):
            _refuse_gradient(op, "It keeps a trained tensor among its hyperparameters: write it out in rotations.")
        if op.name in _MATRICES or not op.has_decomposition or (op.name == "PCPhase" and trained):
            return _pc_phase(op) if op.name == "PCPhase" else _by_matrix(op, trained)
        if trained and op.name in _UNTRAINABLE:
            _refuse_gradient(op, _UNTRAINABLE[op.name])
        return _theirs(op)

    def _state(self, op: Any, trained: bool) -> Iterable[Any]:
        vector, wires = op.data[0], op.wires
        fresh = self.touched is not None and self.touched.isdisjoint(wires.labels)
        if is_free_input(vector) and not op.hyperparameters.get("normalize"):
            _refuse_gradient(op, "Its vector must keep norm 1: use qml.AmplitudeEmbedding with normalize=True.")
        if trained and fresh:
            return trained_state(vector, wires, op.name)
        known = concrete(vector)
        # On wires in use, the gate is whatever PennyLane's decomposition does to the other basis states too.
        if trained and (known is None or np.abs(known).min() > _LEAST_AMPLITUDE):
            return qml.MottonenStatePreparation.compute_decomposition(vector, wires)
        assert known is not None
        _refuse_gradient(op, "A vector with zeros can be trained only as the first gate on its wires, without adjoint.")
        state = nearest_state(known.ravel(), op.name)
        theirs = qml.MottonenStatePreparation.compute_decomposition(state, wires)
        checked = _checked(lambda: theirs, wires, state[:, None]) if len(wires) <= _CHECKED_STATE_WIRES else theirs
        return state_gates(state_angles(state), wires) if checked is None else checked


def _anywhere(operations: Iterable[Any]) -> list[Any]:
    """Native gates for operations that may act on any state."""
    gates = list(itertools.islice(_Decomposer(None).gates(operations), MAX_GATES + 1))
    check_limit(len(gates), MAX_GATES, "gates after decomposition", SPLIT)
    return gates


def _checked(decomposition: Callable[[], list[Any]], wires: Any, wanted: np.ndarray) -> list[Any] | None:
    """PennyLane's decomposition with its global phase set right, or None if it fails or is wrong."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            gates = _anywhere(decomposition())
    except (ValueError, ArithmeticError, qml.exceptions.OperatorPropertyUndefined, qml.exceptions.DecompositionError):
        return None
    phase = phase_against(gates, wires, wanted)
    return None if phase is None else [*gates, qml.GlobalPhase(phase)]


def _matrix_of(op: Any) -> Any:
    if op.name == "QubitUnitary":
        return op.data[0]
    if op.name == "SpecialUnitary" and len(op.wires) <= MOST_TRAINED_WIRES:
        return special_unitary(op)
    if not op.has_matrix:
        raise DeviceError(f"Operator {op.name} is not supported: it does not decompose into unitary gates.")
    return op.matrix()


def _by_matrix(op: Any, trained: bool, otherwise: Callable[[], Iterable[Any]] | None = None) -> Iterable[Any]:
    """An operator that is given by a matrix, or has nothing else. ``otherwise`` serves one too wide for that."""
    wires = op.wires
    if trained and op.name == "BlockEncode":
        _refuse_gradient(op, _UNTRAINABLE[op.name])
    if op.name != "QubitUnitary" and op.has_decomposition and not trained:
        return _theirs(op)
    if otherwise and len(wires) > MAX_MATRIX_WIRES:
        return otherwise()
    check_limit(len(wires), MAX_MATRIX_WIRES, f"wires for the matrix of {op.name}", SPLIT)
    matrix = _matrix_of(op)
    if is_free_input(matrix):
        _refuse_gradient(op, "Its matrix must stay unitary: build it from angles, as qml.SpecialUnitary does.")
    if trained and len(wires) <= MOST_TRAINED_WIRES:
        return trained_matrix(matrix, wires, op.name)
    _refuse_gradient(op, f"A trained matrix may have {MOST_TRAINED_WIRES} wires. Build the gate from rotations.")
    if (known := concrete(matrix)) is not None and len(wires) <= _CHECKED_WIRES:
        unitary = nearest_unitary(known, op.name)
        if gates := _checked(lambda: qml.QubitUnitary.compute_decomposition(unitary, wires), wires, unitary):
            return gates
    return fixed_matrix(matrix, wires, op.name)


def _controlled(op: Any, trained: bool) -> Iterator[Any]:
    controls = list(op.control_wires)
    if not trained and op.has_decomposition:
        if op.base.name in CLIFFORDS:
            yield from _theirs(op)
            return
        if len(op.wires) <= _CHECKED_WIRES and op.has_matrix and not op.base.name.startswith(_STATES):
            wanted = nearest_unitary(np.asarray(concrete(op.matrix())), op.name)
            if gates := _checked(op.decomposition, op.wires, wanted):
                yield from gates
                return
    flips = [qml.X([wire]) for wire, value in zip(controls, op.control_values) if not value]
    yield from flips
    for gate in _anywhere([op.base]):
        if gate.name == "GlobalPhase":
            yield from controlled_phase(gate.data[0], controls)
        elif gate.name in ROTATIONS:
            yield from controlled_rotation(gate, controls)
        elif gate.name != "Identity":
            yield qml.ctrl(gate, controls)
    yield from flips


def _power(op: Any, trained: bool) -> Iterable[Any]:
    """As on ``default.qubit``, a fractional power is the matrix's principal one unless the operator is trained."""
    if not is_trained(op.z) and op.z == int(op.z) and (trained or not op.has_decomposition):
        return [op.base if op.z > 0 else qml.adjoint(op.base)] * abs(int(op.z))
    if trained:
        if op.base.name in ROTATIONS or (op.has_decomposition and op.base.name not in _MATRICES):
            return _theirs(op)
        _refuse_gradient(op, "A fractional power can be trained only of a rotation.")
    if op.has_decomposition and (op.z == int(op.z) or len(op.wires) > _CHECKED_WIRES or not op.has_matrix):
        return _theirs(op)
    values = [concrete(value) for value in op.data]
    plain = qml.ops.functions.bind_new_parameters(op, values)
    matrix = np.asarray(_matrix_of(plain))
    by_rule = plain.has_decomposition and _checked(plain.decomposition, op.wires, matrix)
    return by_rule or [qml.QubitUnitary(matrix, op.wires)]


def _pc_phase(op: Any) -> Iterator[Any]:
    """A phase on the first ``dim`` basis states and its opposite on the rest, as one controlled phase for each bit."""
    angle, dimension, wires = op.data[0], op.hyperparameters["dimension"][0], op.wires
    yield qml.GlobalPhase(-angle if dimension == 2 ** len(wires) else angle)
    bits = [dimension >> place & 1 for place in reversed(range(len(wires)))]
    for place in np.flatnonzero(bits).tolist():
        yield qml.ops.Controlled(qml.GlobalPhase(-2 * angle), wires[: place + 1], [*bits[:place], 0])


def _iqp(op: Any) -> Iterator[Any]:
    """PennyLane offers only its matrix, whose exponential autograd cannot differentiate."""
    given, wires = op.hyperparameters, op.wires
    if given["spin_sym"]:
        yield qml.PauliRot(np.pi / 2, "Y" + "X" * (len(wires) - 1), wires)
    for index, generators in enumerate(given["pattern"]):
        for places in generators:
            yield qml.PauliRot(2 * given["weights"][index], "X" * len(places), [wires[place] for place in places])


def _decomposed(operations: list[Any], touched: set[Any], recognises: bool) -> Decomposed:
    """A runaway decomposition is cut short."""
    decomposer = _Decomposer(touched, recognises)
    with qml.QueuingManager.stop_recording():
        with_effect = (op for op in decomposer.gates(operations) if op.name != "GlobalPhase")
        gates = list(itertools.islice(with_effect, MAX_GATES + 1))
    check_limit(len(gates), MAX_GATES, "gates after decomposition", SPLIT)
    check_limit(sum(gate.name in ROTATIONS for gate in gates), MAX_ROTATIONS, "rotations", SPLIT)
    slot_of = {id(gate): slot for slot, gate in enumerate(g for g in gates if g.data)} if decomposer.ties else {}
    ties = (tie.moved(slot_of[id(first)]) for first, tie in decomposer.ties if id(first) in slot_of)
    return Decomposed(gates, tuple(ties))


def decompose(operations: list[Any], recognises: bool = True) -> Decomposed:
    """A whole circuit. Clifford gates, Pauli rotations and barriers stay as they are, and global phases are dropped."""
    if NATIVE.issuperset(op.name for op in operations):
        check_limit(len(operations), MAX_GATES, "gates after decomposition", SPLIT)
        return Decomposed(list(operations))
    return _decomposed(operations, set(), recognises)


def _members(op: Any, size: int, touched: set[Any], recognises: bool) -> list[Decomposed]:
    """A broadcast operation's decomposed form in each member of the batch."""

    def member(index: int) -> Any:
        data = [x[index] if qml.math.ndim(x) > ndim else x for x, ndim in zip(op.data, op.ndim_params)]
        if op.name in _STATES:  # binding would check the norm again, and forget that it was to be made 1
            state = copy.copy(op)
            state.data = tuple(data)
            return state
        return qml.ops.functions.bind_new_parameters(op, data)

    if op.name not in NATIVE:
        return [_decomposed([member(index)], set(touched), recognises) for index in range(size)]
    # Copying a rotation is several times faster than constructing one.
    first, angles = member(0), op.data[0]
    copies = [copy.copy(first) for _ in range(size)]
    for each, angle in zip(copies, angles.tolist() if type(angles) is np.ndarray else (angles[k] for k in range(size))):
        each.data = (angle,)
    return [Decomposed([each]) for each in copies]


def decompose_batch(operations: list[Any], size: int | None, recognises: bool = True) -> list[Decomposed]:
    """The decomposed operations of each member of a broadcast.

    ``qml.transforms.broadcast_expand`` would decompose what the members share once for each of them.
    """
    if size is None:
        return [decompose(operations, recognises)]
    rows: list[list[Any]] = [[] for _ in range(size)]
    ties: list[list[Tie]] = [[] for _ in range(size)]
    touched: set[Any] = set()
    with qml.QueuingManager.stop_recording():
        for op in operations:
            shared = [_decomposed([op], touched, recognises)] * size if op.batch_size is None else None
            parts = shared or _members(op, size, touched, recognises)
            for row, row_ties, part in zip(rows, ties, parts):
                offset = sum(bool(gate.data) for gate in row) if part.ties else 0
                row_ties += [tie.moved(offset) for tie in part.ties]
                row += part.gates
            touched.update(op.wires.labels)
            check_limit(len(rows[0]), MAX_GATES, "gates after decomposition", SPLIT)
    return [Decomposed(row, tuple(row_ties)) for row, row_ties in zip(rows, ties)]
