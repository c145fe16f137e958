"""The sets that the benchmarks select, with each circuit's noise. That leaves about a third to a half of its signal.

No prior is fitted to any of them. All but the held-out set were in view while the method was worked out.
"""

from typing import NamedTuple

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case, uneven_noise
from demos.benchmarks.hard_circuits import fields, interference, learning, optimisation, particles, spins

MAX_TERMS = 4096


class Hard(NamedTuple):
    """A case, and its noise as a multiple of the paper's rates."""

    case: Case
    scale: float

    def noise(self, readout: float = 0.0) -> ndecs.PauliNoise:
        return uneven_noise(self.case.wires, 0, readout, self.scale)


def development() -> list[Hard]:
    """The six cases on which the method was worked out."""
    cases = (
        spins.ladder(12),
        spins.ladder(24),
        spins.wall(),
        interference.echo(12),
        interference.echo(24),
        optimisation.trained(),
    )
    return [Hard(case, scale) for case, scale in zip(cases, (0.8, 0.4, 0.45, 0.8, 0.55, 1.7))]


def varied() -> list[Hard]:
    cases = (
        particles.hubbard(),
        optimisation.deep_qaoa(),
        spins.time_crystal(),
        optimisation.annealing(),
        learning.kernel(),
        learning.classifier(),
    )
    more = (
        fields.schwinger(),
        spins.scars(),
        spins.localised(),
        particles.fabric(),
        spins.kicked_top(),
        optimisation.two_design(),
    )
    scales = (1.0, 1.0, 0.5, 0.9, 1.2, 1.2, 0.25, 0.5, 0.6, 0.9, 0.3, 1.8)
    return [Hard(case, scale) for case, scale in zip(cases + more, scales)]


def misleading() -> list[Hard]:
    cases = (
        fields.gauge_theory(),
        spins.cluster_quench(),
        spins.kitaev(),
        spins.central_spin(),
        particles.sparse_syk(),
        particles.wave_packet(),
    )
    return [Hard(case, scale) for case, scale in zip(cases, (1.0, 0.17, 0.75, 1.75, 0.12, 0.06))]


def applied() -> list[Hard]:
    cases = (
        spins.toric_code(),
        particles.thouless_pump(),
        optimisation.portfolio(),
        particles.polaron(),
        interference.fibonacci(),
        learning.autoencoder(),
    )
    return [Hard(case, scale) for case, scale in zip(cases, (0.3, 0.53, 0.35, 0.39, 0.71, 1.0))]


def sundry() -> list[Hard]:
    cases = (
        learning.convolutional(),
        interference.hadamard_test(),
        spins.spin_one(),
        spins.rydberg_array(),
        learning.reservoir(),
        spins.clock_model(),
    )
    return [Hard(case, scale) for case, scale in zip(cases, (0.96, 0.17, 0.25, 0.53, 0.89, 0.31))]


def held_out() -> list[Hard]:
    cases = (
        optimisation.counterdiabatic(),
        particles.pairing(),
        particles.kondo(),
        spins.automaton(),
        fields.scalar_field(),
        interference.thermofield(),
    )
    return [Hard(case, scale) for case, scale in zip(cases, (0.79, 0.58, 0.62, 1.37, 0.34, 0.48))]


SETS = {
    "development": development,
    "varied": varied,
    "misleading": misleading,
    "applied": applied,
    "sundry": sundry,
    "held-out": held_out,
}
