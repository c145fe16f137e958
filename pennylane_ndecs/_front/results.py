"""What ``report`` and ``plan`` return."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .._protocols import TYPICAL_DAMPING

_FEWEST_DECIMALS, _MOST_DECIMALS = 2, 6
_PLAIN_SIZES = (1e-4, 1e7)  # numbers outside this range are printed with an exponent


def _written(number: Any, error: Any, size: Any) -> str:
    """A number or an array, down to the second digit of ``error``. ``size`` is the value that sets the notation."""
    error, largest = np.max(error), max(np.max(np.abs(size)), np.max(error))
    exponent = 0
    if 0 < largest < np.inf and not _PLAIN_SIZES[0] <= largest < _PLAIN_SIZES[1]:
        exponent = int(np.floor(np.log10(largest)))
    decimals = _MOST_DECIMALS
    if 0 < error < np.inf:
        decimals = int(np.clip(1 + exponent - np.floor(np.log10(error)), _FEWEST_DECIMALS, _MOST_DECIMALS))
    ending = f"e{exponent}" if exponent else ""
    scaled = np.asarray(number, float) / 10.0**exponent
    return np.array2string(scaled, formatter={"float": lambda x: f"{x:.{decimals}f}{ending}"})


def _leaves(nested: Any) -> list[Any]:
    if isinstance(nested, dict):
        nested = list(nested.values())
    return [leaf for part in nested for leaf in _leaves(part)] if isinstance(nested, tuple | list) else [nested]


class _OnDemand:
    """A field that may be given as a function, which is called when it is first read.

    A forecast can take longer than the plan itself, and a training loop that only adds up shots should not wait for it.
    """

    def __set_name__(self, _owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, _owner: type) -> Any:
        if instance is None:
            return None  # the field's default
        if callable(vars(instance)[self._name]):
            vars(instance)[self._name] = vars(instance)[self._name]()
        return vars(instance)[self._name]

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self._name] = value


@dataclass(frozen=True, eq=False)
class Cost:
    """What a call spends on the noisy device, and what that will buy. Costs are equal if they spend the same.

    Attributes:
        circuits: How many circuits it runs.
        shots: Their shots, all together.
        classical: An ``Estimate`` from the classical sum over paths alone, if that is already better than the shots
            would be, and otherwise None. For several measurements it is nested as ``report`` nests them.
        std_error: A forecast of the standard error, nested likewise. It assumes noise that leaves three quarters of
            the signal. Where a share ``d`` is left, expect ``0.75 / d`` times as much, and the square of that
            where ``classical`` is None.
        seconds: The processor time that IBM would bill, or None on any other device.
        qubits: The wires of the call's largest target as it will run, without folded gates.
        two_qubit_gates: Its gates on two wires. On the emulator, those are the CZs that it is lowered to.
        depth: Its layers of such gates.

    >>> print(Cost(60, 200_000))
    60 circuits, 200,000 shots
    """

    circuits: int
    shots: int
    classical: Any = _OnDemand()
    std_error: Any = _OnDemand()
    seconds: float | None = None
    qubits: int | None = None
    two_qubit_gates: int | None = None
    depth: int | None = None

    def __eq__(self, other: object) -> bool:
        return (
            (self.circuits, self.shots) == (other.circuits, other.shots) if isinstance(other, Cost) else NotImplemented
        )

    def __hash__(self) -> int:
        return hash((self.circuits, self.shots))

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __str__(self) -> str:
        text = f"{self.circuits:,} circuits, {self.shots:,} shots"
        if self.qubits:
            text += f" ({self.qubits:,} qubits, {self.two_qubit_gates:,} two-qubit gates, depth {self.depth:,})"
        if self.seconds is not None:
            text += f", about {self.seconds:,.0f} seconds of processor time"
        if self.std_error is None:
            return text
        errors, sums = _leaves(self.std_error), _leaves(self.classical)
        if worst := max(np.max(error) for error in errors):
            text += f", for a standard error of {'about' if len(errors) == 1 else 'up to'} {worst:.2g}"
            text += f" if the noise leaves {TYPICAL_DAMPING:.0%} of the signal"
        known = [each for each in sums if each is not None]
        if not known:
            return f"{text}. The classical sum does no better, so the device is needed."
        if len(known) < len(sums):
            return f"{text}. For {len(known)} of {len(sums)} measurements the classical sum does better."
        values = ", ".join(" ± ".join(_written(n, e.std_error, e.value) for n in (e.value, e.std_error)) for e in known)
        return f"{text}. No device is needed: the classical sum gives {values}."


@dataclass(frozen=True, eq=False)
class Estimate:
    """The noiseless value of one measurement. Numbers are arrays for ``probs`` and under broadcasting.

    Estimates are equal if their numbers, costs and warnings are.

    Attributes:
        value: The estimate.
        std_error: Its standard error, from all sources.
        interval: The two ends of its 95% interval. A warning can widen it beyond the standard error.
        raw: The device's uncorrected value. NaN if no plain target ran.
        correction: The part of ``value`` that the classical sum over paths added.
        circuits: The circuits of the whole call, which all its measurements share.
        shots: Its shots, likewise.
        warnings: Reasons to trust the estimate less. Each is also issued as an ``EstimateWarning``.
        precision_met: Whether ``std_error`` reached ``precision``, or None if none was set.
        damping: A row for each path that a Clifford circuit measured: measured, fitted, standard error.
        coefficients: Under ``protocol="paper"``, the learned ``b`` of each Clifford circuit.
        classical: An ``Estimate`` from the classical sum over paths alone, if that is better than this one, and
            otherwise None. It never enters ``value``.

    >>> print(Estimate(5.99, 0.02, (5.95, 6.03), 4.53, 0.2, 60, 200_000, ()))
    5.990 ± 0.020 (95%: 5.950 to 6.030), raw 4.530, 60 circuits, 200,000 shots
    """

    value: Any
    std_error: Any
    interval: tuple[Any, Any]
    raw: Any
    correction: Any
    circuits: int
    shots: int
    warnings: tuple[str, ...]
    precision_met: bool | None = None
    damping: np.ndarray | None = field(default=None, repr=False, compare=False)
    coefficients: np.ndarray | None = field(default=None, repr=False, compare=False)
    classical: "Estimate | None" = field(default=None, repr=False, compare=False)

    def _compared(self) -> tuple[Any, ...]:
        """Numbers as their shapes and bytes, so that arrays compare whole and a NaN equals itself."""

        def plain(part: Any) -> Any:
            if part is None or isinstance(part, tuple | str):
                return tuple(map(plain, part)) if isinstance(part, tuple) else part
            array = np.asarray(part, float)
            return array.shape, np.where(np.isnan(array), np.nan, array + 0.0).tobytes()

        return tuple(plain(getattr(self, each.name)) for each in fields(self) if each.compare)

    def __eq__(self, other: object) -> bool:
        return self._compared() == other._compared() if isinstance(other, Estimate) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._compared())

    def __str__(self) -> str:
        value, error, low, high, raw = (
            _written(number, self.std_error, self.value)
            for number in (self.value, self.std_error, *self.interval, self.raw)
        )
        line = f"{value} ± {error} (95%: {low} to {high})"
        if self.circuits:
            line += f", raw {raw}, {Cost(self.circuits, self.shots)}"
        if self.precision_met:
            line += ", precision met"
        return "\n  warning: ".join([line, *self.warnings])
