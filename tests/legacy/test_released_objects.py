"""What users exported or pickled with a released version opens, whole."""

import json
import pickle

import numpy as np
import pennylane as qml
import pytest
import torch
from released_objects import FOLDER

import pennylane_ndecs as ndecs

STORED = json.loads((FOLDER / "57df38e.json").read_text())


def holds(found, stored):
    """Whether an export has every field of a stored one but its version."""
    if isinstance(stored, dict):
        return all(holds(found[key], part) for key, part in stored.items() if key != "version")
    return found == stored


@pytest.mark.parametrize("method", STORED["exported"])
def test_an_exported_estimate_opens(method):
    estimate = ndecs.Estimate.from_dict(STORED["exported"][method])
    assert estimate.method == method and str(estimate) == STORED["printed"][method]
    assert holds(estimate.to_dict(), STORED["exported"][method])


def test_pickled_results_open():
    results = pickle.loads((FOLDER / "57df38e_results.pickle").read_bytes())
    cost = results.pop("cost")
    assert all(holds(each.to_dict(), STORED["exported"][method]) for method, each in results.items())
    assert ndecs.covariance(results["paths"]).shape == (2, 2)
    assert str(cost).startswith(STORED["printed"]["cost"].partition(", for a")[0]) and "optimize=True" in str(cost)


def test_a_saved_model_opens_with_its_weights_its_options_and_what_it_has_spent():
    model = torch.load(FOLDER / "57df38e_model.pt", weights_only=False)
    with torch.no_grad():
        assert model(torch.ones(2)).item() == pytest.approx(np.cos(1.2) * np.cos(0.6), abs=0.03)
        with pytest.raises(qml.exceptions.DeviceError, match="shot_limit=50000"):
            model(torch.ones(2))
