"""Estimates, costs and models that are kept in ``objects/``, as a released version exported or pickled them.

``PYTHONPATH=RELEASE:tests:. python tests/legacy/released_objects.py 57df38e`` records them with the checkout of that
release. Never record a released one again.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pennylane as qml
import torch

import pennylane_ndecs as ndecs

FOLDER = Path(__file__).with_name("objects")


def easy(angles):
    qml.RY(angles, 0), qml.CNOT([0, 1]), qml.RX(0.4, 1), qml.CNOT([0, 1]), qml.CNOT([0, 1])
    return qml.expval(qml.Z(0) + qml.Z(1))


def hard(angle):
    for edge in [(0, 1), (2, 3), (1, 2)] * 6:
        qml.RX(angle, edge[0]), qml.RX(0.4, edge[1]), qml.IsingZZ(0.9, edge)
    return qml.expval(qml.Z(0) + qml.Z(1))


def layer(inputs, weights):
    qml.AngleEmbedding(inputs + weights, range(2)), qml.CNOT([0, 1])
    return qml.expval(qml.Z(1))


def on_estimator(circuit, **options):
    return qml.QNode(circuit, qml.device("ndecs.estimator", seed=1, n_cliffords=4, **options))


def estimates():
    with warnings.catch_warnings(action="ignore"):
        return {
            "paths": ndecs.report(on_estimator(easy, shot_budget=9_000))(np.array([0.3, 0.9])),
            "extrapolation": ndecs.report(on_estimator(hard, shot_budget=200_000, max_terms=6))(0.5),
            "paper": ndecs.report(on_estimator(easy, shot_budget=9_000, protocol="paper", n_patterns=2))(0.3),
            "cancellation": ndecs.report(on_estimator(easy, shot_budget=9_000, method="cancellation"))(0.3),
            "classical": ndecs.classical.spd(on_estimator(easy))(0.3),
        }


def trained_model():
    """It has made a call, so its device holds a calibration and has spent a part of its limit."""
    model = qml.qnn.TorchLayer(on_estimator(layer, shot_budget=20_000, shot_limit=50_000), {"weights": 2})
    with torch.no_grad():
        model.weights[:] = torch.tensor([0.2, -0.4])
        model(torch.ones(2))
    return model


def used_estimator():
    """An estimator around ``default.mixed`` that has made a call."""
    qnode = on_estimator(easy, noisy_device="default.mixed", shot_budget=9_000, shot_limit=20_000)
    with warnings.catch_warnings(action="ignore"):
        qnode(0.3)
    return qnode.device


if __name__ == "__main__":
    import released_objects  # so that a pickle finds the model's circuit under this file's name

    release, found, cost = sys.argv[1], estimates(), ndecs.plan(on_estimator(easy, shot_budget=9_000))(0.3)
    texts = {name: str(each) for name, each in (found | {"cost": cost}).items()}
    exported = {name: each.to_dict() for name, each in found.items()}
    (FOLDER / f"{release}.json").write_text(json.dumps({"exported": exported, "printed": texts}) + "\n")
    (FOLDER / f"{release}_results.pickle").write_bytes(pickle.dumps(found | {"cost": cost}))
    torch.save(released_objects.trained_model(), FOLDER / f"{release}_model.pt")
    (FOLDER / f"{release}_estimator.pickle").write_bytes(pickle.dumps(used_estimator()))
