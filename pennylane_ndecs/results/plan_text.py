"""The text of a printed ``Cost``: a verdict, the price, the forecast, a table of the methods, and any advice."""

from typing import Any

import numpy as np

from .._protocols import TYPICAL_DAMPING
from .wording import MORE_SHOTS, Choice, Circumstances, leaves, written

# Below this share, correcting takes over a hundred times the shots, and the fit's assumptions decide the value.
_LITTLE_SIGNAL = 0.1
# Where the noise is unknown, a forecast's range reaches down to such a signal, since the error goes as its inverse.
_UNKNOWN_RANGE = 10
_STATE_VECTOR_WIRES = 28  # 4 GB of amplitudes, which a laptop holds
_PLAIN_OVERHEADS = (10, 1e6)  # those in this range are printed as whole numbers
_MOST_VALUES = 4  # more are summarised by their range
_EXACT = 1e-6  # a relative error that is not worth printing
_ROUGH = 0.1  # a rough value is written as if this were its error, and so with two decimals


def _values(values: Any, error: float) -> str:
    if len(values) <= _MOST_VALUES:
        return ", ".join(written(value, error, value) for value in values)
    lowest, highest = (written(value, error, value) for value in (min(values), max(values)))
    return f"{len(values):,} values from {lowest} to {highest}"


def _need(sums: list[Any], known: Circumstances) -> str:
    """Whether a device is needed, given each measurement's classical estimate or None."""
    found, engine = [each for each in sums if each is not None], known.simulator or "the classical sum"
    if not (known.simulator or known.choices or known.simulators_off):
        engine = "a classical calculation"  # a finished call does not store which one
    if len(found) == len(sums):
        values = np.concatenate([np.ravel(each.value) for each in found])
        error = max(np.max(each.std_error) for each in found)
        within = f" ± {written(error, error, values)}" * bool(error > _EXACT * np.abs(values).max())
        return f"No device is needed: {engine} gives {_values(values, error)}{within}."
    if found:
        return f"For {len(found)} of {len(sums)} measurements {engine} does better than the device would."
    if known.cone <= _STATE_VECTOR_WIRES:
        return f"Each term's light cone has at most {known.cone} wires, which a state vector can simulate exactly."
    if known.simulators_off:
        return "The classical sum does no better, and max_terms keeps the simulators from trying."
    return "Neither the classical sum nor a simulator does better, so the device is needed."


def _verdict(cost: Any, known: Circumstances) -> list[str]:
    if known.refusal:
        return [f"It would be refused. {known.refusal}"]
    if known.is_finished and not cost.circuits:
        return ["Nothing is left to pay: the journal holds this call."]
    if cost.std_error is None:
        return []
    need = _need(leaves(cost.classical), known)
    if cost.signal is not None and cost.signal < _LITTLE_SIGNAL:
        return ["Too little signal will be left for a useful value: use fewer gates or better qubits.", need]
    return [need]


def _price(cost: Any, steps: int | None) -> str:
    text = f"{cost.circuits:,} circuits, {cost.shots:,} shots"
    if steps:
        text = f"For {steps:,} step{'s' * (steps > 1)}, at most {text}"
    if cost.qubits:
        text += f" ({cost.qubits:,} qubits, {cost.two_qubit_gates:,} two-qubit gates, depth {cost.depth:,})"
    if cost.jobs:
        text += f" in {cost.jobs:,} job{'s' * (cost.jobs > 1)}"
    if cost.seconds is not None:
        text += f", about {cost.seconds:,.0f} seconds of processor time"
    return text


def _error(error: float, signal: float | None) -> str:
    return f"{error:.2g}" if signal is not None or not error else f"{error:.2g} to {_UNKNOWN_RANGE * error:.2g}"


def _forecast(cost: Any, known: Circumstances) -> list[str]:
    errors = np.concatenate([np.ravel(each) for each in leaves(cost.std_error)])
    if not (worst := errors.max()):
        return []
    text = "Expect " + (f"about {_values(known.values, _ROUGH)}, with " if known.values else "")
    text += f"a standard error of {'at most ' * (len(errors) > 1)}{_error(worst, cost.signal)}"
    text += " after the first round" * bool(known.precision)
    if cost.signal is None:
        text += f". The noise is not known: the error is about {worst:.2g} if the noise leaves {TYPICAL_DAMPING:.0%}"
    else:
        text += ". The noise should leave " + f"{100 * cost.signal:.2g}%".replace("1e+02", "100")
    is_hopeless = cost.signal is not None and cost.signal < _LITTLE_SIGNAL
    return [f"{text} of the signal.", "" if is_hopeless else _more_shots(worst, known)]


def _more_shots(worst: float, known: Circumstances) -> str:
    """What more shots would do. It names no floor, since a larger budget also shrinks the allowance for bias."""
    if not known.choices:
        return ""
    if known.precision:
        total, met = known.choices[0].shots, known.choices[0].std_error <= known.precision
        aim = f"to reach precision={known.precision:g}" if met else f"and still miss precision={known.precision:g}"
        return f"{'' if known.steps else 'The price is that round alone. '}Expect about {total:,} shots in all, {aim}."
    if 2 * known.allowance**2 > worst**2:
        text = "The allowance for bias limits the error, and more shots would help unevenly"
    else:
        text = "Shot noise limits the error, and more shots would help"
    if known.with_more_shots is None:
        return f"{text}."
    return f"{text}: {MORE_SHOTS} times as many give about {known.with_more_shots:.2g}."


def _gradient(cost: Any, known: Circumstances) -> str:
    if not known.gradient_shots or cost.gradient_error is None:
        return ""
    return (
        f"The gradient takes {known.gradient_shots:,} shots a step, for an error of about {cost.gradient_error:.2g} in "
        f"each derivative. For training, gradient_budget={cost.gradient_budget:_} would suit."
    )


def _table(known: Circumstances, signal: float | None) -> list[str]:
    if not known.choices:
        return []
    if not known.is_compared:
        return [f"The method is {known.choices[0].method}. plan(..., compare=True) prices the others too."]
    timed = known.choices[0].seconds is not None
    title = "method" if known.passes == 1 and not known.steps else "one forward pass"
    rows = [[title, "standard error", "shots", "circuits", "seconds"][: 4 + timed]]
    for each in (each for each in known.choices if not each.obstacle):
        error = _error(each.std_error, 1.0 if known.precision else signal)
        rows.append([each.method, error, f"{each.shots:,}", f"{each.circuits:,}{'+' * bool(known.precision)}"])
        rows[-1] += [f"{each.seconds or 0:,.0f}"] * timed
    first = max(len(each.method) for each in (*known.choices, Choice(title)))
    widths = [max(map(len, column)) for column in zip(*rows)][1:]
    lines = ["  ".join(["", name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in rows]
    lines[1] += "  chosen"
    refused = (each for each in known.choices if each.obstacle)
    return lines + [f"  {each.method.ljust(first)}  cannot serve: {each.obstacle}" for each in refused]


def _cancelling(cost: Any, known: Circumstances) -> str:
    """What cancellation takes, where it is used or could replace an extrapolation."""
    can_serve = any(each.method == "cancellation" and not each.obstacle for each in known.choices)
    if not ("cancellation" in known.methods or ("extrapolation" in known.methods and can_serve)):
        return ""
    overhead = cost.overhead
    if overhead is None:
        return "The noise is cancelled, at an overhead that a pilot will show." * ("cancellation" in known.methods)
    factor = f"{overhead:,.0f}" if _PLAIN_OVERHEADS[0] <= overhead < _PLAIN_OVERHEADS[1] else f"{overhead:.2g}"
    if "cancellation" in known.methods:
        return f"The noise is cancelled, at an overhead of {factor} in shots."
    return f"method='cancellation' would bound the bias, at an overhead of {factor} in shots."


def _compiling(gates: int | None, known: Circumstances) -> list[str]:
    lines = []
    if gates and known.unbroken:
        direct = known.unbroken.two_qubit_gates
        lines.append(
            f"Broken couplers force routing, which costs {gates - direct:,} two-qubit gates: {direct:,} would do if "
            "all worked. Try another backend, or fewer wires."
        )
    if gates and known.with_rzz:
        lines.append(
            f"With this processor's rzz gate it would run {known.with_rzz:,} two-qubit gates in place of {gates:,}. "
            "Load the backend with service.backend(name, use_fractional_gates=True)."
        )
    if lighter := known.lighter:
        lines.append(
            f"With optimize=True it would run {lighter.two_qubit_gates:,} two-qubit gates, at depth {lighter.depth:,}."
        )
    return lines


def text_of(cost: Any, known: Circumstances | None) -> str:
    """The text of a ``Cost``. One that comes from no plan has nothing ``known`` beside its price."""
    if known is None:
        return _price(cost, None)
    lines = [*_verdict(cost, known), _price(cost, known.steps)]
    if cost.std_error is not None:
        lines += [*_forecast(cost, known), _gradient(cost, known), *_table(known, cost.signal)]
        lines += [_cancelling(cost, known), *_compiling(cost.two_qubit_gates, known)]
    return "\n".join(filter(None, lines))
