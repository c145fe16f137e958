"""Shape the estimates of lowered tapes as the QNode shapes its results, through the user's transforms."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml

from .._engine import Source
from .._methods import NAMES
from .._preprocess import Outputs, concrete
from .._propagation import TINY, Sum
from .._protocols import CLASSICAL, NORMAL_95, PRECISION_MISSED, Loadings, Summary
from .covariance import joined
from .evidence import combined_evidence, evidence_from, stacked_evidence
from .records import Cost, Estimate

_NO_SOURCE = Source({})
_NUDGE = 1e-6  # relative step of the finite differences through post-processing, which is nearly always linear
_COMBINED = (
    "Each circuit reached the precision, but what the QNode's transforms make of them did not. Remove transforms "
    "such as split_non_commuting, which the estimator does not need, or ask for more precision."
)


def classical_summary(found: Sum) -> Summary:
    error = np.sqrt(found.variance)
    ends = (found.value - NORMAL_95 * error, found.value + NORMAL_95 * error)
    return Summary(found.value, error, *ends, np.nan * found.value, found.value, [()] * len(error))


def _leading(methods: Iterable[str]) -> str:
    """The method by which to name what several have given: the last of them in ``NAMES``, as a fallback is."""
    return max(methods, key=(CLASSICAL, *NAMES).index, default=CLASSICAL)


def _with_curves(estimate: Estimate, curves: np.ndarray | None) -> Estimate:
    """``curves`` are as in ``Summary``, for its flattened values."""
    if curves is None or np.isnan(curves).all():
        return estimate
    curves = curves.reshape(*np.shape(estimate.value), *curves.shape[1:])
    return replace(estimate, curve=curves[..., :-1], _fitted=curves[..., -1])


def _curves_of(estimates: Sequence[Estimate]) -> np.ndarray | None:
    """The inverse, for all their values in a row."""
    tables = {
        place: np.concatenate([each.curve, each._fitted[..., None]], axis=-1).reshape(np.size(each.value), -1, 4)
        for place, each in enumerate(estimates)
        if each.curve is not None and each._fitted is not None
    }
    if not tables:
        return None
    blank = np.nan * next(iter(tables.values()))[:1]
    return np.concatenate([tables.get(k, blank.repeat(np.size(e.value), axis=0)) for k, e in enumerate(estimates)])


def _with_evidence(estimate: Estimate, summary: Summary, part: slice, source: Source) -> Estimate:
    allowance = (0 * summary.value if summary.bias_allowance is None else summary.bias_allowance)[part]
    estimate = replace(
        estimate,
        method=_leading(summary.methods[part] if estimate.circuits else ()),
        bias_allowance=allowance if np.ndim(estimate.value) else float(allowance[0]),
        _loadings=summary.loadings and tuple(Loadings(name, rows[part]) for name, rows in summary.loadings),
        **evidence_from(summary, source, part, np.shape(estimate.value)),
    )
    return _with_curves(estimate, None if summary.curves is None else summary.curves[part])


def estimates_of(
    summary: Summary,
    outputs: Outputs,
    cost: Cost,
    damping: np.ndarray | None = None,
    classical: Sum | None = None,
    source: Source = _NO_SOURCE,
) -> list[Estimate]:
    """Split a tape's summary by measurement."""
    estimates, start = [], 0
    for shape in outputs.shapes:
        part = slice(start, start + int(np.prod(shape)))
        start = part.stop
        arrays = (summary.value, summary.std_error, summary.low, summary.high, summary.raw, summary.correction)
        value, error, low, high, raw, correction = (a[part] if shape else float(a[part][0]) for a in arrays)
        texts = tuple(dict.fromkeys(text for texts in summary.warnings[part] for text in texts))
        met = None if summary.precision_met is None else bool(summary.precision_met[part].all())
        b = None if summary.coefficients is None else summary.coefficients[part].reshape(*shape, -1)
        plain = Estimate(value, error, (low, high), raw, correction, cost.circuits, cost.shots, texts, met, damping, b)
        estimates.append(_with_evidence(plain, summary, part, source))
    if classical is None:
        return estimates
    sums = estimates_of(classical_summary(classical), outputs, Cost(0, 0))
    return [replace(e, classical=s) if np.isfinite(s.std_error).all() else e for e, s in zip(estimates, sums)]


def _stacked(members: Sequence[Estimate]) -> Estimate:
    def stack(name: str) -> Any:
        return np.array([getattr(member, name) for member in members])

    first, sums = members[0], [member.classical for member in members if member.classical]
    stacked = replace(
        first,
        **{name: stack(name) for name in ("value", "std_error", "raw", "correction", "bias_allowance")},
        method=_leading(member.method for member in members),
        _loadings=joined(members),
        interval=tuple(np.swapaxes(stack("interval"), 0, 1)),
        warnings=tuple(dict.fromkeys(text for member in members for text in member.warnings)),
        precision_met=first.precision_met and all(member.precision_met for member in members),
        coefficients=None if first.coefficients is None else stack("coefficients"),
        classical=_stacked(sums) if len(sums) == len(members) else None,
        **stacked_evidence(members),
    )
    return _with_curves(stacked, _curves_of(members))


def shaped(tape: Any, lowered: list[list[Estimate]]) -> Any:
    """Nest one tape's estimates as its results would be: by shots, then by measurement."""
    copies = max(tape.shots.num_copies, 1)
    parts = []
    for copy in range(copies):
        row = tuple(_stacked(m) if tape.batch_size else m[0] for m in zip(*lowered[copy::copies]))
        parts.append(row[0] if len(row) == 1 else row)
    return tuple(parts) if tape.shots.has_partitioned_shots else parts[0]


def _flattened(nested: Any) -> tuple[list[Estimate], Any]:
    return qml.pytrees.flatten(nested, is_leaf=lambda leaf: isinstance(leaf, Estimate))


def mapped(function: Callable[[Estimate], Any], nested: Any) -> Any:
    """The same nest, with a function of each estimate in its place."""
    leaves, structure = _flattened(nested)
    return qml.pytrees.unflatten([function(leaf) for leaf in leaves], structure)


def _held_to(precision: float | None, estimate: Estimate) -> Estimate:
    if precision is None:
        return estimate
    met = bool(np.all(estimate.std_error <= precision))
    others = tuple(text for text in estimate.warnings if text not in PRECISION_MISSED)
    texts = others if met else estimate.warnings + (_COMBINED,) * (others == estimate.warnings)
    return replace(estimate, precision_met=met, warnings=texts)


def _carried(loadings: tuple[Loadings, ...] | None, weights: np.ndarray) -> tuple[Loadings, ...] | None:
    """The loadings of sums of values, given each value's weight times its standard error."""
    if loadings is None:
        return None
    moved = [weights @ rows for _, rows in loadings]
    apart = (1 - sum((rows**2).sum(axis=1) for _, rows in loadings) + np.zeros(weights.shape[1])).clip(min=0)
    errors = np.sqrt(sum((rows**2).sum(axis=1) for rows in moved) + weights**2 @ apart)
    return tuple(Loadings(each.source, rows / np.maximum(errors, TINY)[:, None]) for each, rows in zip(loadings, moved))


class PostProcessing:
    """The post-processing of the user's transforms, linearised about some estimates.

    Attributes:
        leaves: the estimates, in order.
    """

    def __init__(self, post: Callable[[Any], Any], nested: tuple[Any, ...]) -> None:
        self._post = post
        self.leaves, self._structure = _flattened(nested)
        self._inputs = [leaf.value for leaf in self.leaves]
        self._values, self._shape = self._apply(self._inputs)

    def _apply(self, numbers: Sequence[Any]) -> tuple[list[np.ndarray], Any]:
        given = qml.pytrees.unflatten([np.asarray(number) for number in numbers], self._structure)
        found, shape = qml.pytrees.flatten(self._post(given))
        return [np.asarray(concrete(part)).real for part in found], shape

    def slopes(self) -> list[np.ndarray]:
        """For each result, its derivative by every entry of every estimate, along the last axis."""
        columns = []
        for place, leaf in enumerate(self.leaves):
            for index in np.ndindex(np.shape(leaf.value)):
                nudged = np.array(leaf.value, float)
                step = max(_NUDGE * abs(nudged[index]), np.asarray(leaf.std_error)[index] * np.sqrt(_NUDGE)) or _NUDGE
                nudged[index] += step
                moved = self._apply([*self._inputs[:place], nudged, *self._inputs[place + 1 :]])[0]
                columns.append([(new - old) / step for new, old in zip(moved, self._values)])
        return [np.stack(parts, axis=-1) for parts in zip(*columns)]

    def _combined(self, leaves: list[Estimate], slopes: list[np.ndarray]) -> list[Estimate]:
        """The estimates may share a calibration, so their errors are added as if fully correlated."""
        errors = np.concatenate([np.ravel(leaf.std_error) for leaf in leaves])
        reaches = np.concatenate([np.ravel(np.abs(np.subtract(e.interval, e.value)).max(axis=0)) for e in leaves])
        values, raws, plain = (
            self._apply(numbers)[0] for numbers in zip(*((e.value, e.raw, e.value - e.correction) for e in leaves))
        )
        texts = tuple(dict.fromkeys(text for leaf in leaves for text in leaf.warnings))
        shared = replace(leaves[0], warnings=texts, coefficients=None, classical=None, curve=None, _fitted=None)
        methods = np.concatenate([np.full(np.size(leaf.value), leaf.method) for leaf in leaves])
        allowances = np.concatenate([np.broadcast_to(e.bias_allowance, np.shape(e.value)).ravel() for e in leaves])
        results = []
        for value, signed, raw, uncorrected in zip(values, slopes, raws, plain):
            sizes = np.abs(signed)
            result = replace(
                shared,
                value=value[()],
                std_error=sizes @ errors,
                interval=(value - sizes @ reaches, value + sizes @ reaches),
                raw=raw[()],
                method=_leading(methods[sizes.reshape(-1, len(errors)).any(axis=0)].tolist()),
                correction=value - uncorrected,
                bias_allowance=sizes @ allowances,
                _loadings=_carried(joined(leaves), signed.reshape(-1, len(errors)) * errors),
                **combined_evidence(leaves, value, signed.reshape(-1, len(errors))),
            )
            results.append(_with_curves(result, self._curves(leaves, value, signed.reshape(-1, len(errors)))))
        return results

    def _curves(self, leaves: list[Estimate], value: np.ndarray, slopes: np.ndarray) -> np.ndarray | None:
        if (curves := _curves_of(leaves)) is None:
            return None
        moves = np.nan_to_num(curves[..., 1::2] - np.concatenate([np.ravel(e.value) for e in leaves])[:, None, None])
        read, fitted = np.moveaxis(value.reshape(-1, 1, 1) + np.tensordot(slopes, moves, 1), -1, 0)
        sizes = np.abs(slopes) * ~np.isnan(curves[:, 0, 0])
        table = np.stack([curves[sizes.argmax(axis=1), :, 0], read, sizes @ np.nan_to_num(curves[..., 2]), fitted], -1)
        return np.where(sizes.any(axis=1)[:, None, None], table, np.nan)

    def estimates(self, precision: float | None) -> Any:
        """The results as estimates, nested as the post-processing nests them, and held to ``precision`` anew."""
        if len(self._values) == len(self._inputs) and all(map(np.array_equal, self._values, self._inputs)):
            return qml.pytrees.unflatten(self.leaves, self._shape)
        slopes = self.slopes()
        results = [_held_to(precision, result) for result in self._combined(self.leaves, slopes)]
        sums = self._combined([leaf.classical or leaf for leaf in self.leaves], slopes)
        unknown = np.concatenate([np.full(np.size(leaf.value), leaf.classical is None) for leaf in self.leaves])
        for place, (slope, by_sum) in enumerate(zip(slopes, sums)):
            if not slope[..., unknown].any():
                classical = replace(by_sum, circuits=0, shots=0, warnings=(), precision_met=None, method=CLASSICAL)
                classical = replace(classical, provenance={}, noise=(), baselines={})
                results[place] = replace(results[place], classical=classical)
        return qml.pytrees.unflatten(results, self._shape)
