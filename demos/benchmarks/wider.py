"""Default options on hard circuits of 14 to 16 wires, whose noisy values need state vectors under drawn errors."""

import warnings
from collections.abc import Sequence

import numpy as np

import pennylane_ndecs as ndecs
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.devices.mixture import mixture
from demos.benchmarks.hard_circuits import spins
from demos.benchmarks.hard_circuits.sets import Hard, wider
from demos.benchmarks.standings import standing_of


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=3, shots=250_000)
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    print_header("Circuit", "Wires", "Method", "Raw", "Ours", "Half-width", "Covered")
    for hard in [Hard(spins.ladder(2, 14), 4)] if options.quick else wider():
        case, device = hard.case, mixture(hard.noise())
        ours = [case.estimate(device, seed, shot_budget=options.shots) for seed in range(options.seeds)]
        found = standing_of(case, ours)
        errors = (case.rms_error([each.raw for each in ours]), found.ours, found.half_width)
        methods = ", ".join(np.unique([each.method for each in ours]))
        print_row([case.name, case.wires, methods, *(f"{e:.4f}" for e in errors), f"{found.covered}/{found.runs}"])


if __name__ == "__main__":
    main()
