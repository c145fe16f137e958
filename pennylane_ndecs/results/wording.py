"""How numbers are put into words, and what a printed plan is made from."""

from typing import Any, NamedTuple

import numpy as np

from .._circuit import Size

MORE_SHOTS = 4  # the factor on the budget that halves shot noise
_FAR = 5  # joint standard errors, which chance hardly gives even among thousands of outputs
_ROUNDING = 1e-6  # exact values have no error to be measured against
_FEWEST_DECIMALS, _MOST_DECIMALS = 2, 6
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
        with_rzz: the two-qubit gates if the backend were loaded with its fractional gates, if those are fewer.
        is_compared: whether the other methods were priced too.
        simulator: the name of the simulator that gave any classical value.
        simulators_off: whether ``max_terms`` kept the simulators from trying.
        values: rough values of all outputs, if they are known.
        is_finished: whether the journal holds the forward pass.
        refusal: why the call would or could be refused.
        steps, passes: the user's ``steps``, and the forward and backward passes in each.
        gradient_shots: those of the first step's backward passes, if they are included.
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
    values: tuple[float, ...] = ()
    is_finished: bool = False
    refusal: str = ""
    steps: int | None = None
    passes: int = 1
    gradient_shots: int | None = None
    with_rzz: int | None = None
    is_compared: bool = True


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
