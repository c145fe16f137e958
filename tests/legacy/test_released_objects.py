"""What users exported or pickled with a released version opens, whole."""

import json
import pickle

import numpy as np
import pennylane as qml
import pytest
import torch
from released_objects import FOLDER, easy

import pennylane_ndecs as ndecs

RELEASES = {release: json.loads((FOLDER / f"{release}.json").read_text()) for release in ("57df38e", "1897d49")}


def holds(found, stored):
    """Whether an export has every field of a stored one but its version."""
    if isinstance(stored, dict):
        return all(holds(found[key], part) for key, part in stored.items() if key != "version")
    if isinstance(stored, list):
        return len(found) == len(stored) and all(map(holds, found, stored))
    return found == stored


@pytest.mark.parametrize(("release", "method"), [(r, method) for r in RELEASES for method in RELEASES[r]["exported"]])
def test_an_exported_estimate_opens(release, method):
    stored = RELEASES[release]
    estimate = ndecs.Estimate.from_dict(stored["exported"][method])
    assert estimate.method == method and str(estimate) == stored["printed"][method]
    assert holds(estimate.to_dict(), stored["exported"][method])


@pytest.mark.parametrize("release", RELEASES)
def test_pickled_results_open(release):
    stored, results = RELEASES[release], pickle.loads((FOLDER / f"{release}_results.pickle").read_bytes())
    cost = results.pop("cost")
    assert all(holds(each.to_dict(), stored["exported"][method]) for method, each in results.items())
    assert ndecs.covariance(results["paths"]).shape == (2, 2)
    price, *others = stored["printed"]["cost"].partition(", for a")[0].splitlines()
    assert all(line in str(cost) for line in (price, *(row for row in others if row.startswith("  "))))
    assert "optimize=True" in str(cost)


@pytest.mark.parametrize("release", RELEASES)
def test_a_saved_model_opens_with_its_weights_its_options_and_what_it_has_spent(release):
    model = torch.load(FOLDER / f"{release}_model.pt", weights_only=False)
    with torch.no_grad():
        assert model(torch.ones(2)).item() == pytest.approx(np.cos(1.2) * np.cos(0.6), abs=0.03)
        with pytest.raises(qml.exceptions.DeviceError, match="shot_limit=50000"):
            model(torch.ones(2))


def test_a_pickled_estimator_opens_with_its_calibration_and_what_it_has_spent(monkeypatch):
    monkeypatch.setattr("pennylane_ndecs._engine.store.LIFETIME", float("inf"))  # the recorded calibration has expired
    qnode = qml.QNode(easy, pickle.loads((FOLDER / "1897d49_estimator.pickle").read_bytes()))
    with pytest.warns(ndecs.EstimateWarning, match="no noise"):
        estimate = ndecs.report(qnode)(0.3)
    assert estimate.value == pytest.approx(qml.QNode(easy, qml.device("default.qubit"))(0.3), abs=0.03)
    assert estimate.shots < 8_500
    with pytest.raises(qml.exceptions.DeviceError, match="shot_limit=20000"):
        qnode(0.3)
