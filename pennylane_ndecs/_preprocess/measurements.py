"""Express a tape's measurements through the expectation values of distinct Pauli words."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
import scipy.sparse
from pennylane.exceptions import DeviceError
from pennylane.measurements import CountsMP, ExpectationMP, MeasurementProcess, ProbabilityMP, SampleMP, VarianceMP
from pennylane.pauli import PauliSentence, PauliWord

from .._circuit import MeasurementKind
from .._errors import EXPANDED_WIRES, MAX_TERMS, check_limit
from .._protocols import Observables
from .._upstream import short_name
from .decomposition import Tie, concrete
from .observables import FEWER_TERMS, from_diagonal, has_wide_projector, product, real_coefficients, sentence_of, walsh
from .projectors import Expansion

_IDENTITY = -1  # the index of the constant 1 that follows the words' values
# The least importance of a word, relative to the typical one. No word that is measured is left without shots.
_LEAST_IMPORTANCE, _LEAST_TRAINED = 1e-3, 0.3
_KINDS = {
    ExpectationMP: MeasurementKind.EXPVAL,
    VarianceMP: MeasurementKind.VAR,
    ProbabilityMP: MeasurementKind.PROBS,
    CountsMP: MeasurementKind.COUNTS,
}
_NAMES = {"StateMP": "state", "DensityMatrixMP": "density_matrix", "VnEntropyMP": "vn_entropy"}


class Linear(NamedTuple):
    """A sum over some of the values, or several sums for a matrix of coefficients. Values may be batched."""

    indices: np.ndarray
    coefficients: Any

    def __call__(self, values: Any) -> Any:
        if type(values) is np.ndarray and type(self.coefficients) is np.ndarray:
            return values[..., self.indices] @ self.coefficients.T
        like = values if qml.math.get_interface(values) != "numpy" else self.coefficients
        coefficients, values = (qml.math.convert_like(part, like) for part in (self.coefficients, values))
        return values[..., self.indices] @ qml.math.transpose(qml.math.cast_like(coefficients, values))


class Output(NamedTuple):
    """One measurement: ``main``, less the square of ``centre`` if it is a variance.

    If ``main`` has only some of a wide projector's words, ``scatter`` has values that its error could take.
    """

    main: Linear
    centre: Linear | None = None
    scatter: Linear | None = None

    def __call__(self, values: Any) -> Any:
        return self.main(values) if self.centre is None else self.main(values) - self.centre(values) ** 2


class Outputs:
    """What the protocols need to know of a tape's measurements, as plain numbers.

    Attributes:
        words: with the tape's wire labels.
        shapes: of each measurement's result.
        label: the user's measurements, as ``qml.draw`` writes them.
        asked_as: the kind of the measurements, where that matters to the noisy device.
        sampled: whether there are no outputs, and each word's bit in each shot is wanted.
        parts: for each measurement, the fields of its ``Output`` with plain coefficients.
        is_drawn: whether any output has only some of a wide projector's words.
    """

    def __init__(
        self, words: tuple[PauliWord, ...], outputs: Sequence[Output], label: str, asked_as: MeasurementKind
    ) -> None:
        def plain(linear: Linear | None) -> Linear | None:
            if linear is None or type(linear.coefficients) is np.ndarray:
                return linear
            known = concrete(linear.coefficients)
            return Linear(linear.indices, np.ones(len(linear.indices)) if known is None else known)

        self.words, self.label, self.sampled = words, label, not outputs
        self.asked_as = asked_as
        self.is_drawn = any(output.scatter for output in outputs)
        self.shapes = [np.shape(output.main.coefficients)[:-1] for output in outputs]
        self._trainable = any(qml.math.requires_grad(m.coefficients) for m, *_ in outputs if plain(m) is not m)
        self.parts: list[list[Any]] = [[plain(linear) for linear in output] for output in outputs]

    def _matrix(self, which: int) -> scipy.sparse.csr_array:
        rows = [(np.ones(len(self.words)), np.arange(len(self.words)))] * self.sampled
        for parts, shape in zip(self.parts, self.shapes):
            indices, coefficients = parts[which] or (np.zeros(0, np.int64), np.zeros((*shape, 0)))
            rows += [(row, indices % (len(self.words) + 1)) for row in np.atleast_2d(coefficients)]
        data, columns = (np.concatenate(part) for part in zip(*rows))
        starts = np.cumsum([0] + [len(row) for row, _ in rows])
        return scipy.sparse.csr_array((data.astype(float), columns, starts), shape=(len(rows), len(self.words) + 1))

    @functools.cached_property
    def observables(self) -> Observables:
        starts, scatter = np.cumsum([0, *map(math.prod, self.shapes)]).tolist(), {}
        for start, (*_, drawn) in zip(starts, self.parts):
            if drawn:
                onto = scipy.sparse.eye_array(len(self.words) + 1, format="csr")[drawn.indices]
                scatter[start] = scipy.sparse.csr_array(drawn.coefficients @ onto)
        return Observables(self._matrix(0), self._matrix(1), scatter)

    @functools.cached_property
    def importance(self) -> np.ndarray:
        """How much each word matters, with every output counting the same.

        A trainable coefficient's gradient is its word's value, which then matters even if the coefficient is zero.
        """
        squares = (self.observables.weights.power(2) + self.observables.centres.power(2)).tocsr()[:, :-1]
        norms = squares.sum(axis=1)
        importance = np.sqrt(np.divide(norms.max(), norms, out=np.zeros(len(norms)), where=norms > 0) @ squares)
        typical = np.sqrt((importance**2).mean()) or 1.0
        return np.maximum(importance, typical * (_LEAST_TRAINED if self._trainable else _LEAST_IMPORTANCE))


class PauliReadout(MeasurementProcess):
    """The expectation values of ``outputs.words``, followed by a 1. It is all that the devices execute.

    It also carries the ``ties`` among its tape's rotations, as a measurement is what every copy of a tape keeps.
    """

    _shortname = "pauli_readout"

    def __init__(self, outputs: Outputs, ties: tuple[Tie, ...] = ()) -> None:
        self.outputs, self.ties = outputs, ties
        labels = dict.fromkeys(label for word in outputs.words for label in word)
        super().__init__(wires=qml.wires.Wires(list(labels)) if labels else None)

    def __repr__(self) -> str:
        return self.outputs.label

    def _flatten(self) -> tuple[tuple[()], tuple[Outputs, tuple[Tie, ...]]]:
        return (), (self.outputs, self.ties)

    @classmethod
    def _unflatten(cls, _data: tuple[()], metadata: tuple[Outputs, tuple[Tie, ...]]) -> "PauliReadout":
        with qml.QueuingManager.stop_recording():
            return cls(*metadata)

    @property
    def numeric_type(self) -> type:
        return float

    @property
    def hash(self) -> int:
        return hash((self.outputs.words, self.outputs.sampled, self.outputs.asked_as))

    def shape(self, shots: int | None = None, num_device_wires: int = 0) -> tuple[int, ...]:
        return (*[shots or 0] * self.outputs.sampled, len(self.outputs.words) + 1)


def with_identity(values: np.ndarray, entry: float = 1.0) -> np.ndarray:
    """Words' values as a ``PauliReadout`` holds them, or with an ``entry`` of 0, their derivatives."""
    return np.concatenate([values, np.full((*values.shape[:-1], 1), entry)], axis=-1)


def refuse_unsupported(measurements: Sequence[Any], samples: bool) -> None:
    """Refuse all but expectation values and probabilities, and for a device that gives ``samples``, those."""
    for mp in measurements:
        is_sample = isinstance(mp, SampleMP | CountsMP)
        if not isinstance(mp, ExpectationMP | VarianceMP | ProbabilityMP | PauliReadout) and not (
            samples and is_sample
        ):
            name = _NAMES.get(type(mp).__name__) or short_name(mp) or type(mp).__name__
            raise DeviceError(
                f"qml.{name} is not supported: only expectation values are estimated. Use qml.expval, qml.var or "
                "qml.probs, or run it unmitigated: "
                + "with method='raw', which keeps the compiler and the journal, or " * is_sample
                + "in a QNode on the estimator's dev.noisy_device."
            )


def kind_of(mp: Any) -> MeasurementKind:
    if isinstance(mp, SampleMP):
        return MeasurementKind.SAMPLE if mp.obs is None else MeasurementKind.EIGENVALUES
    return next(kind for measurement, kind in _KINDS.items() if isinstance(mp, measurement))


def basis_letters(mp: Any) -> list[str]:
    """The Pauli that a measurement reads on each of its wires, or none if its observable is no product of them."""
    if mp.obs is None:
        return ["Z"] * len(mp.wires)
    factors = mp.obs.operands if isinstance(mp.obs, qml.ops.Prod) else [mp.obs]
    letters = {f.wires[0]: f.name[-1] for f in factors if f.name in ("PauliX", "PauliY", "PauliZ")}
    return [letters[wire] for wire in mp.wires] if len(letters) == len(factors) else []


def _rotated_words(mp: Any) -> list[PauliSentence]:
    """Products of Z in the basis that ``probs`` reads, in the order of the columns of ``walsh``."""
    subsets = list(itertools.product((False, True), repeat=len(mp.wires)))
    if letters := basis_letters(mp):
        return [PauliSentence({PauliWord(dict(itertools.compress(zip(mp.wires, letters), s))): 1.0}) for s in subsets]
    gates = mp.obs.diagonalizing_gates()
    turn = qml.matrix(qml.tape.QuantumScript(gates), wire_order=mp.wires) if gates else np.eye(len(subsets))
    columns = walsh(len(mp.wires), "probs").T * len(subsets)
    return [sentence_of(qml.Hermitian(turn.conj().T * column @ turn, mp.wires)) for column in columns]


def _label(mp: Any) -> str:
    name = "" if mp.obs is None else mp.obs.label().replace("\n", "")
    if isinstance(mp, ExpectationMP):
        return f"<{name or 'MCM'}>"
    return ("Var" if isinstance(mp, VarianceMP) else "Probs") + f"[{name}]" * bool(name)


def refuse_drawn_terms(tapes: Sequence[Any]) -> None:
    """Refuse lowered tapes with a wide projector, for a caller that gives no error bar for the words left out."""
    if any(tape.measurements[0].outputs.is_drawn for tape in tapes):
        raise DeviceError(f"A Projector on more than {EXPANDED_WIRES} wires is supported only by ndecs.estimator.")


def _with_wide_projector(
    mp: Any, expanding: Callable[[Any], Expansion], indices: Callable[[Any], np.ndarray]
) -> Output:
    if isinstance(mp, VarianceMP) and not isinstance(mp.obs, qml.Projector):
        raise DeviceError("The variance of an expression in a wide Projector is not supported. Measure it alone.")
    sentence, false_matches = expanding(mp.obs)
    mean = Linear(indices(sentence), real_coefficients(sentence, mp.obs))
    errors = None if false_matches is None else Linear(mean.indices, false_matches)
    return Output(mean, mean if isinstance(mp, VarianceMP) else None, errors)


def expand(
    measurements: Sequence[Any], expanding: Callable[[Any], Expansion], by_kind: bool
) -> tuple[PauliReadout, list[Output]]:
    """The words to read, and each measurement as a function of their values followed by a 1.

    ``expanding`` gives the words of an observable that has a wide projector. ``by_kind`` says that the noisy device
    has readout noise for each kind of measurement. The first measurement's kind then stands for all.
    """
    index_of: dict[PauliWord, int] = {}

    def indices(words: Any) -> np.ndarray:
        found = np.array([index_of.setdefault(w, len(index_of)) if w else _IDENTITY for w in words], np.int64)
        check_limit(len(index_of), MAX_TERMS, "Pauli terms", FEWER_TERMS)
        return found

    outputs = []
    for mp in measurements:
        if isinstance(mp, ProbabilityMP):
            matrix = walsh(len(mp.wires), "probs")
            sentences = _rotated_words(mp)
            words = list(dict.fromkeys(word for sentence in sentences for word in sentence))
            if not basis_letters(mp):
                matrix = matrix @ np.real([[sentence.get(word, 0.0) for word in words] for sentence in sentences])
            outputs.append(Output(Linear(indices(words), matrix)))
            continue
        if mp.obs is not None and has_wide_projector(mp.obs):
            outputs.append(_with_wide_projector(mp, expanding, indices))
            continue
        sentence = from_diagonal(np.array(mp.eigvals(), float), mp.wires) if mp.obs is None else sentence_of(mp.obs)
        linear = Linear(indices(sentence), real_coefficients(sentence, mp.obs or mp))
        if isinstance(mp, VarianceMP):
            square = product(sentence, sentence)
            known = {word: concrete(value) for word, value in square.items()}
            for word in [
                w for w, v in known.items() if v is not None and v == 0 and not qml.math.requires_grad(square[w])
            ]:
                del square[word]
            outputs.append(Output(Linear(indices(square), real_coefficients(square, mp.obs or mp)), linear))
        else:
            outputs.append(Output(linear))
    label = " ".join(map(_label, measurements))
    asked_as = kind_of(measurements[0]) if by_kind and measurements else MeasurementKind.EXPVAL
    return PauliReadout(Outputs(tuple(index_of), outputs, label, asked_as)), outputs
