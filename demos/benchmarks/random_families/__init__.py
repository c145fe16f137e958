"""Eighteen families of circuits. Each is a function of a random stream and a number of wires."""

from collections.abc import Callable

from demos.benchmarks.cases import Case
from demos.benchmarks.random_families import standard, unusual
from demos.benchmarks.random_families.parts import Rng

FAMILIES: tuple[Callable[[Rng, int], Case], ...] = (
    standard.kicked_ising,
    standard.long_range,
    standard.xxz,
    standard.givens,
    standard.near_clifford,
    standard.echo,
    standard.ramp,
    standard.blockade,
    standard.trained,
    unusual.many_body,
    unusual.hubs,
    unusual.anisotropic,
    unusual.fermions,
    unusual.assisted,
    unusual.brickwork,
    unusual.driven,
    unusual.learner,
    unusual.collective,
)
