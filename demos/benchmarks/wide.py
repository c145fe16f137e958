"""Chains of 30 to 50 wires, on a device that simulates every shot exactly.

The rivals are two kinds of ZNE with ideal gains, and with readout undone exactly and at no cost. ``--left`` lists
shares of the signal that the noise leaves. Each chain gets a row at the first.

``--options default`` leaves the estimator's options alone. ``--options capped`` sets ``max_bond=1``, at which no matrix
product state converges. The chains then stand in for circuits that no classical engine resolves.
"""

import functools
import warnings
from collections.abc import Sequence

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case
from demos.benchmarks.chains import magnetisation, uniform, wide_chains
from demos.benchmarks.common import arguments
from demos.benchmarks.devices.free_fermions import ChainNoise, FreeChain, signs_of
from demos.benchmarks.rivals import TUNED_GAINS, best_second_gain, extrapolated
from demos.benchmarks.standings import Standing, print_columns, print_set, standing_of

RIVALS = ("Tuned ZNE", "Exponential ZNE")
_READOUT, _PILOT_SHOTS, _RIVAL_RUNS = 0.01, 10_000, 400


def _shots(case: Case, noise: ChainNoise, count: int, seed: int) -> np.ndarray:
    """The observable in each shot, with readout undone."""
    operations, words = qml.tape.make_qscript(case.gates)().operations, case.observable.pauli_rep
    bits = FreeChain(case.wires, noise, seed).bits(operations, 1 + max(words.wires), count)
    return np.sum([np.real(c) * signs_of(bits, word) / (1 - 2 * _READOUT) ** len(word) for word, c in words.items()], 0)


def noise_for(case: Case, share: float) -> ChainNoise:
    """Noise that leaves about this share of the signal."""
    noise = ChainNoise.uneven(case.wires, 0.005, _READOUT)
    for seed in range(2):
        kept = np.clip(_shots(case, noise, _PILOT_SHOTS, seed).mean() / case.exact, 0.1, 0.9)
        noise = noise.times(np.log(share) / np.log(kept))
    return noise


def zne_errors(case: Case, noise: ChainNoise, shots: int) -> list[float]:
    """The RMS error of each of ``RIVALS`` over many runs, drawn around the means of the whole budget at each gain.

    Those means have shot noise of their own, so the draws get only the variance that they lack.
    """
    rng = np.random.default_rng(0)
    drawn = functools.cache(lambda gain: _shots(case, noise.times(gain), shots, 9))

    def measure(gain: float, count: int, runs: int) -> np.ndarray:
        each = drawn(gain)
        lacking = 1 / count - (count <= shots) / len(each)
        return rng.normal(each.mean(), each.std() * np.sqrt(max(lacking, 0)), runs)

    schemes = TUNED_GAINS, (1, best_second_gain(drawn(1).mean() / case.exact))
    return [case.rms_error(extrapolated(measure, gains, shots, _RIVAL_RUNS)) for gains in schemes]


def race(case: Case, share: float, shots: int, seeds: int, max_bond: int | None) -> Standing:
    noise = noise_for(case, share)
    devices = (FreeChain(case.wires, noise, seed) for seed in range(seeds))
    ours = [case.estimate(device, seed, shot_budget=shots, max_bond=max_bond) for seed, device in enumerate(devices)]
    return standing_of(case, ours, *zne_errors(case, noise, shots))


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=2, shots=250_000, left="0.55,0.8,0.3", options="capped")
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    chains = wide_chains()
    if options.quick:
        chains = [uniform("magnetisation", 6, 5, 0.6, 1.0, magnetisation(6))]
        options.left, options.shots, options.seeds = "0.55", 100_000, 1
    max_bond = {"default": None, "capped": 1}[options.options]
    print_columns(*RIVALS)
    for place, share in enumerate(map(float, options.left.split(","))):
        races = (race(case, share, options.shots, options.seeds, max_bond) for case in chains)
        print_set(f"{share:.0%} of the signal left", races, in_full=place == 0)


if __name__ == "__main__":
    main()
