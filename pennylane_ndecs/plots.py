"""Matplotlib figures of an estimate. They need the ``plot`` extra."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy.interpolate

from ._protocols import ANGLE, KINDS
from .results.records import Estimate
from .results.wording import leaves
from .workflow.validation import Validation

__all__ = ["damping", "estimate", "extrapolation", "noise", "series", "validation"]

_CURVE_POINTS = 100
_MOST_TICKS = 60  # more names than these would overlap, so only every so many is written
_FINAL = "execution_results"  # what ``qml.snapshots`` calls the QNode's own measurement


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("ndecs.plots needs Matplotlib: install pennylane-ndecs with its 'plot' extra.") from error
    return plt.subplots(layout="constrained")[1]


def damping(result: Estimate, *, ax: Any = None) -> Any:
    """Each Clifford path's measured damping against the fitted one.

    Under Pauli noise the points lie on the diagonal, within their error bars.

    Args:
        result: One estimate from ``report``.
        ax: Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Raises:
        ValueError: The estimate has no Clifford readings.

    >>> import pennylane as qml
    >>> import pennylane_ndecs as ndecs
    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=20_000, seed=1))
    ... def circuit(angle):
    ...     qml.IsingXX(angle, [0, 1])
    ...     return qml.expval(qml.Z(0))
    >>> damping(ndecs.report(circuit)(0.5)).axes[0].get_xlabel()
    'fitted damping'
    """
    if not isinstance(result, Estimate) or result.damping is None or not len(result.damping):
        raise ValueError(
            "Expected one Estimate from ndecs.report, of the factored protocol on a circuit with rotations."
        )
    ax = _axes(ax)
    measured, fitted, error = result.damping.T
    ax.errorbar(fitted, measured, error, fmt="o", markersize=3, alpha=0.5, elinewidth=0.6, label="Clifford paths")
    ends = [fitted.min(), fitted.max()]
    ax.plot(ends, ends, color="black", linewidth=1, label="measured = fitted")
    ax.set(xlabel="fitted damping", ylabel="measured damping")
    ax.legend()
    return ax.figure


def estimate(
    results: Estimate | Sequence[Estimate], *, exact: Any = None, labels: Sequence[Any] | None = None, ax: Any = None
) -> Any:
    """Raw values beside estimates with their 95% intervals.

    Args:
        results: An estimate from ``report``, or several.
        exact: A value to mark for each.
        labels: A text for each.
        ax: Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Raises:
        ValueError: There is no estimate, or ``exact`` or ``labels`` has another length.

    >>> import pennylane as qml
    >>> import pennylane_ndecs as ndecs
    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=20_000, seed=1))
    ... def circuit(angle):
    ...     qml.IsingXX(angle, [0, 1])
    ...     return qml.expval(qml.Z(0))
    >>> estimate(ndecs.report(circuit)(0.5), exact=np.cos(0.5)).axes[0].get_ylabel()
    'value'
    """
    listed = [results] if isinstance(results, Estimate) else list(results)
    if not listed or not all(isinstance(each, Estimate) for each in listed):
        raise ValueError("Expected an Estimate from ndecs.report, or a sequence of them.")
    columns = [np.reshape([each.value, each.raw, *each.interval], (4, -1)) for each in listed]
    value, raw, low, high = np.concatenate(columns, axis=1)
    for name, given in (("exact", exact), ("labels", labels)):
        if given is not None and np.size(given) != len(value):
            raise ValueError(f"{name} has {np.size(given)} entries for {len(value)} values.")
    ax, places = _axes(ax), np.arange(len(value))
    ax.plot(places, raw, "x", color="tab:red", label="raw")
    ax.errorbar(places, value, [value - low, high - value], fmt="o", capsize=4, label="estimate, 95% interval")
    if exact is not None:
        ax.plot(places, np.ravel(exact), "_", color="black", markersize=18, label="exact")
    if labels is not None or len(places) <= 20:
        ax.set_xticks(places, [str(label) for label in (places if labels is None else labels)], parse_math=False)
    ax.set(xlabel="measurement", ylabel="value", xlim=(-0.5, len(value) - 0.5))
    ax.legend()
    return ax.figure


def extrapolation(estimate: Estimate, *, ax: Any = None) -> Any:
    """The readings against the noise gain, the fitted curve, and the value with its 95% interval.

    The curve joins the fit's values at zero noise and at the gains that ran.

    Args:
        estimate: One that was extrapolated or cancelled. An array of values gets a curve for each.
        ax: Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Raises:
        ValueError: The estimate has no curve.

    >>> import pennylane as qml
    >>> import pennylane_ndecs as ndecs
    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=100_000, max_terms=4, seed=1))
    ... def circuit():
    ...     ndecs.circuits.ising(4, 6, time=2.0)
    ...     return qml.expval(qml.Z(0))
    >>> extrapolation(ndecs.report(circuit)()).axes[0].get_xlabel()
    'noise gain'
    """
    if not isinstance(estimate, Estimate) or estimate.curve is None or estimate._fitted is None:
        raise ValueError("Expected one Estimate from ndecs.report whose method is 'extrapolation' or 'cancellation'.")
    ax, count = _axes(ax), np.size(estimate.value)
    values = np.reshape([estimate.value, *estimate.interval], (3, count)).T
    tables = zip(values, estimate.curve.reshape(count, -1, 3), estimate._fitted.reshape(count, -1))
    labels = ["fit", "readings", "estimate, 95% interval"]
    for (value, low, high), curve, fitted in (each for each in tables if not np.isnan(each[1]).any()):
        (gains, readings, errors), heights = curve.T, np.append(value, fitted)
        between, sign = np.linspace(0, gains[-1], _CURVE_POINTS), np.sign(value) * (heights * value > 0).all()
        joined = scipy.interpolate.PchipInterpolator([0, *gains], np.log(sign * heights) if sign else heights)(between)
        [line] = ax.plot(between, sign * np.exp(joined) if sign else joined, label=labels[0])
        ax.errorbar(gains, readings, errors, fmt="o", color=line.get_color(), label=labels[1])
        ax.errorbar([0], [value], [[value - low], [high - value]], fmt="s", color="black", capsize=4, label=labels[2])
        labels = ["_"] * len(labels)
    ax.set(xlabel="noise gain", ylabel="value")
    ax.legend()
    return ax.figure


def noise(estimate: Estimate, *, ax: Any = None) -> Any:
    """The fitted error of each coupler and qubit that the measurement feels, with its standard error.

    Args:
        estimate: One from ``report`` or ``reanalyze``.
        ax: Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Raises:
        ValueError: The estimate has no fitted noise.

    >>> import pennylane as qml
    >>> import pennylane_ndecs as ndecs
    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=20_000, seed=1))
    ... def circuit(angle):
    ...     qml.IsingXX(angle, [0, 1])
    ...     return qml.expval(qml.Z(0))
    >>> noise(ndecs.report(circuit)(0.5)).axes[0].get_ylabel()
    'error probability'
    """
    if not isinstance(estimate, Estimate) or not estimate.noise:
        raise ValueError(
            "Expected one Estimate from ndecs.report with fitted noise. There is none under method='raw' or "
            "protocol='paper', or from an earlier release."
        )
    parts = list(dict.fromkeys(record.qubits for record in estimate.noise))
    ax, place = _axes(ax), {qubits: index for index, qubits in enumerate(parts)}
    for shift, kind in zip((0.0, -0.2, 0.0, 0.2, 0.35), KINDS):
        if records := [each for each in estimate.noise if each.kind == kind]:
            points = [(place[each.qubits] + shift, each.error, each.std_error) for each in records]
            label = f"{kind} (radians)" if kind == ANGLE else kind
            ax.errorbar(*np.transpose(points), fmt="o", markersize=4, capsize=2, label=label)
    shown = range(0, len(parts), -(-len(parts) // _MOST_TICKS))
    ax.set_xticks(shown, ["-".join(map(str, parts[index])) for index in shown], rotation=90, parse_math=False)
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set(xlabel="coupler or qubit", ylabel="error probability")
    ax.legend()
    return ax.figure


def series(estimates: Any, *, x: Any = None, exact: Any = None, ax: Any = None) -> Any:
    """Values with a band for their 95% intervals, and raw values, against time or any parameter.

    Args:
        estimates: An estimate for each point, one estimate of a batch, or the dictionary that ``qml.snapshots`` gives.
            The last is drawn without the QNode's own measurement, unless ``x`` has an entry for that too.
        x: The points' places. By default they are counted from 0.
        exact: A value to mark for each.
        ax: Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Raises:
        ValueError: There is no estimate, or ``x`` or ``exact`` has another length.

    >>> import pennylane as qml
    >>> import pennylane_ndecs as ndecs
    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=20_000, seed=1))
    ... def circuit(angle):
    ...     qml.IsingXX(angle, [0, 1])
    ...     return qml.expval(qml.Z(0))
    >>> angles = np.linspace(0.1, 1.4, 5)
    >>> series(ndecs.report(circuit)(angles), x=angles, exact=np.cos(angles)).axes[0].get_ylabel()
    'value'
    """
    if isinstance(estimates, dict):
        whole = len(estimates) == 1 or (x is not None and np.size(x) == len(estimates))
        estimates = [each for key, each in estimates.items() if whole or key != _FINAL]
    listed = list(estimates) if isinstance(estimates, Iterable) else [estimates]
    if not listed or not all(
        isinstance(each, Estimate) and np.shape(each.value) == np.shape(listed[0].value) for each in listed
    ):
        raise ValueError("Expected a sequence of Estimates from ndecs.report, all of one shape.")
    table = np.array([[each.value, each.raw, *each.interval] for each in listed]).swapaxes(0, 1)
    table = table[:, 0] if isinstance(estimates, Estimate) and table.ndim > 2 else table
    value, raw, low, high = table.reshape(4, table.shape[1], -1)
    for name, given, size in (("x", x, len(value)), ("exact", exact, value.size)):
        if given is not None and np.size(given) != size:
            raise ValueError(f"{name} has {np.size(given)} entries for {size} values.")
    ax, places = _axes(ax), np.arange(len(value)) if x is None else np.ravel(x)
    if places.dtype.kind in "US":
        ax.set_xticks(places := np.arange(len(value)), np.ravel(x), parse_math=False)
    for column in range(value.shape[1]):
        hidden = "_" * bool(column)
        [line] = ax.plot(places, value[:, column], "o-", markersize=4, label=f"{hidden}estimate")
        ax.fill_between(
            places, low[:, column], high[:, column], color=line.get_color(), alpha=0.25, label=f"{hidden}95% interval"
        )
        ax.plot(places, raw[:, column], "x", color=line.get_color(), label=f"{hidden}raw")
        if exact is not None:
            ax.plot(places, np.reshape(exact, value.shape)[:, column], "k--", linewidth=1, label=f"{hidden}exact")
    ax.set(ylabel="value")
    ax.legend()
    return ax.figure


def validation(validation: Validation, *, ax: Any = None) -> Any:
    """The raw, estimated and exact values of a validation's checks.

    Args:
        validation: What ``ndecs.validate`` gave.
        ax: Matplotlib axes to draw on. By default a new figure is made.

    Returns:
        The figure.

    Raises:
        ValueError: It is not a ``Validation``.

    >>> import pennylane as qml
    >>> import pennylane_ndecs as ndecs
    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=300_000, seed=1))
    ... def circuit(angle):
    ...     qml.IsingXX(angle, [0, 1])
    ...     return qml.expval(qml.Z(0))
    >>> validation(ndecs.validate(circuit)(0.5)).axes[0].get_title()
    'passed'
    """
    if not isinstance(validation, Validation):
        raise ValueError("Expected a Validation from ndecs.validate.")
    exact = [np.hstack([np.ravel(each) for each in leaves(check.exact)]) for check in validation.checks]
    numbers = [number for number, values in enumerate(exact, start=1) for _ in values]
    estimates = [each for check in validation.checks for each in leaves(check.estimate)]
    ax = _axes(ax)
    estimate(estimates, exact=np.hstack(exact), labels=numbers if len(numbers) <= _MOST_TICKS else None, ax=ax)
    ax.set(xlabel="check", title="passed" if validation.passed else "failed")
    return ax.figure
