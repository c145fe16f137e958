"""Gates whose one angle is spread over many rotations, and whose own shift rule takes fewer circuits than those do."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import cachetools
import numpy as np
import pennylane as qml

_PROBES = (0.3, 0.7, 1.9)  # angles that are not special: two give each rotation's slope, and the third checks it
_ROUNDING = 1e-9


class Tie(NamedTuple):
    """Rotations that move together, each by its slope times one angle.

    Attributes:
        slots: their places among the rotations of the circuit, or of the gate alone.
        shifts, coefficients: the derivative by that angle is the sum of each coefficient times the value at its shift.
    """

    slots: tuple[int, ...]
    slopes: tuple[float, ...]
    shifts: tuple[float, ...]
    coefficients: tuple[float, ...]

    def moved(self, offset: int) -> "Tie":
        return self._replace(slots=tuple(slot + offset for slot in self.slots))


_KNOWN: cachetools.LRUCache[tuple[type, int, str], tuple[Tie | None, list[str]]] = cachetools.LRUCache(1024)


def _probed(op: Any, decompose: Callable[[Any], list[Any]]) -> tuple[Tie | None, list[str]]:
    """The gate's tie if it has one, and the names of the rotations that it is for."""
    probes = [qml.ops.functions.bind_new_parameters(op, [angle]) for angle in _PROBES]
    try:
        [frequencies] = probes[0].parameter_frequencies
    except (qml.exceptions.OperatorPropertyUndefined, AttributeError):
        return None, []
    rotations = [[gate for gate in decompose(probe) if gate.data and gate.name != "GlobalPhase"] for probe in probes]
    names = [[gate.name for gate in gates] for gates in rotations]
    if not frequencies or any(gate_names != names[0] for gate_names in names):
        return None, []
    angles = np.array([[float(gate.data[0]) for gate in gates] for gates in rotations])
    slopes, check = np.diff(angles, axis=0) / np.diff(_PROBES)[:, None]
    slots, rule = np.flatnonzero(np.abs(slopes) > _ROUNDING), qml.gradients.generate_shift_rule(tuple(frequencies))
    if np.abs(slopes - check).max(initial=0) > _ROUNDING or len(rule) >= 2 * len(slots):
        return None, []
    coefficients, shifts = rule.T.tolist()
    return Tie(tuple(slots.tolist()), tuple(slopes[slots].tolist()), tuple(shifts), tuple(coefficients)), names[0]


def tie_of(op: Any, rotations: Sequence[Any], decompose: Callable[[Any], list[Any]]) -> Tie | None:
    """The shift rule of a one-angle gate that became these rotations. ``decompose`` gives those of a plain angle."""
    key = (type(op), len(op.wires), repr(op.hyperparameters))
    if key not in _KNOWN:
        _KNOWN[key] = _probed(op, decompose)
    tie, names = _KNOWN[key]
    return tie if names == [gate.name for gate in rotations] else None
