"""Noise that depends on the angle, and a compiler that merges gates, on four-wire circuits under each method.

A circuit is made hard by capping its classical sum. What is left is the RMS error over the raw value's.
"""

import itertools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.cases import Case
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.devices.vendors import Merging

_CAP, _SCALE, _READOUT = 8, 0.6, 0.01


def kicked(name: str, steps: int, kick: float, coupling: float, pair: Callable[[float, list[int]], Any]) -> Case:
    """Each coupling is within 40% of the mean."""
    couplings = coupling * np.random.default_rng(steps).uniform(0.6, 1.4, (steps, 3))

    def gates() -> None:
        for row in couplings:
            for wire in range(4):
                qml.RX(kick, wire)
            for low in (0, 2, 1):
                pair(row[low], [low, low + 1])

    return Case(name, 4, gates, cases.sum_of_z(4) / 4)


def _in_cnots(angle: float, wires: list[int]) -> None:
    qml.CNOT(wires), qml.RZ(angle, wires[1]), qml.CNOT(wires)


def circuits() -> list[Case]:
    return [
        kicked("coarse steps", 6, 0.6, 1.0, qml.IsingZZ),
        kicked("fine steps", 10, 0.2, 0.45, qml.IsingZZ),
        cases.heisenberg(4, 3),
        kicked("in CNOTs", 5, 0.4, 0.7, _in_cnots),
    ]


def _devices(seed: int) -> dict[str, Any]:
    noise = cases.uneven_noise(4, seed, _READOUT, _SCALE)
    kinds = {"fixed": noise, "free zeros": replace(noise, drops_zeros=True), "growing": replace(noise, by_angle=1.0)}
    devices = {name: qml.device("ndecs.emulator", noise=each, seed=seed) for name, each in kinds.items()}
    return devices | {"merging": Merging(qml.device("ndecs.emulator", noise=noise, seed=seed))}


def main(argv: Sequence[str] | None = None) -> None:
    sizes: dict[str, Any] = {"seeds": 10, "shots": 200_000, "methods": "paths,extrapolation,cancellation"}
    options = arguments(__doc__, argv, devices=",".join(_devices(0)), **sizes)
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    chosen, seeds = (circuits()[:1], 1) if options.quick else (circuits(), options.seeds)
    print_header("Noise", "Method", "Left", "Covered", "Warned", "Silent misses")
    for name, method in itertools.product(options.devices.split(","), options.methods.split(",")):
        own = {"method": method, "shot_budget": 20_000 if options.quick else options.shots, "max_circuits": 500}
        own |= {} if method == "paths" else {"max_terms": _CAP}
        runs = [[case.estimate(_devices(seed)[name], seed, **own) for seed in range(seeds)] for case in chosen]
        raw, errors = (
            np.array([case.rms_error([getattr(each, part) for each in some]) for case, some in zip(chosen, runs)])
            for part in ("raw", "value")
        )
        covered = np.array([[case.coverage([each]) for each in some] for case, some in zip(chosen, runs)])
        warned = np.array([["compiler" in "".join(each.warnings) for each in some] for some in runs])
        counts = (f"{covered.mean():.0%}", f"{warned.mean():.0%}", int(((covered == 0) & ~warned).sum()))
        print_row([name, method, f"{(errors / raw).max():.0%}", *counts])


if __name__ == "__main__":
    main()
