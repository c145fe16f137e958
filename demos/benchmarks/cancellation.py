"""Cancellation with its noise learned, beside tuned ZNE and IBM's shaded light cones at equal shots.

``--parts`` chooses among the wide ``chains``, the small ``hard`` circuits, the ``coverage`` of intervals, and
the ``convergence`` with shots. ZNE has ideal gains, and readout undone at no cost.
"""

import argparse
import functools
import itertools
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml
import scipy.stats

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.cases import Case
from demos.benchmarks.chains import magnetisation, uniform, wide_chains
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.devices.drift import Drifting
from demos.benchmarks.devices.free_fermions import ChainNoise, FreeChain
from demos.benchmarks.hard_circuits import optimisation, particles, spins
from demos.benchmarks.hard_circuits.sets import MAX_TERMS
from demos.benchmarks.rivals import amplified, tuned_zne
from demos.benchmarks.shaded_lightcones import chain_steps, emulator_steps, shaded_error
from demos.benchmarks.standings import Standing, print_columns, print_set, standing_of
from demos.benchmarks.target import Target
from demos.benchmarks.wide import RIVALS, zne_errors

_PAIR_RATE, _READOUT = 0.004, 0.01  # an ``IsingZZ`` is two CZs of 0.2%
_KEPT_SIGNAL = 0.8  # before readout; the small circuits lie wholly in each core, and can afford no more noise
_GROWTH = 1.5


def _cancelled(case: Case, noisy: Any, seed: int, shots: int, **options: Any) -> ndecs.Estimate:
    return case.estimate(noisy, seed, method="cancellation", shot_budget=shots, **options)


def chains(options: argparse.Namespace) -> None:
    """A chain whose overhead we refuse is not raced."""
    shots = 20_000 if options.quick else options.shots
    chosen = [uniform("magnetisation", 4, 3, 0.6, 1.0, magnetisation(4))] if options.quick else wide_chains()

    def races() -> Iterator[Standing]:
        for case in chosen:
            noise = ChainNoise.uneven(case.wires, _PAIR_RATE, _READOUT)
            runs = (_cancelled(case, FreeChain(case.wires, noise, seed), seed, shots) for seed in range(options.seeds))
            if "did not run" in "".join((first := next(runs)).warnings):
                print_row([case.name, "refused", *[""] * (len(RIVALS) + 4)])
                continue
            addon = shaded_error(case, list(chain_steps(case, noise)), shots, options.terms, options.seconds)
            yield standing_of(case, [first, *runs], *zne_errors(case, noise, shots), addon)

    print_columns(*RIVALS, "Addon")
    print_set("Those that ran", races(), in_full=True)


def _small_circuits(quick: bool) -> list[Case]:
    return (
        [spins.ladder(3, 4)]
        if quick
        else [spins.spin_one(), particles.pairing(), spins.ladder(12), optimisation.trained()]
    )


def _noise_of(case: Case, idle: bool) -> ndecs.PauliNoise:
    """Uneven noise on the gates and their neighbours, or half of it on the wires that wait out each layer."""
    ansatz = Target(case).family.ansatz
    on_gates = functools.partial(cases.uneven_noise, case.wires, 0, 0)
    return cases.leaving(_KEPT_SIGNAL, case, functools.partial(cases.half_idle, ansatz, 0) if idle else on_gates)


def hard(options: argparse.Namespace) -> None:
    shots = options.small_shots

    def race(case: Case, idle: bool) -> Standing:
        noise = _noise_of(case, idle)
        ours = [_cancelled(case, noise, seed, shots, max_terms=MAX_TERMS) for seed in range(options.seeds)]
        zne = tuned_zne(Target(case), qml.device("ndecs.emulator", noise=noise, seed=0), shots, 200, False, noise)
        addon = shaded_error(case, list(emulator_steps(case, noise)), shots, 1, options.seconds)
        return standing_of(case, ours, case.rms_error(zne), addon)

    print_columns("Tuned ZNE", "Addon")
    for name, idle in (("Gate noise", False), ("Half of it idle", True)):
        print_set(name, (race(case, idle) for case in _small_circuits(options.quick)), in_full=not idle)


def coverage(options: argparse.Namespace) -> None:
    """Every other run has half of its noise on idle wires, and 1% at readout. Growing noise does so after the pilot."""
    print_header("Noise", "Covered", "Worst circuit", "Warned", "RMS error", "Standard error", "Bias bound")
    circuits, seeds = _small_circuits(options.quick), itertools.count()
    noises = [[_noise_of(case, False), replace(_noise_of(case, True), readout=_READOUT)] for case in circuits]

    def run(case: Case, noise: ndecs.PauliNoise, gains: list[float], seed: int) -> ndecs.Estimate:
        jobs = [qml.device("ndecs.emulator", noise=amplified(noise, gain), seed=seed) for gain in gains]
        return _cancelled(case, Drifting(jobs), seed, options.small_shots, max_terms=MAX_TERMS)

    for name, gains in (("steady", [1.0]), ("growing by half", [1 / _GROWTH, 1])):
        covered, warned, sizes = [], 0, []
        for case, own in zip(circuits, noises):
            found = [run(case, own[seed % 2], gains, seed) for seed in itertools.islice(seeds, options.runs)]
            covered.append(round(options.runs * case.coverage(found)))
            warned += sum(bool(each.warnings) for each in found)
            errors = [(each.value - case.exact, each.std_error, each.bias_allowance) for each in found]
            sizes.append(np.sqrt(np.mean(np.square(errors), axis=0)))
        counts = f"{sum(covered)}/{options.runs * len(circuits)}", f"{min(covered)}/{options.runs}", warned
        print_row([name, *counts, *(f"{each:.4f}" for each in scipy.stats.gmean(sizes))])


def convergence(options: argparse.Namespace) -> None:
    """Each wire of a small ladder, whose classical sums are capped at 16 strings."""
    case, noise = spins.ladder(3, 4) if options.quick else spins.ladder(6, 6), cases.uneven_noise(6, 0, _READOUT, 0.4)

    def sites() -> Any:
        case.gates()
        return [qml.expval(qml.Z(wire)) for wire in range(case.wires)]

    print_header("Shots", "Circuits", "RMS error", "Standard error")
    exact = np.array(qml.QNode(sites, qml.device("default.qubit"))())
    for shots in (options.small_shots // 2, options.small_shots * (1 if options.quick else 8)):
        runs = []
        for seed in range(options.runs):
            noisy = qml.device("ndecs.emulator", noise=noise, seed=seed)
            own = {"method": "cancellation", "shot_budget": shots, "max_circuits": shots // 100, "max_terms": 16}
            runs.append(
                ndecs.report(qml.QNode(sites, qml.device("ndecs.estimator", noisy_device=noisy, seed=seed, **own)))()
            )
        errors = [[(each.value - value, each.std_error) for each, value in zip(run, exact)] for run in runs]
        print_row(
            [
                f"{shots:,}",
                runs[0][0].circuits,
                *(f"{each:.4f}" for each in np.sqrt(np.mean(np.square(errors), axis=(0, 1)))),
            ]
        )


def main(argv: Sequence[str] | None = None) -> None:
    parts = {part.__name__: part for part in (chains, hard, coverage, convergence)}
    sizes: dict[str, Any] = {
        "shots": 256_000,
        "small_shots": 20_000,
        "seeds": 4,
        "runs": 25,
        "terms": 1,
        "seconds": 10.0,
    }
    options = arguments(__doc__, argv, parts=",".join(parts), **sizes)
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    if options.quick:
        options.small_shots, options.seeds, options.runs, options.terms, options.seconds = 10_000, 1, 1, 1, 0.1
    for name in options.parts.split(","):
        parts[name](options)


if __name__ == "__main__":
    main()
