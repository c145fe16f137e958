"""What ``report`` and ``plan`` return."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .._protocols import CLASSICAL, Loadings, NoiseRecord
from .._protocols.messages import DECAYED
from . import export
from .plan_text import text_of
from .wording import of_baselines, written

_ALLOWANCES = {
    "extrapolation": "extrapolated: the interval rests on an empirical allowance for bias, of {}",
    "cancellation": "cancelled: under the fitted noise the bias is at most {}",
}
_NOT_MEASURED = (
    "classical: this value follows from the circuit's algebra and did not come from the device. "
    "To estimate it from the device's readings, set method='paths'."
)


class _OnDemand:
    """A field that may be given as a function, which is called when it is first read.

    A forecast can take longer than the plan itself, and a training loop that only adds up shots should not wait for it.
    """

    def __set_name__(self, _owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, _owner: type) -> Any:
        if instance is None:
            return None  # the field's default
        if callable(vars(instance).setdefault(self._name, None)):  # a pickle may lack it
            vars(instance)[self._name] = vars(instance)[self._name]()
        return vars(instance)[self._name]

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self._name] = value


@dataclass(frozen=True, eq=False, repr=False)
class Cost:
    """What a call spends on the noisy device, and what that will buy. Costs are equal if they spend the same.

    Attributes:
        circuits: How many circuits it runs.
        shots: Their shots, all together, as the device will run them.
        classical: An ``Estimate`` from the classical sum over paths or a simulator alone, if that is already
            better than the shots would be, and otherwise None. For several measurements it is nested as ``report``
            nests them.
        std_error: A forecast of the standard error, nested likewise, with its allowance for bias. Without a ``signal``
            it assumes noise that leaves three quarters.
        seconds: An estimate of the processor time on IBM's service, or None on any other device. It is no quotation.
        qubits: The wires of the call's largest target as it will run, without folded gates.
        two_qubit_gates: Its gates on two wires. On the emulator, those are the CZs that it is lowered to.
        depth: Its layers of such gates.
        jobs: The jobs that it submits, or None on a device that has none.
        signal: A forecast of the share of the signal that the noise leaves, readout included, for the worst
            measurement. It comes from a kept calibration or the backend's reported errors, and is None without either.
        overhead: The factor in shots that ``method="cancellation"`` would cost the worst measurement, over a noiseless
            device. It comes from the same sources, and is None without either.
        gradient_error: With a backward pass that takes shots, a forecast of the RMS standard error of one
            measurement's derivative by one angle. Otherwise None.
        gradient_budget: With a backward pass, a ``gradient_budget`` that would suit training. Otherwise None.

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
    jobs: int | None = None
    signal: Any = _OnDemand()
    _circumstances: Any = _OnDemand()
    overhead: Any = _OnDemand()
    gradient_error: Any = _OnDemand()
    gradient_budget: Any = _OnDemand()

    def __eq__(self, other: object) -> bool:
        return (
            (self.circuits, self.shots) == (other.circuits, other.shots) if isinstance(other, Cost) else NotImplemented
        )

    def __hash__(self) -> int:
        return hash((self.circuits, self.shots))

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def __repr__(self) -> str:
        shown = (each.name for each in fields(self) if not each.name.startswith("_"))
        return f"Cost({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def __str__(self) -> str:
        return text_of(self, self._circumstances)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The noiseless value of one measurement. Numbers are arrays for ``probs`` and under broadcasting.

    Estimates are equal if their numbers, costs and warnings are.

    Attributes:
        value: The estimate.
        std_error: Its standard error, from all sources.
        interval: The two ends of its 95% interval. It reaches about two standard errors to either side.
        raw: The device's uncorrected value. NaN if no plain target ran.
        correction: The part of ``value`` that the classical sum over paths or the simulation added.
        circuits: The circuits of the whole call, which all its measurements share.
        shots: Its shots, likewise.
        warnings: Reasons to trust the estimate less. Each is also issued as an ``EstimateWarning``.
        precision_met: Whether ``std_error`` reached ``precision``, or None if none was set.
        damping: A row for each path that a Clifford circuit measured: measured, fitted, standard error.
        coefficients: Under ``protocol="paper"``, the learned ``b`` of each Clifford circuit.
        classical: An ``Estimate`` from the classical sum over paths or a simulator alone, if that is better than this
            one, and otherwise None. It never enters ``value``.
        method: The ``method`` that served it, ``"paper"``, or ``"classical"`` for a value that did not come from the
            device.
        bias_allowance: The part of ``std_error``, in quadrature, that is allowed for bias. Under cancellation
            it is a bound on the bias.
        curve: If extrapolated or cancelled, a row for each noise gain from 1 up: the gain, the reading corrected for
            readout, and its standard error. Otherwise None. An array of values has such a table for each, NaN where
            there is none.
        provenance: JSON values that say how it was measured: ``versions``, ``device``, ``time``, ``job_ids``,
            ``qubits``, ``options`` and ``measurement``. It holds no account.
        noise: The fitted noise of each coupler and qubit that the measurement feels, as records with ``kind``,
            ``qubits``, ``error`` and ``std_error``.
        baselines: What simpler methods make of the same readings, as pairs of value and standard error:
            ``"rescaling"``, and where gates were folded, ``"linear"`` and ``"exponential"`` ZNE.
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
    method: str = field(default="paths", compare=False)
    bias_allowance: Any = field(default=0.0, compare=False)
    curve: np.ndarray | None = field(default=None, repr=False, compare=False)
    # The fit at each gain of the curve, and the loadings of the flattened values' errors.
    _fitted: np.ndarray | None = field(default=None, repr=False, compare=False)
    _loadings: tuple[Loadings, ...] | None = field(default=None, repr=False, compare=False)
    provenance: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    noise: tuple[NoiseRecord, ...] = field(default=(), repr=False, compare=False)
    baselines: dict[str, tuple[Any, Any]] = field(default_factory=dict, repr=False, compare=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release has no evidence."""
        vars(self).update({"provenance": {}, "baselines": {}, **state})

    def to_dict(self) -> dict[str, Any]:
        """The whole estimate as strict JSON values, with a format version.

        >>> estimate = Estimate(5.99, 0.02, (5.95, 6.03), 4.53, 0.2, 60, 200_000, ())
        >>> Estimate.from_dict(estimate.to_dict()) == estimate
        True
        """
        return export.exported(self)

    @classmethod
    def from_dict(cls, data: Any) -> "Estimate":
        """The estimate of which ``to_dict`` gave this.

        Raises:
            ValueError: It is something else, damaged, or of a newer format.
        """
        return export.imported(data, cls)

    def __float__(self) -> float:
        if np.size(self.value) != 1:
            raise TypeError(f"This estimate has {np.size(self.value)} values. Take one from its value.")
        return float(np.ravel(self.value)[0])

    def __format__(self, specification: str) -> str:
        """A specification, such as ``.3f``, applies to the value."""
        if not specification:
            return str(self)
        return np.array2string(np.asarray(self.value, float), formatter={"float": lambda x: format(x, specification)})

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
        numbers = (self.value, self.std_error, *self.interval, self.raw)
        value, error, low, high, raw = (written(number, self.std_error, self.value) for number in numbers)
        line = f"{value} ± {error} (95%: {low} to {high})"
        if self.circuits:
            line += f", raw {raw}, {Cost(self.circuits, self.shots)}"
        if self.precision_met:
            line += ", precision met"
        if self.method == CLASSICAL and self.circuits:
            line += f"\n  {_NOT_MEASURED}"
        if self.method in _ALLOWANCES and (self.method == "extrapolation" or DECAYED not in self.warnings):
            line += "\n  " + _ALLOWANCES[self.method].format(written(self.bias_allowance, self.std_error, self.value))
        line += "".join(f"\n  {text}" for text in of_baselines(self.baselines, self.value, self.std_error))
        return "\n  warning: ".join([line, *self.warnings])
