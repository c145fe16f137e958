"""How numbers and forecasts are put into words."""

from typing import Any, NamedTuple

import numpy as np

from .._protocols import TYPICAL_DAMPING
from .._template import Size

# Below this share, correcting takes over a hundred times the shots, and the fit's assumptions decide the value.
_LITTLE_SIGNAL = 0.1
# Where the noise is unknown, a forecast's range reaches down to such a signal, since the error goes as its inverse.
_UNKNOWN_RANGE = 10
MORE_SHOTS = 4  # the factor on the budget that halves shot noise
_STATE_VECTOR_WIRES = 28  # 4 GB of amplitudes, which a laptop holds
_FAR = 5  # joint standard errors, which chance hardly gives even among thousands of outputs
_ROUNDING = 1e-6  # exact values have no error to be measured against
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


class Choice(NamedTuple):
    """A row of a plan's table: a method's forecast, or else the ``obstacle`` that keeps it from serving."""

    method: str
    std_error: float = 0.0
    shots: int = 0
    circuits: int = 0
    seconds: float | None = None
    is_chosen: bool = False
    obstacle: str = ""


class Circumstances(NamedTuple):
    """What a ``Cost`` says beside its fields.

    Attributes:
        allowance: the part of the largest standard error that is allowed for bias.
        cone: the most wires on which any one term depends.
        lighter: the size with ``optimize=True``, if that is off and would save gates.
        methods: those that the measurements will get.
        choices: the chosen method first. Under a ``precision`` their shots are those of all rounds.
        with_more_shots: the largest standard error on ``MORE_SHOTS`` times the budget.
        unbroken: the size if no part of the device were broken, if that is smaller.
        simulator: the name of the simulator that gave any classical value.
        simulators_off: whether ``max_terms`` kept the simulators from trying.
    """

    allowance: float
    cone: int
    lighter: Size | None
    methods: frozenset[str] = frozenset()
    choices: tuple[Choice, ...] = ()
    with_more_shots: float | None = None
    precision: float | None = None
    unbroken: Size | None = None
    simulator: str = ""
    simulators_off: bool = False


def _forecast(error: float, signal: float | None) -> str:
    return f"{error:.2g}" if signal is not None or not error else f"{error:.2g} to {_UNKNOWN_RANGE * error:.2g}"


def of_choices(known: Circumstances | None, signal: float | None) -> list[str]:
    """The lines of a table of the methods."""
    if not (known and known.choices):
        return []
    timed = known.choices[0].seconds is not None
    rows = [["method", "standard error", "shots", "circuits", "seconds"][: 4 + timed]]
    for each in (each for each in known.choices if not each.obstacle):
        error = _forecast(each.std_error, 1.0 if known.precision else signal)
        rows.append([each.method, error, f"{each.shots:,}", f"{each.circuits:,}{'+' * bool(known.precision)}"])
        rows[-1] += [f"{each.seconds or 0:,.0f}"] * timed
    first = max(len(each.method) for each in (*known.choices, Choice(rows[0][0])))
    widths = [max(map(len, column)) for column in zip(*rows)][1:]
    lines = ["  ".join(["", name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in rows]
    lines[1] += "  chosen"
    return lines + [
        f"  {each.method.ljust(first)}  cannot serve: {each.obstacle}" for each in known.choices if each.obstacle
    ]


def of_error(errors: list[Any], signal: float | None, known: Circumstances | None) -> list[str]:
    """Sentences on the standard error, and on what limits it."""
    if not (worst := max(np.max(error) for error in errors)):
        return []
    subject = f"The {'largest ' * (len(errors) > 1)}standard error"
    if known and known.precision:
        subject = f"After the first round, {subject.lower()}"
    if signal is None:
        lines = [
            f"{subject} should be {_forecast(worst, signal)}, since nothing is known of the noise: "
            f"about {worst:.2g} if the noise leaves {TYPICAL_DAMPING:.0%} of the signal, and far more at depth.",
            "For one figure, plan again once a call has left a calibration, or on a backend that reports its errors.",
        ]
    else:
        left = f"{100 * signal:.2g}".replace("1e+02", "100")
        lines = [f"{subject} should be about {worst:.2g}. The noise should leave {left}% of the signal."]
    if signal is not None and signal < _LITTLE_SIGNAL:
        return [*lines, "Too little signal will be left for a useful value: use fewer gates or better qubits."]
    return [*lines, _of_shots(worst, signal, known)] if known else lines


def _of_shots(worst: float, signal: float | None, known: Circumstances) -> str:
    """What more shots would do. It names no floor, since a larger budget also shrinks the allowance for bias."""
    assumed = " if the noise leaves that much" * (signal is None)
    if known.precision and known.choices:
        total, met = known.choices[0].shots, known.choices[0].std_error <= known.precision
        aim = f"to reach precision={known.precision:g}" if met else f"and still miss precision={known.precision:g}"
        return f"The first line prices that round alone. Expect about {total:,} shots in all{assumed}, {aim}."
    if 2 * known.allowance**2 > worst**2:
        text = "The allowance for bias limits the error. It shrinks with more shots too, but unevenly"
    else:
        text = "Shot noise limits the error, and more shots would help"
    if known.with_more_shots is None:
        return f"{text}."
    return f"{text}: {MORE_SHOTS} times as many give about {known.with_more_shots:.2g}{assumed}."


def of_routing(gates: int | None, known: Circumstances | None) -> str:
    if not (gates and known and known.unbroken):
        return ""
    direct = known.unbroken.two_qubit_gates
    return (
        f"Broken couplers force routing, which costs {gates - direct:,} two-qubit gates: {direct:,} would do if all "
        "worked. Try another backend, or fewer wires."
    )


def of_need(sums: list[Any], known: Circumstances | None) -> str:
    """Sentences on whether a device is needed, given each measurement's classical estimate or None."""
    found = [each for each in sums if each is not None]
    engine = known.simulator if known and known.simulator else "the classical sum"
    if known and not (known.simulator or known.choices or known.simulators_off):
        engine = "a classical calculation"  # a finished call does not store which one
    if len(found) == len(sums):
        values = ", ".join(" ± ".join(written(n, e.std_error, e.value) for n in (e.value, e.std_error)) for e in found)
        return f"No device is needed: {engine} gives {values}."
    text = f"For {len(found)} of {len(sums)} measurements {engine} does better. " * bool(found)
    if known and known.cone <= _STATE_VECTOR_WIRES:
        return (
            f"{text}Each term's light cone has at most {known.cone} wires, which a state vector can simulate exactly."
        )
    if known and known.simulators_off:
        return text.strip() or "The classical sum does no better, and max_terms keeps the simulators from trying."
    return text.strip() or "Neither the classical sum nor a simulator does better, so the device is needed."


def of_cancelling(overhead: float | None, known: Circumstances | None) -> str:
    """A sentence on what cancellation takes, where it is used or would replace an extrapolation."""
    if known is None or known.methods.isdisjoint(("cancellation", "extrapolation")):
        return ""
    factor = overhead and (
        f"{overhead:,.0f}" if _PLAIN_OVERHEADS[0] <= overhead < _PLAIN_OVERHEADS[1] else f"{overhead:.2g}"
    )
    if "extrapolation" not in known.methods:
        return (
            f"The noise is cancelled, at an overhead of {factor} in shots."
            if factor
            else "The noise is cancelled, at an overhead that a pilot will show."
        )
    if factor is None:
        return "It is extrapolated. What cancelling would take is known once a call has left a calibration."
    return f"It is extrapolated. method='cancellation' would bound the bias, at an overhead of {factor} in shots."


def of_rewriting(known: Circumstances | None) -> str:
    if not (known and known.lighter):
        return ""
    _, gates, depth = known.lighter
    return f"With optimize=True it would run {gates:,} two-qubit gates, at depth {depth:,}."


def of_baselines(baselines: dict[str, tuple[Any, Any]], value: Any, error: Any) -> list[str]:
    """A line on the baselines that disagree with a value, each where it does so most."""
    found = []
    for name, pair in baselines.items():
        theirs, their_error, ours, our_error = (np.ravel(each) for each in np.broadcast_arrays(*pair, value, error))
        excess = np.nan_to_num(
            np.abs(theirs - ours) - _FAR * np.hypot(their_error, our_error) - _ROUNDING * np.abs(ours)
        )
        if excess[at := excess.argmax()] > 0:
            numbers = (written(number, their_error[at], theirs[at]) for number in (theirs[at], their_error[at]))
            found.append(f"{name} gives {' ± '.join(numbers)}" + f" for entry {at}" * (len(ours) > 1))
    return [f"simpler methods disagree: {', '.join(found)}"] if found else []
