"""Ours against tuned ZNE on random hard circuits, by family. One circuit can be lucky, and a population cannot."""

import collections
import warnings
from collections.abc import Sequence

import numpy as np
import pennylane as qml
import scipy.stats

import pennylane_ndecs as ndecs
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.hard import Race, race
from demos.benchmarks.random_families.populations import CAPS, POPULATIONS

FIRST = 1000  # far beyond the circuits to which the priors were fitted
# A circuit counts as lost at this multiple of ZNE's error, and as missed below this coverage.
WORSE, UNCOVERED = 1.5, 0.8


def _print_family(name: str, races: list[Race]) -> None:
    ours, *rivals = np.transpose([list(own.errors.values()) for own in races])
    coverage, widths = np.transpose([(own.coverage, own.half_width) for own in races])
    errors = (f"{scipy.stats.gmean(each):.4f}" for each in (ours, *rivals))
    intervals = (f"{coverage.mean():.0%}", (coverage < UNCOVERED).sum(), f"{scipy.stats.gmean(widths / ours):.1f}")
    print_row([name, len(races), *errors, *((ours > WORSE * rival).sum() for rival in rivals), *intervals])


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=5, shots=1_000_000, circuits=72, population="own")
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    families, seeds = collections.defaultdict(list), 1 if options.quick else options.seeds
    # Tuned ZNE fits a logarithm, so it is no fair rival on words whose signal can change sign.
    rivals = ["Tuned ZNE"] * (options.population != "word")
    for index in range(FIRST, FIRST + (1 if options.quick else options.circuits)):
        case, noise = POPULATIONS[options.population](index)
        cap = 16 if options.quick else CAPS[case.wires]
        device = qml.device("ndecs.estimator", shot_budget=options.shots, max_terms=cap, seed=0)
        if ndecs.plan(case.qnode(device))().classical is None:
            families[case.name].append(race(case, noise, options.shots, seeds, cap, rivals))
    print_header(
        "Family", "Circuits", "Ours", *rivals, *["Lost"] * len(rivals), "Our coverage", "Missed", "Half-width / error"
    )
    for name, races in sorted(families.items()):
        _print_family(name, races)
    _print_family("All", [own for races in families.values() for own in races])


if __name__ == "__main__":
    main()
