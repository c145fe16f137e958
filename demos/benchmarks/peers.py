"""The race at equal total shots on the emulator: ours against ZNE, CDR and QuEPP.

CDR runs only with ``--mitiq-python``; ``make peers`` sets that up.
"""

from collections.abc import Sequence

import numpy as np
import pennylane as qml
import scipy.stats

from demos.benchmarks import cases
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.rivals import Cdr, quepp, tuned_zne, zne
from demos.benchmarks.target import Target

COLUMNS = ("Raw", "Ours", "Best ZNE", "CDR", "QuEPP")
TUNED = "tuned"
CDR_SEEDS = 10  # its error is mostly bias, and its training circuits are slow to simulate


def race(
    case: cases.Case, shots: int, readout: float, seeds: int, cdr: Cdr | None
) -> tuple[dict[str, float], str, float]:
    """Each method's mean relative error, ZNE's best extrapolation, and the coverage of our intervals."""
    target = Target(case)
    device = qml.device("ndecs.emulator", noise=cases.uneven_noise(case.wires, 0, readout), seed=0)
    ours = [case.estimate(device, seed, shot_budget=shots) for seed in range(seeds)]
    folded = zne(target, device, shots, seeds, readout > 0)
    values = {
        "Raw": [estimate.raw for estimate in ours],
        "Ours": [estimate.value for estimate in ours],
        "CDR": [cdr(target, device, shots, seed) if cdr else np.nan for seed in range(min(seeds, CDR_SEEDS))],
        "QuEPP": [quepp(target, device, shots, seed) for seed in range(seeds)],
        **{name: [run[name] for run in folded] for name in folded[0]},
        TUNED: list(tuned_zne(target, device, shots, seeds, readout > 0)),
    }
    errors = {name: float(np.abs(np.array(own) / case.exact - 1).mean()) for name, own in values.items()}
    best = min([*folded[0], TUNED], key=lambda name: np.nan_to_num(errors[name], nan=np.inf))
    coverage = np.mean([estimate.interval[0] <= case.exact <= estimate.interval[1] for estimate in ours])
    return {**errors, "Best ZNE": errors[best]}, best, float(coverage)


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=60, mitiq_python="")
    families = [(cases.h2(), 200_000), (cases.qaoa(), 200_000)]
    if not options.quick:
        others = (cases.mirror(10, 0.1), cases.ansatz(8, 5), cases.heisenberg(8, 3), cases.ising(16, 5))
        families += [*((case, 200_000) for case in others), (cases.ising(10, 10), 2_000_000)]
    cdr = Cdr(options.mitiq_python) if options.mitiq_python else None
    columns = [name for name in COLUMNS if cdr or name != "CDR"]
    for readout in (0.0, 0.015):
        print_header(f"Readout error {readout:.1%}", *columns, "Best extrapolation", "Our coverage")
        ratios = []
        for case, shots in families:
            errors, best, coverage = race(case, shots, readout, 2 if options.quick else options.seeds, cdr)
            print_row([case.name, *(f"{errors[name]:.2%}" for name in columns), best, f"{coverage:.0%}"])
            ratios.append([errors[name] / errors["Ours"] for name in columns])
        print_row(
            ["Geometric mean, relative to ours", *(f"{ratio:.2f}" for ratio in scipy.stats.gmean(ratios)), "", ""]
        )
    if cdr:
        cdr.close()


if __name__ == "__main__":
    main()
