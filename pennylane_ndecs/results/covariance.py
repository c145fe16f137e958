"""``covariance``: how the errors of one call's estimates go together."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._protocols import Loadings
from .records import Estimate
from .wording import leaves


def joined(estimates: Sequence[Estimate]) -> tuple[Loadings, ...] | None:
    """The loadings of all their values in a row, or None if those of one that has an error are not known."""
    sizes, matrices = [np.size(each.value) for each in estimates], dict[str, np.ndarray]()
    for estimate, end, size in zip(estimates, np.cumsum(sizes), sizes):
        if estimate._loadings is None and np.any(estimate.std_error):
            return None
        for source, rows in estimate._loadings or ():
            matrices.setdefault(source, np.zeros((sum(sizes), rows.shape[1])))[end - size : end] = rows
    return tuple(map(Loadings, matrices, matrices.values()))


def covariance(estimates: Any) -> np.ndarray:
    """The covariance matrix of one call's estimates, from shared shots, shared calibration and the allowance for bias.

    The standard error of a derived quantity with gradient ``g`` is ``sqrt(g @ covariance(estimates) @ g)``.

    Args:
        estimates: Estimates from one call of ``report``, ``reanalyze`` or a submission, in a sequence or nested as they
            came. Arrays are flattened.

    Returns:
        A matrix with a row for each value. Its diagonal holds their squared standard errors.

    Raises:
        ValueError: They are not estimates, come from several calls, or have no known covariance.

    >>> import pennylane as qml
    >>> import pennylane_ndecs as ndecs
    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=50_000, seed=1))
    ... def circuit(angle):
    ...     qml.IsingXX(angle, [0, 1])
    ...     return qml.expval(qml.Z(0)), qml.expval(qml.Z(1))
    >>> matrix = covariance(ndecs.report(circuit)(0.9))
    >>> bool(matrix[0, 1] > 0.8 * matrix[0, 0])
    True
    """
    listed = leaves(list(estimates) if isinstance(estimates, Iterator | np.ndarray) else estimates)
    if not listed or not all(isinstance(each, Estimate) for each in listed):
        raise ValueError("Expected a sequence of Estimates from one call of ndecs.report.")
    errors = np.concatenate([np.ravel(each.std_error) for each in listed]).astype(float)
    if (loadings := joined(listed) if len(errors) > 1 else ()) is None:
        raise ValueError(
            "The covariance of these estimates is not known. That is so under protocol='paper', for classical sums, "
            "and for some 20,000 pairs of terms or more on a device that gives no counts."
        )
    if len({source.split()[0] for source, _ in loadings}) > 1:
        raise ValueError("These estimates come from several calls. Return all the measurements from one QNode.")
    correlation = sum((rows @ rows.T for _, rows in loadings), np.zeros((len(errors), len(errors))))
    np.fill_diagonal(correlation, 1)
    return correlation * np.outer(errors, errors)
