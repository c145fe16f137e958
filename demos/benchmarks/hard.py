"""The race on small circuits that are hard for the classical sum: RMS errors at equal total shots, on the emulator.

``--options default`` leaves the estimator's options alone. ``--options capped`` caps the sum and so turns the
simulators off, which makes the circuits stand in for ones that no classical engine resolves.
"""

import warnings
from collections.abc import Sequence

import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks.common import arguments
from demos.benchmarks.hard_circuits import spins
from demos.benchmarks.hard_circuits.sets import MAX_TERMS, SETS, Hard
from demos.benchmarks.rivals import tuned_zne
from demos.benchmarks.standings import Standing, print_columns, print_set, standing_of
from demos.benchmarks.target import Target

_RIVAL_RUNS = 100  # leaves its RMS error uncertain by 7%


def race(hard: Hard, shots: int, seeds: int, max_terms: int | None) -> Standing:
    case, device = hard.case, qml.device("ndecs.emulator", noise=hard.noise(), seed=0)
    ours = [case.estimate(device, seed, shot_budget=shots, max_terms=max_terms) for seed in range(seeds)]
    return standing_of(case, ours, case.rms_error(tuned_zne(Target(case), device, shots, _RIVAL_RUNS, False)))


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=10, further_seeds=2, shots=1_000_000, options="capped")
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    print_columns("Tuned ZNE")
    if options.quick:
        print_set("Quick", [race(Hard(spins.ladder(6, 6), 1), options.shots, 2, 64)], True)
        return
    max_terms = {"default": None, "capped": MAX_TERMS}[options.options]
    for name, build in SETS.items():
        circuits, seeds = build(), options.further_seeds if name == "further" else options.seeds
        races = (race(hard, options.shots, seeds, max_terms) for hard in circuits)
        print_set(f"{len(circuits)} {name}", races, name == "held-out")


if __name__ == "__main__":
    main()
