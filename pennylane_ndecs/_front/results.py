"""What ``report`` and ``plan`` return."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Cost:
    """What a call spends on the noisy device.

    Attributes:
        circuits: How many circuits it runs.
        shots: Their shots, all together.

    >>> print(Cost(60, 200_000))
    60 circuits, 200,000 shots
    """

    circuits: int
    shots: int

    def __str__(self) -> str:
        return f"{self.circuits:,} circuits, {self.shots:,} shots"


@dataclass(frozen=True)
class Estimate:
    """The noiseless value of one measurement. Numbers are arrays for ``probs`` and under broadcasting.

    Attributes:
        value: the estimate.
        std_error: its standard error, from all sources.
        interval: the two ends of its 95% interval.
        raw: the device's uncorrected value.
        correction: the part of ``value`` that the classical sum over paths added.
        circuits: the circuits of the whole call, which all its measurements share.
        shots: its shots, likewise.
        warnings: reasons to trust the estimate less.
        precision_met: whether sampling reached ``precision``, or None if none was set.
        damping: a row for each path that a Clifford circuit measured: measured, fitted, standard error.
        coefficients: under ``protocol="paper"``, the learned ``b`` of each Clifford circuit.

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

    def __str__(self) -> str:
        error = np.max(self.std_error)
        digits = int(np.clip(1 - np.floor(np.log10(error)), 2, 6)) if 0 < error < np.inf else 6

        def text(number: Any) -> str:
            return np.array2string(np.asarray(number, float), formatter={"float": lambda x: f"{x:.{digits}f}"})

        line = f"{text(self.value)} ± {text(self.std_error)} (95%: {' to '.join(map(text, self.interval))})"
        if self.circuits:
            line += f", raw {text(self.raw)}, {Cost(self.circuits, self.shots)}"
        if self.precision_met:
            line += ", precision met"
        return "\n  warning: ".join([line, *self.warnings])
