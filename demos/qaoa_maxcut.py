"""QAOA for MaxCut on a 3-regular graph of six nodes, trained with torch.

Noise drags the measured cut towards that of a random guess. The same Adam loop
runs on an ideal device, on the noisy emulator, and on the estimator around that emulator.
"""

from collections.abc import Sequence
from typing import Any

import pennylane as qml
import torch

from demos import cases
from demos.common import arguments, figure, save

BEST_CUT = 7


def cut_on(device: Any, shots: int | None = None) -> Any:
    """An edge is cut when its ends differ, so the cut counts ``(1 - ZZ) / 2`` over the edges."""
    size = qml.sum(*(0.5 * (qml.I(a) - qml.Z(a) @ qml.Z(b)) for a, b in cases.PRISM))

    @qml.qnode(device, shots=shots)
    def cut(angles: torch.Tensor) -> Any:
        cases.qaoa_layers(*angles)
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
    options = arguments(__doc__, argv, seed=1)
    depth, steps = (1, 3) if options.quick else (2, 50)
    noisy = qml.device("ndecs.emulator", noise=cases.uneven_noise(6, options.seed), seed=options.seed)
    ours = qml.device("ndecs.estimator", noisy_device=noisy, shot_budget=20_000, seed=options.seed)
    cuts = {"ideal": cut_on(qml.device("default.qubit")), "noisy": cut_on(noisy, 20_000), "ndecs": cut_on(ours)}

    made, ax = figure()
    reported = {}
    for name, cut in cuts.items():
        with qml.Tracker(noisy) as tracker:
            angles, history = maximise(cut, depth, steps)
        reported[name] = history[-1]
        true, shots = cuts["ideal"](angles).item(), tracker.totals.get("shots", 0)
        print(f"{name}: reports a cut of {history[-1]:.3f}, its angles give {true:.3f} without noise, {shots:,} shots")
        ax.plot(history, label=name)
    ax.axhline(BEST_CUT, color="black", linestyle=":", label="best cut")
    ax.set(xlabel="step", ylabel="expected cut", title=f"Depth-{depth} QAOA on the emulator")
    ax.legend()
    save(made, options.output, "qaoa_maxcut")
    return reported


if __name__ == "__main__":
    main()
