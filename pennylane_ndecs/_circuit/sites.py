"""Where in an ansatz noise may act."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .gates import Ansatz, Gate, active_wires, as_run
from .layers import waits_of

READOUT, PREPARATION, IDLE = "readout", "preparation", "idle"


class Site(NamedTuple):
    """A place where noise may act on one or two wires, after ``position`` gates."""

    position: int
    kind: str
    wires: tuple[int, ...]


Sited = tuple[Ansatz, Sequence[Site]]  # an ansatz, in a form that may have more gates, and its sites


def gate_sites(ansatz: Ansatz, steps_of: Callable[[Gate], list[Gate]] = as_run) -> Sited:
    """Sites after every gate, before it too if it is a rotation on several wires, and at readout.

    A gate that ``steps_of`` spells out has sites inside it too.
    """
    gates: list[Gate] = []
    sites: list[Site] = []
    for gate in ansatz.gates:
        active = active_wires(gate)
        pairs: list[tuple[int, ...]] = list(itertools.pairwise(active))
        if gate.axis:
            sites += (Site(len(gates), f"before {gate.name}", pair) for pair in pairs)
        for step in steps_of(gate):
            gates.append(step)
            if step is not gate and step.name == "CNOT":
                sites.append(Site(len(gates), step.name, step.wires))
        sites += (Site(len(gates), gate.name, wires) for wires in pairs or [active])
    sites += (Site(len(gates), READOUT, (wire,)) for wire in range(len(ansatz.labels)))
    return Ansatz(ansatz.labels, tuple(gates)), sites


def idle_length(kind: str) -> int:
    """How many CZs' time a site of this kind waits, or 0 if it is of another."""
    name, _, length = kind.partition(" ")
    return int(length) if name == IDLE else 0


def all_sites(ansatz: Ansatz) -> Sited:
    """The sites of the gates, one on each wire at the start, and those where a wire waits.

    A wait is split into powers of two, which keeps the sites and their kinds few however long it is.
    """
    spelt_out, of_gates = gate_sites(ansatz)
    positions = [0, *itertools.accumulate(len(as_run(gate)) for gate in ansatz.gates)]
    others = [Site(0, PREPARATION, (wire,)) for wire in range(len(ansatz.labels))]
    for place, wire, length in waits_of(ansatz):
        powers = (1 << bit for bit in range(length.bit_length()) if length >> bit & 1)
        others += (Site(positions[place], f"{IDLE} {power}", (wire,)) for power in powers)
    return spelt_out, sorted([*of_gates, *others], key=lambda site: site.position)
