"""How often ``ndecs.validate`` passes on a sound device, and on one whose non-Clifford circuits lose signal."""

import warnings
from collections.abc import Sequence

import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.devices.lossy import Lossy
from demos.benchmarks.hard_circuits import spins
from demos.benchmarks.hard_circuits.sets import MAX_TERMS, SETS, Hard

_MOST_WIRES = 10  # wider circuits take the emulator most of a minute
_LOST = 0.25


def passes(hard: Hard, seed: int, shots: int, max_terms: int | None, lost: float) -> bool:
    noisy = Lossy(qml.device("ndecs.emulator", noise=hard.noise(), seed=seed), lost)
    device = qml.device("ndecs.estimator", noisy_device=noisy, shot_budget=shots, max_terms=max_terms, seed=seed)
    return ndecs.validate(hard.case.qnode(device))().passed


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=2, shots=1_000_000)
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    circuits = [hard for name in ("held-out", "development") for hard in SETS[name]() if hard.case.wires <= _MOST_WIRES]
    if options.quick:
        circuits, options.seeds = [Hard(spins.ladder(4, 4), 4)], 1
    runs = [(hard, seed) for hard in circuits for seed in range(options.seeds)]
    print_header("Options", "Passed on a sound device", "Failed with a quarter lost")
    for name, max_terms in (("default", None), (f"`max_terms={MAX_TERMS}`", MAX_TERMS)):
        passed = sum(passes(hard, seed, options.shots, max_terms, 0.0) for hard, seed in runs)
        failed = sum(not passes(hard, seed, options.shots, max_terms, _LOST) for hard, seed in runs)
        print_row([name, f"{passed}/{len(runs)}", f"{failed}/{len(runs)}"])


if __name__ == "__main__":
    main()
