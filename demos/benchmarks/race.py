"""From the user's circuit to the answer: ours against Qiskit's level 3 followed by tuned ZNE, at equal shots.

Each side compiles for FakeFez, and its circuit then runs on one emulator. The noise is scaled for each workload so that
the rival's circuit keeps half of its signal. Half of that noise is on idle wires. The rival gets
ideal gains, for which the noise itself is multiplied.
"""

import functools
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml
from qiskit_ibm_runtime.fake_provider import FakeFez

import pennylane_ndecs as ndecs
from demos.benchmarks import workloads
from demos.benchmarks.cases import Case, half_idle, leaving
from demos.benchmarks.common import arguments
from demos.benchmarks.gates import level_3
from demos.benchmarks.rivals import tuned_zne
from demos.benchmarks.standings import Standing, print_columns, print_set, standing_of
from demos.benchmarks.target import Target
from pennylane_ndecs._backends import Circuit, runner_for, tapes_of
from pennylane_ndecs._circuit.compiled import Compiled
from pennylane_ndecs._circuit.gates import Ansatz
from pennylane_ndecs._circuit.words import Word

_KEPT_SIGNAL, _READOUT = 0.5, 0.01


def as_case(case: Case, compiled: Compiled, angles: np.ndarray, words: Sequence[Word], weights: np.ndarray) -> Case:
    """A compiled circuit as a case of its own. ``weights`` are the coefficients of the user's words."""
    ansatz = Ansatz(tuple(range(len(compiled.ansatz.labels))), compiled.ansatz.gates)
    [tape] = tapes_of([Circuit(ansatz, compiled.angles(angles[None])[0], compiled.words(words), 0)])
    observable = qml.dot(weights * (compiled.signs or 1), [each.obs for each in tape.measurements])
    return Case(case.name, len(ansatz.labels), lambda: list(map(qml.apply, tape.operations)), observable, case.exact)


def both_sides(case: Case, backend: Any) -> tuple[Case, Case]:
    target = Target(case)
    family, weights = target.family, target.observables.weights.toarray()[0, :-1]
    runner = runner_for(qml.device("qiskit.remote", wires=case.wires, backend=backend), None)
    by_label = [tuple((family.ansatz.labels[wire], letter) for wire, letter in word) for word in family.words]
    return (
        as_case(case, runner.compile(family.written, family.words), target.angles, family.words, weights),
        as_case(case, level_3(case, backend), np.zeros(0), by_label, weights),
    )


def race(case: Case, backend: Any, shots: int, seeds: int) -> Standing:
    ours, theirs = both_sides(case, backend)
    at_scale = functools.partial(half_idle, Target(theirs).family.ansatz, 0)
    noise = replace(leaving(_KEPT_SIGNAL, theirs, at_scale), readout=_READOUT)
    device = qml.device("ndecs.emulator", noise=noise, seed=0)
    estimates = [ours.estimate(device, seed, shot_budget=shots) for seed in range(seeds)]
    rival = tuned_zne(Target(theirs), device, shots, 10 * seeds, True, noise)
    return standing_of(case, estimates, case.rms_error(rival))


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=10, shots=1_000_000)
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    cases = [workloads.xxz(4, 2)] if options.quick else [
        workloads.xxz(8, 6), workloads.hopping(8, 3), workloads.kicked(8, 8, 1.9), workloads.kicked_grid(2, 4),
        workloads.hubbard(), workloads.chemistry("GateFabric"), workloads.sparse_qaoa(8), workloads.kernel(),
    ]  # fmt: skip
    backend, seeds = FakeFez(), 1 if options.quick else options.seeds
    print_columns("Level 3, tuned ZNE")
    print_set(f"{len(cases)} workloads", (race(case, backend, options.shots, seeds) for case in cases), in_full=False)


if __name__ == "__main__":
    main()
