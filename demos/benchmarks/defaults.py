"""Default options on ``default.mixed`` under noise that is not Pauli noise, after a drift, and in a training step.

Each seed has a random circuit of its own, so the errors are RMS errors over circuits.
"""

import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case, paper_noise
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.devices.drift import Switchable

_ROTATIONS = (qml.RX, qml.RY, qml.RZ)
_ON_PAIRS, _ON_ROTATIONS = qml.noise.op_in([qml.CNOT, qml.CZ]), qml.noise.op_in(list(_ROTATIONS))


def _on_each_wire(channel: Callable[[Any], Any]) -> Callable[..., Any]:
    return lambda op, **_: [channel(wire) for wire in op.wires]


def _coherent(op: Any, **_: Any) -> None:
    qml.IsingZZ(0.06, op.wires), qml.RX(0.05, op.wires[1]), qml.RZ(0.04, op.wires[0])


def _further(op: Any, **_: Any) -> None:
    type(op)(0.03 * op.data[0], op.wires)


_DEPOLARISING = _on_each_wire(lambda wire: qml.DepolarizingChannel(0.01, wire))
NOISES: dict[str, dict[Any, Any]] = {
    "amplitude damping": {_ON_PAIRS: _on_each_wire(lambda wire: qml.AmplitudeDamping(0.02, wire))},
    "thermal relaxation": {
        _ON_PAIRS: _on_each_wire(lambda wire: qml.ThermalRelaxationError(0.05, 100, 80, 1.5, wire)),
        _ON_ROTATIONS: _on_each_wire(lambda wire: qml.ThermalRelaxationError(0.05, 100, 80, 0.3, wire)),
    },
    "coherent errors": {_ON_PAIRS: _coherent},
    "over-rotation": {_ON_ROTATIONS: _further},
    "depolarising": {_ON_PAIRS: _DEPOLARISING},
}


def mixed(noise: str, seed: int) -> Any:
    return qml.add_noise(qml.device("default.mixed", seed=seed), qml.NoiseModel(NOISES[noise]))


def random_case(seed: int, stretch: float = 1.0) -> Case:
    """Three or four wires, with layers of random rotations and of CNOT, CZ or IsingZZ. It reads one term or a sum."""
    rng = np.random.default_rng([seed, 37])
    wires, layers, pair = int(rng.integers(3, 5)), int(rng.integers(2, 5)), seed % 3
    axes, angles = rng.integers(3, size=(layers, wires)), stretch * rng.uniform(-np.pi, np.pi, (layers, 2, wires))
    axes[0] %= 2  # an RZ would do nothing to the zero state

    def gates() -> None:
        for of_layer, (singles, couplings) in zip(axes, angles):
            for wire in range(wires):
                _ROTATIONS[of_layer[wire]](singles[wire], wire)
            for low in range(wires - 1):
                qml.IsingZZ(couplings[low], [low, low + 1]) if pair == 2 else (qml.CNOT, qml.CZ)[pair]([low, low + 1])

    terms = [qml.Z(wire) for wire in range(wires)]
    return Case("random", wires, gates, terms[1] if seed % 2 else qml.sum(*terms) / wires)


def _rms(errors: Any) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def _figures(cases: Sequence[Case], estimates: Sequence[ndecs.Estimate]) -> list[str]:
    """The RMS error, the RMS standard error, and how many intervals cover and how many estimates have a warning."""
    errors = [estimate.value - case.exact for case, estimate in zip(cases, estimates)]
    covered = sum(each.interval[0] - 1e-9 <= c.exact <= each.interval[1] + 1e-9 for c, each in zip(cases, estimates))
    sizes = (f"{_rms(each):.4f}" for each in (errors, [each.std_error for each in estimates]))
    return [*sizes, f"{covered}/{len(cases)}", str(sum(bool(each.warnings) for each in estimates))]


def noises(seeds: int) -> None:
    print_header("Noise", "Shots", "Raw", "Left", "Ours", "Standard error", "Covered", "Warned")
    cases = list(map(random_case, range(seeds)))
    for noise in NOISES:
        raw = _rms([case.qnode(mixed(noise, 0))() - case.exact for case in cases])
        for budget in (None, 100_000):
            found = [case.estimate(mixed(noise, seed), seed, shot_budget=budget) for seed, case in enumerate(cases)]
            left = _rms([estimate.value - case.exact for case, estimate in zip(cases, found)]) / raw
            print_row(
                [noise, f"{budget:,}" if budget else "exact", f"{raw:.4f}", f"{left:.0%}", *_figures(cases, found)]
            )


def drifts(seeds: int) -> None:
    print_header("Call", "Ours", "Standard error", "Covered", "Warned", "Circuits", "Shots")
    firsts, seconds = ([random_case(seed, stretch) for seed in range(seeds)] for stretch in (1.0, 1.01))
    for drift in (None, 0.0, 0.05, 0.1, 0.15):
        found = []
        for seed, (first, second) in enumerate(zip(firsts, seconds)):
            noisy = Switchable(qml.device("ndecs.emulator", noise=paper_noise(2, 0.01), seed=seed))
            device = qml.device("ndecs.estimator", noisy_device=noisy, shot_budget=100_000, seed=seed)
            found.append(ndecs.report(first.qnode(device))())
            if drift is not None:
                noise = paper_noise(2 * (1 + drift), 0.01 * (1 + drift))
                noisy.inner = qml.device("ndecs.emulator", noise=noise, seed=seeds + seed)
                found[-1] = ndecs.report(second.qnode(device))()
        name = "first" if drift is None else f"second, after a drift of {drift:.0%}"
        costs = (f"{np.mean([getattr(each, part) for each in found]):,.0f}" for part in ("circuits", "shots"))
        print_row([name, *_figures(firsts if drift is None else seconds, found), *costs])


def _step_seconds(wires: int, steps: int, **options: Any) -> float:
    """The median processor time of a step of gradient descent, after a first step that calibrates."""

    @qml.qnode(qml.device("ndecs.estimator", noisy_device=mixed("amplitude damping", 0), seed=0, **options))
    def cost(weights: Any) -> Any:
        qml.BasicEntanglerLayers(weights, range(wires))
        return qml.expval(qml.Z(0) + qml.Z(1))

    weights, times = qml.numpy.array(np.random.default_rng(0).uniform(0, 3, (2, wires))), []
    for _ in range(steps + 1):
        start = time.process_time()
        weights = qml.GradientDescentOptimizer(0.1).step(cost, weights)
        times.append(time.process_time() - start)
    return float(np.median(times[1:]))


def training(widths: Sequence[int], steps: int) -> None:
    print_header("Wires", "Shots", "Default (s)", "Untwirled (s)")
    for wires in widths:
        for budget in (None, 100_000):
            seconds = (_step_seconds(wires, steps, shot_budget=budget, twirls=twirls) for twirls in (None, 0))
            print_row([wires, f"{budget:,}" if budget else "exact", *(f"{each:.2f}" for each in seconds)])


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=60, parts="noises,drifts,training")
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    seeds, parts = 1 if options.quick else options.seeds, options.parts.split(",")
    if "noises" in parts:
        noises(seeds)
    if "drifts" in parts:
        drifts(seeds)
    if "training" in parts:
        training(*(([3], 1) if options.quick else ([3, 4, 5, 6, 7], 5)))


if __name__ == "__main__":
    main()
