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

    def noise(self) -> ndecs.PauliNoise:
        return uneven_noise(self.case.wires, 0, 0, self.scale)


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


def further() -> list[Hard]:
    """Thirty more, from many fields."""
    return [
        Hard(particles.hubbard(), 1.0),
        Hard(optimisation.deep_qaoa(), 1.0),
        Hard(spins.time_crystal(), 0.5),
        Hard(optimisation.annealing(), 0.9),
        Hard(learning.kernel(), 1.2),
        Hard(learning.classifier(), 1.2),
        Hard(fields.schwinger(), 0.25),
        Hard(spins.scars(), 0.5),
        Hard(spins.localised(), 0.6),
        Hard(particles.fabric(), 0.9),
        Hard(spins.kicked_top(), 0.3),
        Hard(optimisation.two_design(), 1.8),
        Hard(fields.gauge_theory(), 1.0),
        Hard(spins.cluster_quench(), 0.17),
        Hard(spins.kitaev(), 0.75),
        Hard(spins.central_spin(), 1.75),
        Hard(particles.sparse_syk(), 0.12),
        Hard(particles.wave_packet(), 0.06),
        Hard(spins.toric_code(), 0.3),
        Hard(particles.thouless_pump(), 0.53),
        Hard(optimisation.portfolio(), 0.35),
        Hard(particles.polaron(), 0.39),
        Hard(interference.fibonacci(), 0.71),
        Hard(learning.autoencoder(), 1.0),
        Hard(learning.convolutional(), 0.96),
        Hard(interference.hadamard_test(), 0.17),
        Hard(spins.spin_one(), 0.25),
        Hard(spins.rydberg_array(), 0.53),
        Hard(learning.reservoir(), 0.89),
        Hard(spins.clock_model(), 0.31),
    ]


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


def wider() -> list[Hard]:
    """Four of the circuits on 14 to 16 wires, which is too wide for a dense simulation."""
    return [
        Hard(particles.pairing(14), 0.35),
        Hard(spins.spin_one(7), 0.25),
        Hard(spins.central_spin(15), 1.2),
        Hard(spins.ladder(12, 16), 0.8),
    ]


SETS = {"held-out": held_out, "development": development, "further": further}
