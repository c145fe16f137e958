"""Where in a layout noise may act."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .gates import Gate, Layout, active_wires, as_run

READOUT = "readout"


class Site(NamedTuple):
    """A place where noise may act on one or two wires, after ``position`` gates."""

    position: int
    kind: str
    wires: tuple[int, ...]


Sited = tuple[Layout, Sequence[Site]]  # a layout, in a form that may have more gates, and its sites


def gate_sites(layout: Layout, steps_of: Callable[[Gate], list[Gate]] = as_run) -> Sited:
    """Sites after every gate, before it too if it is a rotation on several wires, and at readout.

    A gate that ``steps_of`` spells out has sites inside it too.
    """
    gates: list[Gate] = []
    sites: list[Site] = []
    for gate in layout.gates:
        active = active_wires(gate)
        pairs: list[tuple[int, ...]] = list(itertools.pairwise(active))
        if gate.axis:
            sites += (Site(len(gates), f"before {gate.name}", pair) for pair in pairs)
        for step in steps_of(gate):
            gates.append(step)
            if step is not gate and step.name == "CNOT":
                sites.append(Site(len(gates), step.name, step.wires))
        sites += (Site(len(gates), gate.name, wires) for wires in pairs or [active])
    sites += (Site(len(gates), READOUT, (wire,)) for wire in range(len(layout.labels)))
    return Layout(layout.labels, tuple(gates)), sites
