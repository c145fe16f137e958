"""Purely classical baselines. Each wraps a QNode as ``report`` does, and ignores its device and shots."""

import functools
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._baselines import monte_carlo, sparse_pauli_dynamics
from ._circuit import Template
from ._circuit.lemmas import four_terms, three_terms
from ._preprocess import Family, angles_of, families_of, lowering
from ._protocols import Summary, entropy_of
from ._simulation import Limits, ladder_of, light_cone_of
from .results.nesting import NORMAL_95, estimates_of
from .results.records import Cost, Estimate
from .workflow.reports import check_qnode, reporter, user_tapes

__all__ = ["critical_noise", "dmc", "mps", "sample_overhead", "smc", "spd", "spmc"]

_MOST_STRINGS = 2**24  # the cap on one term when max_terms is not given: about two gigabytes
_NO_SIGNAL = "Almost no sampled circuit contributed, so the estimate and its interval mean little. Take more samples."
_NOT_CONVERGED = "The matrix product state has not converged, so its value may be far off. Raise max_bond."

_FEWEST_CONTRIBUTIONS = 5  # samples; with fewer, their variance says nothing of the next one's size


class _Solved(NamedTuple):
    """An entry for each output."""

    value: np.ndarray
    std_error: np.ndarray
    half_width: np.ndarray
    warnings: list[tuple[str, ...]]


def _check(name: str, value: Any, fits: bool, what: str) -> None:
    if not fits:
        raise ValueError(f"{name} must be {what}, not {value!r}.")


def _check_noise(noise: Any) -> None:
    _check("noise", noise, isinstance(noise, numbers.Real) and 0 <= float(noise) <= 1, "a probability")


def _is_count(value: Any, least: int) -> bool:
    return isinstance(value, numbers.Real) and least <= float(value) < 2**62 and float(value).is_integer()


def _classical(qnode: Any, solve: Callable[[Family], _Solved]) -> Callable[..., Any]:
    """``solve`` takes a family of one tape."""
    check_qnode(qnode)

    def estimating(tapes: Sequence[Any]) -> list[list[Estimate]]:
        estimates = []
        for [family] in (families_of([tape]) for tape in tapes):
            value, error, half, warnings = solve(family)
            summary = Summary(value, error, value - half, value + half, np.nan * value, value, warnings)
            estimates.append(estimates_of(summary, family.outputs[0], Cost(0, 0)))
        return estimates

    return reporter(qnode, estimating)


def _sampler(
    qnode: Any, decompose: Callable[[np.ndarray], np.ndarray], dynamic: bool, samples: int, seed: Any
) -> Callable[..., Any]:
    _check("samples", samples, _is_count(samples, 2), "a whole number of at least 2")
    rng, count = np.random.default_rng(entropy_of(seed)), int(samples)

    def solve(family: Family) -> _Solved:
        coefficients, observables = decompose(family.angles[0]), family.outputs[0].observables
        draws = monte_carlo(Template(family.ansatz, sites=()), family.words, coefficients, dynamic, count, rng)
        means = draws.sum(axis=0) / count
        slopes = observables.jacobian(means)
        outputs = draws @ slopes.T
        error = np.sqrt((outputs.power(2).sum(axis=0) / count - (slopes @ means) ** 2).clip(min=0) / (count - 1))
        log_overhead = 2 * np.log(np.abs(coefficients).sum(axis=1)).sum()
        blind = (outputs.count_nonzero(axis=0) < _FEWEST_CONTRIBUTIONS) & (log_overhead > np.log(count))
        return _Solved(observables(means), error, NORMAL_95 * error, [(_NO_SIGNAL,) * int(flag) for flag in blind])

    return _classical(qnode, solve)


def spmc(qnode: Any, *, samples: int = 10_000, seed: Any = None, noise: float = 0.0) -> Callable[..., Any]:
    """Structure-preserving Monte Carlo: each rotation becomes one of its four quarter turns, by Lemma 2.

    Args:
        qnode: Any QNode. Its device and shots are ignored.
        samples: How many Clifford circuits to draw.
        seed: A whole number or a NumPy generator.
        noise: The probability with which each rotation's axis follows it as an error.

    Returns:
        A function of the QNode's arguments that gives an ``Estimate`` for each measurement.

    Raises:
        ValueError: An argument has a bad value.

    >>> import pennylane as qml
    >>> @qml.qnode(qml.device("default.qubit"))
    ... def circuit(angle):
    ...     qml.RX(angle, 0)
    ...     return qml.expval(qml.Z(0))
    >>> print(f"{spmc(circuit, seed=0)(0.45).value:.1f}")
    0.9
    """
    _check_noise(noise)
    return _sampler(qnode, functools.partial(four_terms, noise=noise), False, samples, seed)


def smc(qnode: Any, *, samples: int = 10_000, seed: Any = None) -> Callable[..., Any]:
    """Static Monte Carlo, with the three-term decomposition of Lemma 1.

    Args:
        qnode: Any QNode. Its device and shots are ignored.
        samples: How many Clifford circuits to draw.
        seed: A whole number or a NumPy generator.

    Returns:
        A function of the QNode's arguments that gives an ``Estimate`` for each measurement.

    Raises:
        ValueError: An argument has a bad value.

    >>> import pennylane as qml
    >>> @qml.qnode(qml.device("default.qubit"))
    ... def circuit(angle):
    ...     qml.RX(angle, 0)
    ...     return qml.expval(qml.Z(0))
    >>> print(f"{smc(circuit, seed=0)(0.45).value:.1f}")
    0.9
    """
    return _sampler(qnode, three_terms, False, samples, seed)


def dmc(qnode: Any, *, samples: int = 10_000, seed: Any = None) -> Callable[..., Any]:
    """Dynamic Monte Carlo: as ``smc``, but a rotation that leaves the sampled state unchanged costs nothing.

    Args:
        qnode: Any QNode. Its device and shots are ignored.
        samples: How many Clifford circuits to draw.
        seed: A whole number or a NumPy generator.

    Returns:
        A function of the QNode's arguments that gives an ``Estimate`` for each measurement.

    Raises:
        ValueError: An argument has a bad value.

    >>> import pennylane as qml
    >>> @qml.qnode(qml.device("default.qubit"))
    ... def circuit(angle):
    ...     qml.RX(angle, 0)
    ...     return qml.expval(qml.Z(0))
    >>> print(f"{dmc(circuit, seed=0)(0.45).value:.1f}")
    0.9
    """
    return _sampler(qnode, three_terms, True, samples, seed)


def spd(qnode: Any, *, max_terms: int | None = None, threshold: float = 0.0) -> Callable[..., Any]:
    """Sparse Pauli Dynamics, for each term of the observable within its light cone.

    After each rotation it drops the strings whose coefficient is below ``threshold``, and all but the
    ``max_terms`` heaviest. The truncation error comes with the answer: ``interval`` is the strict bound
    given by the sum of what was dropped, and ``std_error`` is the root of the sum of its squares.

    Args:
        qnode: Any QNode. Its device and shots are ignored.
        max_terms: The most Pauli strings to hold at once for one term. The default is 2 ** 24.
        threshold: The least coefficient to keep.

    Returns:
        A function of the QNode's arguments that gives an ``Estimate`` for each measurement.

    Raises:
        ValueError: An argument has a bad value.

    >>> import pennylane as qml
    >>> @qml.qnode(qml.device("default.qubit"))
    ... def circuit(angle):
    ...     qml.RX(angle, 0)
    ...     return qml.expval(qml.Z(0))
    >>> print(f"{spd(circuit)(0.45).value:.4f}")
    0.9004
    """
    _check("max_terms", max_terms, max_terms is None or _is_count(max_terms, 1), "a whole number of at least 1")
    _check("threshold", threshold, isinstance(threshold, numbers.Real) and float(threshold) >= 0, "at least 0")

    def solve(family: Family) -> _Solved:
        family = family.pinned()
        observables = family.outputs[0].observables
        sizes = abs(observables.weights).max(axis=0).toarray()[:-1]
        thresholds = threshold / np.where(sizes > 0, sizes, 1.0)
        template, width = Template(family.ansatz, sites=()), int(max_terms or _MOST_STRINGS)
        values, bounds, squares = sparse_pauli_dynamics(template, family.words, family.angles[0], width, thresholds)
        slopes, bounds = observables.jacobian(values), np.minimum(bounds, 1 + np.abs(values))
        half = abs(slopes) @ bounds + (abs(observables.centres) @ np.append(bounds, 0.0)) ** 2
        return _Solved(observables(values), np.sqrt(slopes.power(2) @ squares), half, [()] * len(half))

    return _classical(qnode, solve)


def mps(qnode: Any, *, max_bond: int = 64) -> Callable[..., Any]:
    """A matrix product state of the observable's light cone, with the wires ordered to suit the circuit.

    The bond dimension doubles until the values settle or it reaches ``max_bond``. The standard error is half of the
    last change in each term. If the last two states have a fidelity below 0.9, the simulation has not converged. The
    estimate then has a warning, and an interval that spans everything.

    Args:
        qnode: Any QNode. Its device and shots are ignored.
        max_bond: The largest bond dimension.

    Returns:
        A function of the QNode's arguments that gives an ``Estimate`` for each measurement.

    Raises:
        ValueError: An argument has a bad value.

    >>> import pennylane as qml
    >>> @qml.qnode(qml.device("default.qubit"))
    ... def circuit(angle):
    ...     qml.RX(angle, 0)
    ...     return qml.expval(qml.Z(0))
    >>> print(f"{mps(circuit)(0.45).value:.4f}")
    0.9004
    """
    _check("max_bond", max_bond, _is_count(max_bond, 1), "a whole number of at least 1")

    def solve(family: Family) -> _Solved:
        observables, values, errors = family.outputs[0].observables, np.zeros(0), np.zeros(0)
        if family.words:
            cone = light_cone_of(Template(family.ansatz, sites=()), tuple(family.words))
            *_, (_, values, errors) = ladder_of(cone, family.angles[0, cone.slots], Limits(np.inf, int(max_bond)))
        slopes, lost = abs(observables.jacobian(values)), np.isinf(errors)
        halves = np.where(lost, 1 + np.abs(values), NORMAL_95 * errors)
        half = slopes @ halves + (abs(observables.centres) @ np.append(halves, 0.0)) ** 2
        warnings = [(_NOT_CONVERGED,) * bool(flag) for flag in observables.used @ lost]
        return _Solved(observables(values), half / NORMAL_95, half, warnings)

    return _classical(qnode, solve)


def _of_norms(qnode: Any, reduce: Callable[[np.ndarray], float]) -> Callable[..., Any]:
    """A function of ``|sin| + |cos|`` at each rotation, for each member of a broadcast."""
    check_qnode(qnode)

    @functools.wraps(qnode.func)
    def measured(*args: Any, **kwargs: Any) -> Any:
        tapes = lowering(None)([tape.copy(shots=None) for tape in user_tapes(qnode, args, kwargs)[1]])[0]
        angles = [angles_of(tape.operations) for tape in tapes]
        with np.errstate(over="ignore"):
            results = [float(reduce(np.abs(np.sin(a)) + np.abs(np.cos(a)))) for a in angles]
        return results[0] if len(results) == 1 else np.array(results)

    return measured


def sample_overhead(qnode: Any, *, noise: float = 0.0) -> Callable[..., Any]:
    """The factor by which Monte Carlo's samples multiply: the product of ``(|sin| + |cos|) ** 2``.

    Args:
        qnode: Any QNode. Its device and shots are ignored.
        noise: The probability with which each rotation's axis follows it as an error.

    Returns:
        A function of the QNode's arguments that gives a float, or an array under broadcasting.

    Raises:
        ValueError: An argument has a bad value.

    >>> import pennylane as qml
    >>> from pennylane_ndecs import circuits
    >>> @qml.qnode(qml.device("default.qubit"))
    ... def magnetisation():
    ...     circuits.ising(16, 5)
    ...     return qml.expval(qml.sum(*map(qml.Z, range(16))))
    >>> print(f"{sample_overhead(magnetisation)():.2e}")
    2.46e+38
    """
    _check_noise(noise)
    return _of_norms(qnode, lambda norms: np.prod(np.maximum(abs(1 - 2 * noise) * norms, 1) ** 2))


def critical_noise(qnode: Any) -> Callable[..., Any]:
    """The ``noise`` from which every rotation is a mixture of Clifford gates, and the overhead is 1.

    Args:
        qnode: Any QNode. Its device and shots are ignored.

    Returns:
        A function of the QNode's arguments that gives a float, or an array under broadcasting.

    Raises:
        ValueError: ``qnode`` is not a QNode.

    >>> import pennylane as qml
    >>> @qml.qnode(qml.device("default.qubit"))
    ... def circuit(angle):
    ...     qml.RX(angle, 0)
    ...     return qml.expval(qml.Z(0))
    >>> print(f"{critical_noise(circuit)(np.pi / 4):.3f}")
    0.146
    """
    return _of_norms(qnode, lambda norms: (1 - 1 / norms.max(initial=1.0)) / 2)
