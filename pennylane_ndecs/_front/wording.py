"""How numbers and forecasts are put into words."""

from typing import Any, NamedTuple

import numpy as np

from .._protocols import TYPICAL_DAMPING
from .._template import Size

# Below this share, correcting takes over a hundred times the shots, and the fit's assumptions decide the value.
_LITTLE_SIGNAL = 0.1
_STATE_VECTOR_WIRES = 28  # 4 GB of amplitudes, which a laptop holds
_FEWEST_DECIMALS, _MOST_DECIMALS = 2, 6
_PLAIN_OVERHEADS = (10, 1e6)  # those in this range are printed as whole numbers
_PLAIN_SIZES = (1e-4, 1e7)  # numbers outside this range are printed with an exponent


def written(number: Any, error: Any, size: Any) -> str:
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


def leaves(nested: Any) -> list[Any]:
    if isinstance(nested, dict):
        nested = list(nested.values())
    return [leaf for part in nested for leaf in leaves(part)] if isinstance(nested, tuple | list) else [nested]


class Circumstances(NamedTuple):
    """What a ``Cost`` says beside its fields.

    Attributes:
        allowance: the part of the largest standard error that more shots would not remove.
        cone: the most wires on which any one term depends.
        lighter: the size with ``optimize=True``, if that is off and would save gates.
        methods: those that the measurements will get.
    """

    allowance: float
    cone: int
    lighter: Size | None
    methods: frozenset[str] = frozenset()


def of_error(errors: list[Any], signal: float | None, known: Circumstances | None) -> str:
    """The clause on the standard error, and sentences on what limits it."""
    if not (worst := max(np.max(error) for error in errors)):
        return "."
    text = f", for a standard error of {'about' if len(errors) == 1 else 'up to'} {worst:.2g}"
    if signal is None:
        text += f" if the noise leaves {TYPICAL_DAMPING:.0%} of the signal."
        text += " That is only assumed: a deep circuit can keep far less, and have ten times the error."
    else:
        text += f". The noise should leave {100 * signal:.2g}% of the signal.".replace("1e+02", "100")
    if signal is not None and signal < _LITTLE_SIGNAL:
        return f"{text} Too little signal will be left for a useful value: use fewer gates or better qubits."
    if known is None:
        return text
    if 2 * known.allowance**2 > worst**2:
        floor = f"more shots would not take it far below {known.allowance:.2g}"
        return f"{text} The allowance for bias limits the error: {floor}."
    fourfold = np.sqrt(known.allowance**2 + (worst**2 - known.allowance**2) / 4)
    return (
        f"{text} Shot noise limits the error, and more shots would help: four times as many give about {fourfold:.2g}."
    )


def of_need(sums: list[Any], known: Circumstances | None) -> str:
    """Sentences on whether a device is needed, given each measurement's classical estimate or None."""
    found = [each for each in sums if each is not None]
    if len(found) == len(sums):
        values = ", ".join(" ± ".join(written(n, e.std_error, e.value) for n in (e.value, e.std_error)) for e in found)
        return f" No device is needed: the classical sum gives {values}."
    text = f" For {len(found)} of {len(sums)} measurements the classical sum does better." * bool(found)
    if known and known.cone <= _STATE_VECTOR_WIRES:
        return (
            f"{text} Each term's light cone has at most {known.cone} wires, which a state vector can simulate exactly."
        )
    return text or " The classical sum does no better, so the device is needed."


def of_cancelling(overhead: float | None, known: Circumstances | None) -> str:
    """A sentence on what cancellation takes, where it is used or would replace an extrapolation."""
    if known is None or known.methods.isdisjoint(("cancellation", "extrapolation")):
        return ""
    factor = overhead and (
        f"{overhead:,.0f}" if _PLAIN_OVERHEADS[0] <= overhead < _PLAIN_OVERHEADS[1] else f"{overhead:.2g}"
    )
    if "extrapolation" not in known.methods:
        return (
            f" The noise is cancelled, at an overhead of {factor} in shots."
            if factor
            else " The noise is cancelled, at an overhead that a pilot will show."
        )
    if factor is None:
        return " It is extrapolated. What cancelling would take is known once a call has left a calibration."
    return f" It is extrapolated. method='cancellation' would bound the bias, at an overhead of {factor} in shots."


def of_rewriting(known: Circumstances | None) -> str:
    if not (known and known.lighter):
        return ""
    _, gates, depth = known.lighter
    return f" With optimize=True it would run {gates:,} two-qubit gates, at depth {depth:,}."
