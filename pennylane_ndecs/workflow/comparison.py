"""What a plan says beside its price: what each method would cost and leave, and what would change that."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pennylane.exceptions import DeviceError

from .._engine import Price, Reply, widest_cone
from .._methods import METHODS, Simulation, method_for
from .._protocols import CLASSICAL, Factored
from ..results.wording import MORE_SHOTS, Choice, Circumstances

_UNRESOLVED = "the classical sum cannot resolve this circuit"
# Each comparison takes about as long as the plan itself. That is a second or two up to so many qubits, and up to this
# product of qubits and two-qubit gates.
_SMALL_QUBITS, _SMALL_AREA = 20, 4000

# Gives the estimates of a reply as the QNode would return them, in a row.
Listing = Callable[[Reply], list[Any]]


def _worst(estimates: list[Any]) -> float:
    return float(max(np.max(each.std_error) for each in estimates))


class _Comparison:
    """One call, planned again under other options."""

    def __init__(self, price: Price, listing: Listing) -> None:
        self._setup, self._price, self._listing = price.setup, price, listing
        self.estimates = listing(price.forecast[0])
        self.methods = price.methods

    def _under(self, **changes: Any) -> Price:
        return self._price.under(method_for(replace(self._setup.options, **changes)), **changes)

    def _choice(self, name: str, price: Price) -> Choice:
        quote, error = price.quote, _worst(self._listing(price.forecast[0]))
        shots = price.expected_shots() or quote.shots
        growth = shots / max(quote.shots, 1)
        if precision := self._setup.options.precision:
            error = max(min(error, precision), error / growth**0.5)
        return Choice(
            name, error, shots, quote.circuits, quote.seconds and quote.seconds * growth, price is self._price
        )

    @functools.cached_property
    def _resolves(self) -> bool:
        """Whether the first method, which rests on the classical sum, would keep every term if it had the choice."""
        chooses = self._setup.options.method is None
        return (self.methods if chooses else self._under(method=None).methods) == {METHODS[0].name}

    def choices(self, compare: bool) -> tuple[Choice, ...]:
        """The chosen method, and if they are to ``compare``, each other one that mitigates."""
        names = [method.name for method in METHODS if isinstance(method, Factored)]
        chosen = " + ".join(sorted(self.methods, key=lambda name: names.index(name) if name in names else 0))
        found = [self._choice(chosen, self._price)]
        if not compare or self._setup.options.protocol != "factored":
            return tuple(found)
        for name in (name for name in names if name != chosen):
            try:
                if name == Simulation.name and (not self._setup.options.allows_simulators or self._resolves):
                    continue  # it is turned off, or it would give what the sum over paths gives
                if name == names[0] and not self._resolves:
                    found.append(Choice(name, obstacle=_UNRESOLVED))
                else:
                    found.append(self._choice(name, self._under(method=name)))
            except (ValueError, DeviceError) as refusal:
                found.append(Choice(name, obstacle=str(refusal).partition(". ")[0].rstrip(".")))
        return tuple(found)

    def with_more_shots(self) -> float | None:
        """The error on a larger budget. It is planned anew, since that also widens the classical sums."""
        if self._setup.options.precision or not (budget := self._price.budget):
            return None
        try:
            return _worst(self._listing(self._under(shot_budget=MORE_SHOTS * budget).forecast[0]))
        except (ValueError, DeviceError):
            return None  # limits on circuits and their shots leave no room for more


def _rough_values(estimates: list[Any], is_forced: bool) -> tuple[float, ...]:
    """The values to expect, if a classical engine has given all of them at least roughly."""
    known = {Simulation.name, CLASSICAL} | (set() if is_forced else {METHODS[0].name})
    if not all(each.classical or each.method in known for each in estimates):
        return ()
    return tuple(np.concatenate([np.ravel((each.classical or each).value) for each in estimates]).tolist())


def circumstances_of(price: Price, listing: Listing, compare: bool | None) -> Circumstances:
    """``compare`` says whether to plan the call again under other options. By default a small circuit is."""
    if compare is None:
        compare = price.size.qubits <= _SMALL_QUBITS and price.size.qubits * price.size.two_qubit_gates <= _SMALL_AREA
    setup, comparison = price.setup, _Comparison(price, listing)
    worst = max(comparison.estimates, key=lambda estimate: np.max(estimate.std_error))
    allowance = float(np.ravel(worst.bias_allowance)[np.argmax(worst.std_error)])
    methods = frozenset(estimate.method for estimate in comparison.estimates)
    lighter = price.lighter() if compare else None
    known = Circumstances(allowance, widest_cone(price.forecast[0].families), lighter, methods)
    known = known._replace(simulator=price.simulator, simulators_off=not setup.options.allows_simulators)
    known = known._replace(values=_rough_values(comparison.estimates, setup.options.method is not None))
    if price.is_finished or not price.quote.circuits:
        return known._replace(is_finished=price.is_finished)
    return known._replace(
        choices=comparison.choices(compare),
        is_compared=compare,
        with_more_shots=comparison.with_more_shots() if compare else None,
        precision=setup.options.precision,
        unbroken=price.unbroken() if compare or price.adds_gates else None,
        with_rzz=price.with_fractional_gates(),
    )
