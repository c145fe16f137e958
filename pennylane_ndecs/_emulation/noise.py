"""The emulator's noise rates."""

import numbers
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from pennylane.exceptions import DeviceError

from .._circuit import QUARTER, Ansatz, active_wires, quarter_turns

EdgeRates = float | Mapping[tuple[Hashable, Hashable], float]


WireRates = float | Mapping[Hashable, float]
_BY_WIRE, _OF_ANGLES = ("readout", "idle", "preparation"), ("by_angle", "drops_zeros")


@dataclass(frozen=True, kw_only=True, repr=False)
class PauliNoise:
    """Independent Pauli errors after every CZ, on idle wires, and at both ends. The default is the paper's noise.

    Each rate is a probability below one half: one number, or a mapping from pairs of wires in either order
    (for ``readout``, ``idle`` and ``preparation``, from wires).

    Args:
        x: An X error, on each of the gate's two wires.
        y: A Y error, likewise.
        z: A Z error, likewise.
        zz: Z on both wires at once.
        neighbour: Z on each other wire that shares a gate with either, anywhere in the circuit.
        readout: A flip of a measured bit.
        idle: An error on each wire that waits out a layer of CZs. Eight in ten are Z, and the others X or Y.
        preparation: A flip of each wire at the start.
        by_angle: The share, from 0 to 1, of a rotation's errors that grows in proportion to its angle, as on trapped
            ions. The rates are then those of a quarter turn, and angles are wrapped to at most a half turn.
        drops_zeros: Whether a rotation by zero has no errors, as when a compiler drops it.
    Returns:
        The rates, to give to ``ndecs.emulator`` as ``noise``.

    Raises:
        ValueError: A rate is no probability below one half, a key is no pair of wires, or an option is out of range.

    >>> PauliNoise(z={(0, 1): 0.004, (1, 2): 0.001}, readout=0.015).x
    0.002
    """

    x: EdgeRates = 2e-3
    y: EdgeRates = 2e-3
    z: EdgeRates = 2e-3
    zz: EdgeRates = 1e-3
    neighbour: EdgeRates = 0.0
    readout: WireRates = 0.0
    idle: WireRates = 0.0
    preparation: WireRates = 0.0
    by_angle: float = 0.0
    drops_zeros: bool = False

    def __repr__(self) -> str:
        """A journal knows the noise by this text, so a field that is added shows only where it is set."""
        added = (*_BY_WIRE[1:], *_OF_ANGLES)
        shown = (each.name for each in fields(self) if each.name not in added or getattr(self, each.name))
        return f"{type(self).__qualname__}({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def __post_init__(self) -> None:
        if not isinstance(self.by_angle, numbers.Real) or not 0 <= float(self.by_angle) <= 1:
            raise ValueError(f"PauliNoise's by_angle must be a share from 0 to 1, not {self.by_angle!r}.")
        if not isinstance(self.drops_zeros, bool | np.bool_):
            raise ValueError(f"PauliNoise's drops_zeros must be True or False, not {self.drops_zeros!r}.")
        for name in (field.name for field in fields(self) if field.name not in _OF_ANGLES):
            rates = getattr(self, name)
            if isinstance(rates, Mapping):
                object.__setattr__(self, name, dict(rates))
                if name not in _BY_WIRE and not all(isinstance(key, tuple) and len(key) == 2 for key in rates):
                    raise ValueError(f"The keys of PauliNoise's {name} must be pairs of wires.")
            for rate in rates.values() if isinstance(rates, Mapping) else [rates]:
                if not isinstance(rate, numbers.Real) or not 0 <= float(rate) < 0.5:
                    raise ValueError(f"PauliNoise's {name} must be at least 0 and below 0.5, not {rate!r}.")


def normalised(noise: PauliNoise) -> PauliNoise:
    """Equal noise, with every rate a float and every mapping in one order."""

    def plain(rates: Any) -> Any:
        return (
            {key: float(rates[key]) for key in sorted(rates, key=repr)} if isinstance(rates, Mapping) else float(rates)
        )

    rates = {each.name: plain(getattr(noise, each.name)) for each in fields(noise) if each.name != "drops_zeros"}
    return PauliNoise(**rates, drops_zeros=bool(noise.drops_zeros))


def rate_of(noise: PauliNoise, name: str, where: Any) -> float:
    """One rate on a pair of wires, or on a wire."""
    rates = getattr(noise, name)
    if not isinstance(rates, Mapping):
        return float(rates)
    for key in (where,) if name in _BY_WIRE else (where, where[::-1]):
        if key in rates:
            return float(rates[key])
    raise DeviceError(f"PauliNoise has no {name} rate for {where!r}, which the circuit uses. Add one.")


def doses_of(noise: PauliNoise, ansatz: Ansatz, angles: np.ndarray) -> tuple[float, ...]:
    """The multiple of its rates that each gate has at one row of angles. It is empty if all are 1 at any angles."""
    if not (noise.by_angle or noise.drops_zeros):
        return ()
    slots = iter(angles.tolist())
    turned = np.abs([next(slots) if gate.is_slot else (gate.turns or 0) * QUARTER for gate in ansatz.gates])
    (turns, exact), wrapped = quarter_turns(turned), np.abs((turned / QUARTER + 2) % 4 - 2)
    doses = (1 + noise.by_angle * (wrapped - 1)) * ~(exact & (turns % 4 == 0) & noise.drops_zeros)
    return tuple(
        np.where([bool(gate.axis) and len(active_wires(gate)) > 1 for gate in ansatz.gates], doses, 1).tolist()
    )
