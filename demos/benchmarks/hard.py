"""The race on circuits that the classical sum cannot resolve: RMS errors at equal total shots, on the emulator."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qml
import scipy.stats

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.hard_circuits import spins
from demos.benchmarks.hard_circuits.sets import MAX_TERMS, SETS, Hard
from demos.benchmarks.rivals import clifford_rescaling, pec_error, tuned_zne, zne
from demos.benchmarks.target import Target

RIVALS = ("Tuned ZNE", "PennyLane's ZNE", "Clifford rescaling", "PEC")


class Race(NamedTuple):
    """RMS errors by method, with our raw value, coverage and mean half-width."""

    errors: dict[str, float]
    raw: float
    coverage: float
    half_width: float


def race(case: Case, noise: ndecs.PauliNoise, shots: int, seeds: int, max_terms: int, rivals: Sequence[str]) -> Race:
    """``rivals`` are some of ``RIVALS``."""
    device, readout, target = qml.device("ndecs.emulator", noise=noise, seed=0), bool(noise.readout), Target(case)

    def best_zne() -> float:
        runs = zne(target, device, shots, 10 * seeds, readout)
        return float(np.nanmin([case.rms_error([run[name] for run in runs]) for name in runs[0]]))

    ours = [case.estimate(device, seed, shot_budget=shots, max_terms=max_terms) for seed in range(seeds)]
    error_of = {
        "Tuned ZNE": lambda: case.rms_error(tuned_zne(target, device, shots, 10 * seeds, readout)),
        "PennyLane's ZNE": best_zne,
        "Clifford rescaling": lambda: case.rms_error(clifford_rescaling(target, device, shots, min(seeds, 5))),
        "PEC": lambda: pec_error(target, noise, shots),
    }
    errors = {"Ours": case.rms_error([each.value for each in ours]), **{name: error_of[name]() for name in rivals}}
    low, high = np.transpose([each.interval for each in ours])
    return Race(errors, ours[0].raw, case.coverage(ours), np.mean(high - low) / 2)


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=20, shots=1_000_000, readout=0.0, cases="development,held-out", rivals=1)
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    seeds, max_terms = (2, 64) if options.quick else (options.seeds, MAX_TERMS)
    names = ("Ours", *RIVALS[: None if options.rivals else 1])
    for name in options.cases.split(",")[: 1 if options.quick else None]:
        print_header(name.capitalize(), "Exact", "Raw", *names, "Our coverage", "Half-width / error")
        races = []
        for hard in [Hard(spins.ladder(6, 6), 1)] if options.quick else SETS[name]():
            races.append(
                own := race(hard.case, hard.noise(options.readout), options.shots, seeds, max_terms, names[1:])
            )
            errors, width = (f"{own.errors[name]:.4f}" for name in names), own.half_width / own.errors["Ours"]
            print_row(
                [
                    hard.case.name,
                    f"{hard.case.exact:.3f}",
                    f"{own.raw:.2f}",
                    *errors,
                    f"{own.coverage:.0%}",
                    f"{width:.1f}",
                ]
            )
        means = (f"{scipy.stats.gmean([own.errors[name] for own in races]):.4f}" for name in names)
        width = scipy.stats.gmean([own.half_width / own.errors["Ours"] for own in races])
        print_row(["Geometric mean", "", "", *means, f"{np.mean([own.coverage for own in races]):.0%}", f"{width:.1f}"])


if __name__ == "__main__":
    main()
