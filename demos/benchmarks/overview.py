"""The README's figure: a quench's raw, ZNE, estimated and exact values, from one run of each at equal shots."""

from collections.abc import Sequence

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case, uneven_noise
from demos.benchmarks.common import arguments, figure, print_header, print_row, save
from demos.benchmarks.hard_circuits import spins
from demos.benchmarks.rivals import TUNED_GAINS, best_second_gain, tuned_zne
from demos.benchmarks.target import Target

_RIVAL_RUNS = 100


def better_zne(case: Case, noise: ndecs.PauliNoise, shots: int, raw: float) -> float:
    """One run of tuned or of exponential ZNE, whichever has the smaller RMS error on this circuit."""
    device = qml.device("ndecs.emulator", noise=noise, seed=0)
    choices = [TUNED_GAINS, (1, best_second_gain(raw / case.exact))]
    runs = [tuned_zne(Target(case), device, shots, _RIVAL_RUNS, False, noise, gains) for gains in choices]
    return float(min(runs, key=case.rms_error)[0])


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, shots=100_000)
    wires, steps = (4, [1, 2]) if options.quick else (8, list(range(1, 17)))
    noise = uneven_noise(wires, 0, 0, 1)
    cases = [spins.ladder(count, wires) for count in steps]

    exact = np.array([case.exact for case in cases])
    estimates = [case.estimate(noise, seed, shot_budget=options.shots) for seed, case in enumerate(cases)]
    ours = np.array([estimate.value for estimate in estimates])
    raw = np.array([estimate.raw for estimate in estimates])
    intervals = np.array([estimate.interval for estimate in estimates])
    zne = np.array([better_zne(case, noise, options.shots, reading) for case, reading in zip(cases, raw)])

    print_header("Raw", "Better ZNE", "Ours")
    print_row(f"{np.sqrt(np.mean((values - exact) ** 2)):.4f}" for values in (raw, zne, ours))

    made, axes = figure()
    made.set_size_inches(7.5, 3.8)
    axes.plot(steps, exact, color="black", linewidth=1, label="exact")
    axes.plot(steps, raw, "x", color="grey", label="raw")
    axes.plot(steps, zne, "^", color="tab:orange", label="ZNE")
    axes.errorbar(steps, ours, np.abs(intervals.T - ours), fmt="o", markersize=4, label="ndecs, 95% interval")
    axes.set(xlabel="Trotter steps", ylabel="Magnetisation")
    axes.legend()
    save(made, options.output, "overview")


if __name__ == "__main__":
    main()
