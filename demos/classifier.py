"""A hybrid classifier: a ``TorchLayer`` between two linear layers, on two concentric rings.

The network and its optimiser are plain torch. Only the device under the quantum layer changes: ideal,
the noisy emulator, or the estimator around it. A batch and all its shifted circuits share one calibration.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pennylane as qml
import torch
from matplotlib.figure import Figure

import pennylane_ndecs as ndecs

WIRES, LAYERS, BATCH = 3, 2, 10


def rings(count: int) -> tuple[torch.Tensor, torch.Tensor]:
    labels, turn = torch.randint(2, (count,)), 2 * torch.pi * torch.rand(count)
    circle = torch.stack([torch.cos(turn), torch.sin(turn)], dim=1)
    return circle * (1 - 0.55 * labels[:, None]) + 0.12 * torch.randn(count, 2), labels


def network(device: Any, shots: int | None) -> torch.nn.Module:
    @qml.qnode(device, shots=shots)
    def layer(inputs: torch.Tensor, weights: torch.Tensor) -> Any:
        qml.AngleEmbedding(2 * inputs, range(WIRES))
        qml.BasicEntanglerLayers(weights, range(WIRES), rotation=qml.RY)
        return [qml.expval(qml.Z(wire)) for wire in range(WIRES)]

    quantum = qml.qnn.TorchLayer(layer, {"weights": (LAYERS, WIRES)})
    return torch.nn.Sequential(torch.nn.Linear(2, WIRES), quantum, torch.nn.Linear(WIRES, 2))


def train(model: torch.nn.Module, points: torch.Tensor, labels: torch.Tensor, epochs: int) -> list[float]:
    optimiser, losses = torch.optim.Adam(model.parameters(), lr=0.05), []
    for _ in range(epochs):
        for inputs, wanted in zip(points.split(BATCH), labels.split(BATCH)):
            optimiser.zero_grad()
            loss = torch.nn.functional.cross_entropy(model(inputs), wanted)
            loss.backward()
            optimiser.step()
            losses.append(loss.item())
    return losses


def main(argv: Sequence[str] | None = None) -> dict[str, float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small run that takes seconds")
    parser.add_argument("--output", type=Path, default=Path("demos/output"), help="the folder for the plot")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args(argv)
    size, epochs = (20, 1) if options.quick else (150, 10)
    torch.manual_seed(options.seed)
    training, (points, labels) = rings(size), rings(2 * size)
    noise = ndecs.PauliNoise(x=0.01, y=0.01, z=0.01, zz=0.005, readout=0.02)
    noisy = qml.device("ndecs.emulator", noise=noise, seed=options.seed)
    ours = qml.device("ndecs.estimator", noisy_device=noisy, shot_budget=10_000, seed=options.seed)
    devices = {"ideal": (qml.device("default.qubit"), None), "noisy": (noisy, 10_000), "ndecs": (ours, None)}

    made = Figure(figsize=(9.8, 3.8), layout="constrained")
    curves, scatter = made.subplots(1, 2)
    accuracies = {}
    for name, (device, shots) in devices.items():
        torch.manual_seed(options.seed)
        model = network(device, shots)
        losses = train(model, *training, epochs)
        with torch.no_grad():
            guesses = model(points).argmax(dim=1)
        accuracies[name] = (guesses == labels).float().mean().item()
        print(f"{name}: test accuracy {accuracies[name]:.1%}")
        curves.plot(
            torch.tensor(losses).reshape(epochs, -1).mean(dim=1), "o-", label=f"{name} ({accuracies[name]:.1%})"
        )
    curves.set(xlabel="epoch", ylabel="training loss", yscale="log", title="Training, with test accuracy")
    curves.legend()
    scatter.scatter(*points.T, c=guesses, cmap="coolwarm", s=14)
    scatter.scatter(*points[guesses != labels].T, facecolors="none", edgecolors="black", s=70)
    scatter.set(title="Test set by ndecs; mistakes are ringed")
    options.output.mkdir(parents=True, exist_ok=True)
    made.savefig(options.output / "classifier.png", dpi=110)
    print(f"Wrote {options.output}/classifier.png")
    return accuracies


if __name__ == "__main__":
    main()
