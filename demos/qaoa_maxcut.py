"""QAOA for MaxCut on a 3-regular graph of six nodes, trained with torch.

Noise drags the measured cut towards that of a random guess. The same Adam loop
runs on an ideal device, on the noisy emulator, and on the estimator around that emulator. The cut itself
is then read from bit strings, which ``method="raw"`` gives.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pennylane as qml
import torch
from matplotlib.figure import Figure

import pennylane_ndecs as ndecs

PRISM = [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5), (0, 3), (1, 4), (2, 5)]
BEST_CUT = 7


def layers(gammas: Any, betas: Any) -> None:
    for wire in range(6):
        qml.Hadamard(wire)
    for gamma, beta in zip(gammas, betas):
        for edge in PRISM:
            qml.IsingZZ(gamma, edge)
        for wire in range(6):
            qml.RX(-2 * beta, wire)


def cut_on(device: Any, shots: int | None = None) -> Any:
    """An edge is cut when its ends differ, so the cut counts ``(1 - ZZ) / 2`` over the edges."""
    size = qml.sum(*(0.5 * (qml.I(a) - qml.Z(a) @ qml.Z(b)) for a, b in PRISM))

    @qml.qnode(device, shots=shots)
    def cut(angles: torch.Tensor) -> Any:
        layers(*angles)
        return qml.expval(size)

    return cut


def maximise(cut: Any, depth: int, steps: int) -> tuple[torch.Tensor, list[float]]:
    angles = torch.full((2, depth), 0.1, dtype=torch.float64, requires_grad=True)
    optimiser, history = torch.optim.Adam([angles], lr=0.05, maximize=True), []
    for _ in range(steps):
        optimiser.zero_grad()
        value = cut(angles)
        value.backward()
        optimiser.step()
        history.append(value.item())
    return angles.detach(), history


def main(argv: Sequence[str] | None = None) -> dict[str, float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small run that takes seconds")
    parser.add_argument("--output", type=Path, default=Path("demos/output"), help="the folder for the plot")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args(argv)
    depth, steps = (1, 3) if options.quick else (2, 50)
    noisy = qml.device("ndecs.emulator", noise=ndecs.PauliNoise(neighbour=0.001, readout=0.015), seed=options.seed)
    ours = qml.device("ndecs.estimator", noisy_device=noisy, shot_budget=20_000, seed=options.seed)
    cuts = {"ideal": cut_on(qml.device("default.qubit")), "noisy": cut_on(noisy, 20_000), "ndecs": cut_on(ours)}

    made = Figure(figsize=(5.4, 3.8), layout="constrained")
    ax = made.subplots()
    reported = {}
    for name, cut in cuts.items():
        with qml.Tracker(noisy) as tracker:
            angles, history = maximise(cut, depth, steps)
        reported[name] = history[-1]
        true, shots = cuts["ideal"](angles).item(), tracker.totals.get("shots", 0)
        print(f"{name}: reports a cut of {history[-1]:.3f}, its angles give {true:.3f} without noise, {shots:,} shots")
        ax.plot(history, label=name)

    @qml.qnode(qml.device("ndecs.estimator", noisy_device=noisy, method="raw", seed=options.seed), shots=1_000)
    def bit_strings() -> Any:
        layers(*angles)
        return qml.counts(wires=range(6))

    sides, _ = max(bit_strings().items(), key=lambda pair: pair[1])
    reported["sampled"] = sum(sides[a] != sides[b] for a, b in PRISM)
    print(f"the most frequent bit string is {sides}, which cuts {reported['sampled']} edges")
    ax.axhline(BEST_CUT, color="black", linestyle=":", label="best cut")
    ax.set(xlabel="step", ylabel="expected cut", title=f"Depth-{depth} QAOA on the emulator")
    ax.legend()
    options.output.mkdir(parents=True, exist_ok=True)
    made.savefig(options.output / "qaoa_maxcut.png", dpi=110)
    print(f"Wrote {options.output}/qaoa_maxcut.png")
    return reported


if __name__ == "__main__":
    main()
