"""Cancellation with its noise learned, beside tuned ZNE and IBM's shaded light cones at equal shots.

``--parts`` chooses among the wide ``chains``, the small ``hard`` circuits, the ``coverage`` of intervals, the
``convergence`` with shots, and the time of the joint ``fit``. ZNE has ideal gains, and readout undone at no cost.
"""

import argparse
import functools
import time
import warnings
from collections.abc import Callable, Sequence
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
from demos.benchmarks.target import Target
from demos.benchmarks.wide import zne
from pennylane_ndecs._protocols import Calibration, Design, Experiment, Settings, Sizes

_PAIR_RATE, _READOUT = 0.004, 0.01  # an ``IsingZZ`` is two CZs of 0.2%
_KEPT_SIGNAL = 0.8  # before readout; the small circuits lie wholly in each core, and can afford no more noise
_GROWTH = 1.5


def _cancelled(case: Case, noisy: Any, seed: int, shots: int, **options: Any) -> ndecs.Estimate:
    return case.estimate(noisy, seed, method="cancellation", shot_budget=shots, **options)


def _race(
    title: str, rows: list[tuple[Case, Callable[[int], ndecs.Estimate], Callable[[], list[float]]]], seeds: int
) -> None:
    """Each row has a case, our estimate from a seed, and the rivals' errors. One that we cannot afford is not raced."""
    print_header(title, "Exact", "Raw", "Ours", "Our standard error", "Bias bound", "Tuned ZNE", "Addon")
    table = []
    for case, estimate, rivals in rows:
        if "did not run" in "".join((first := estimate(0)).warnings):
            print_row([case.name, f"{case.exact:.3f}", f"{first.raw:.3f}", first.warnings[0].split(",")[0]])
            continue
        ours = [first, *map(estimate, range(1, seeds))]
        bars = np.sqrt(np.mean([(each.std_error**2, each.bias_allowance**2) for each in ours], axis=0))
        table.append([case.rms_error([each.value for each in ours]), *bars, *rivals()])
        print_row([case.name, f"{case.exact:.3f}", f"{first.raw:.3f}", *(f"{each:.4f}" for each in table[-1])])
    print_row(["Geometric mean", "", "", *(f"{each:.4f}" for each in scipy.stats.gmean(table))])


def chains(options: argparse.Namespace) -> None:
    shots = 20_000 if options.quick else options.shots

    def row(case: Case) -> Any:
        noise = ChainNoise.uneven(case.wires, _PAIR_RATE, _READOUT)
        addon = functools.partial(
            shaded_error, case, list(chain_steps(case, noise)), shots, options.terms, options.seconds
        )
        return (
            case,
            lambda seed: _cancelled(case, FreeChain(case.wires, noise, seed), seed, shots),
            lambda: [case.rms_error(zne(case, noise, shots)), addon()],
        )

    chosen = [uniform("magnetisation", 4, 3, 0.6, 1.0, magnetisation(4))] if options.quick else wide_chains()
    _race("Chain", list(map(row, chosen)), options.seeds)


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

    def row(case: Case, idle: bool) -> Any:
        noise = _noise_of(case, idle)
        addon = functools.partial(shaded_error, case, list(emulator_steps(case, noise)), shots, 1, options.seconds)
        device = qml.device("ndecs.emulator", noise=noise, seed=0)
        return (
            case,
            lambda seed: _cancelled(case, noise, seed, shots, max_terms=MAX_TERMS),
            lambda: [case.rms_error(tuned_zne(Target(case), device, shots, 200, False, noise)), addon()],
        )

    for title, idle in (("Gate noise", False), ("Half idle noise", True)):
        _race(title, [row(case, idle) for case in _small_circuits(options.quick)], options.seeds)


def coverage(options: argparse.Namespace) -> None:
    """Every other run has half of its noise on idle wires, and 1% at readout. Growing noise does so after the pilot."""
    print_header("Circuit", "Noise", "Runs", "Covered", "Warned", "Mean error", "RMS error", "Standard error")
    covered: list[float] = []
    for case in _small_circuits(options.quick):
        noises = [_noise_of(case, False), replace(_noise_of(case, True), readout=_READOUT)]
        for name, gains in (("steady", [1]), ("growing", [1 / _GROWTH, 1])):
            found = []
            for seed in range(len(covered), len(covered) + options.runs):
                jobs = [
                    qml.device("ndecs.emulator", noise=amplified(noises[seed % 2], gain), seed=seed) for gain in gains
                ]
                found.append(_cancelled(case, Drifting(jobs), seed, options.small_shots, max_terms=MAX_TERMS))
            covered += [case.coverage([each]) for each in found]
            values, bars = np.transpose([(each.value, each.std_error) for each in found])
            figures = (values.mean() - case.exact, case.rms_error(values), np.sqrt(np.mean(bars**2)))
            counts = (len(found), round(sum(covered[-len(found) :])), sum(bool(each.warnings) for each in found))
            print_row([case.name, name, *counts, *(f"{each:.4f}" for each in figures)])
    print_row(["All", "", len(covered), round(sum(covered))])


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


def fit(options: argparse.Namespace) -> None:
    """The time of the joint fit to a magnetisation's Clifford circuits, whose readings are made up."""
    print_header("Wires", "Readings", "Seconds")
    for wires in (6,) if options.quick else (25, 50, 100, 200):
        target, rng = (
            Target(uniform("magnetisation", wires, 6, 0.6, 1.0, magnetisation(wires))),
            np.random.default_rng(0),
        )
        family, settings = target.family, Settings(budget=options.shots)
        measured = (family.outputs[0].importance[None], (target.observables,))
        experiment = Experiment(family.ansatz, family.words, family.angles, *measured, True, (0,), max_terms=256)
        design = Design(experiment, settings, Sizes(experiment, settings), Calibration(joint=True), 0)
        cliffords = design.cliffords(options.shots // 4, 4, 0).cliffords
        read = [c._replace(mean=2 * rng.binomial(c.shots, (1 + 0.8 * c.ideal) / 2) / c.shots - 1) for c in cliffords]
        start = time.perf_counter()
        blocks = Calibration(tuple(read), joint=True).fitted(experiment, None).blocks or ()
        print_row([wires, sum(len(each.fit.data.mean) for each in blocks), f"{time.perf_counter() - start:.1f}"])


def main(argv: Sequence[str] | None = None) -> None:
    parts = {part.__name__: part for part in (chains, hard, coverage, convergence, fit)}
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
