"""A hybrid classifier: a ``TorchLayer`` between two linear layers, on two concentric rings.

The network and its optimiser are plain torch. Only the device under the quantum layer changes: ideal,
the noisy emulator, or the estimator around it. A batch and all its shifted circuits share one calibration.
"""

from collections.abc import Sequence
from typing import Any

import pennylane as qml
import torch

from demos import cases
from demos.common import arguments, figure, save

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
    options = arguments(__doc__, argv, seed=1)
    size, epochs = (20, 1) if options.quick else (150, 10)
    torch.manual_seed(options.seed)
    training, (points, labels) = rings(size), rings(2 * size)
    noisy = qml.device("ndecs.emulator", noise=cases.paper_noise(5, readout=0.02), seed=options.seed)
    ours = qml.device("ndecs.estimator", noisy_device=noisy, shot_budget=10_000, seed=options.seed)
    devices = {"ideal": (qml.device("default.qubit"), None), "noisy": (noisy, 10_000), "ndecs": (ours, None)}

    made, (curves, scatter) = figure(1, 2)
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
    save(made, options.output, "classifier")
    return accuracies


if __name__ == "__main__":
    main()
