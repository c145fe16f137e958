"""Matplotlib figures of an estimate. They need the ``plot`` extra."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._front.results import Estimate

__all__ = ["damping", "estimate"]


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
