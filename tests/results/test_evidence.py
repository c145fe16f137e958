"""The evidence of an estimate: its provenance, its fitted noise and its baselines."""

import datetime
import itertools
import json
import pickle
import shutil

import numpy as np
import pennylane as qml
import pytest
from helpers import TESTS, emulator, estimator, with_echoes
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
from demos.benchmarks.devices.service import Client, backend_of

LEGACY = TESTS / "legacy"


def chain(angle=0.6, wires=(0, 1, 2, 3), steps=3):
    for _ in range(steps):
        for wire in wires:
            qml.RX(angle, wire)
        for pair in itertools.pairwise(wires):
            qml.IsingZZ(0.5, pair)
    return qml.expval(qml.sum(*map(qml.Z, wires)))


def evidence(estimate):
    return estimate.provenance, estimate.noise, estimate.baselines


def test_provenance_names_the_run_and_no_account(tmp_path):
    client = Client(FakeManilaV2())
    remote = qml.device("qiskit.remote", wires=4, backend=backend_of(client))
    qnode = qml.QNode(chain, estimator(noisy_device=remote, shot_budget=4_000, journal=tmp_path / "private"))
    [tape] = ndecs.compiled(qnode)(steps=1)
    found = ndecs.report(qnode)(steps=1).provenance
    assert set(found) == {"versions", "device", "time", "job_ids", "qubits", "options", "measurement"}
    assert found["job_ids"] == [job.id for job in client.jobs] and found["qubits"] == sorted(tape.wires)
    assert found["versions"]["pennylane"] == qml.__version__ and found["device"] == remote.backend.name
    assert found["options"]["shot_budget"] == 4_000 and found["measurement"] == "expval(Z(0) + Z(1) + Z(2) + Z(3))"
    assert datetime.datetime.fromisoformat(found["time"]).tzinfo and "private" not in json.dumps(found, allow_nan=False)


def test_evidence_survives_export_pickling_the_journal_and_reanalysis(tmp_path):
    def qnode():
        device = estimator(shot_budget=50_000, method="extrapolation", journal=tmp_path / "run")
        return qml.QNode(lambda: chain(wires=("a", "b", 7)), device)

    first = ndecs.report(qnode())()
    assert set(first.baselines) == {"rescaling", "linear", "exponential"} and first.provenance["qubits"] == [
        7,
        "a",
        "b",
    ]
    assert {record.qubits for record in first.noise if record.kind == "gate"} == {("a", "b"), (7, "b")}
    exported = ndecs.Estimate.from_dict(json.loads(json.dumps(first.to_dict(), allow_nan=False)))
    for again in (exported, pickle.loads(pickle.dumps(first)), ndecs.report(qnode())()):
        assert evidence(again) == evidence(first)
    again = ndecs.reanalyze(qnode())()
    assert again.provenance == first.provenance
    assert [each[:2] for each in again.noise] == [each[:2] for each in first.noise]
    assert again.baselines["linear"] == pytest.approx(first.baselines["linear"], rel=0.01)


def test_what_a_release_stored_opens_without_evidence(tmp_path):
    journal = shutil.copy(LEGACY / "journals" / "v3_emulator_forward.jsonl", tmp_path)

    @qml.qnode(
        estimator(noisy_device=qml.device("ndecs.emulator", seed=3), shot_budget=20_000, seed=1, journal=journal)
    )
    def ring():
        ndecs.circuits.ising(3, 2, time=0.6)
        return qml.expval(qml.Z(0) + qml.Z(1) + 0.5 * qml.Y(2))

    replayed = ndecs.report(ring)()
    exported = {
        key: value for key, value in replayed.to_dict().items() if key not in ("provenance", "noise", "baselines")
    }
    assert evidence(replayed) == evidence(ndecs.Estimate.from_dict({**exported, "version": 1})) == ({}, (), {})


def test_a_bad_coupler_stands_out_and_the_fitted_errors_cover_the_true_ones():
    true, scores = {(0, 1): 0.004, (1, 2): 0.02, (2, 3): 0.004}, []
    each = {pair: total / 7 for pair, total in true.items()}  # there are seven errors
    noise = ndecs.PauliNoise(x=each, y=each, z=each, zz=each, readout=0.01)
    for seed in range(6):
        found = ndecs.report(
            qml.QNode(
                chain, estimator(noisy_device=with_echoes(emulator(noise, seed)), seed=seed, shot_budget=1_000_000)
            )
        )().noise
        gates = {record.qubits: record for record in found if record.kind == "gate"}
        assert gates[1, 2].error > 2 * max(gates[0, 1].error, gates[2, 3].error)
        wanted = (true[each.qubits] if each.kind == "gate" else 0.01 * (each.kind == "readout") for each in found)
        scores += [(each.error - right) / each.std_error for each, right in zip(found, wanted)]
    assert np.mean(np.abs(scores) < 2) > 0.9 and np.std(scores) > 0.3


def test_each_measurement_has_the_noise_that_it_feels():
    @qml.qnode(estimator(shot_budget=20_000))
    def halves():
        qml.IsingXX(0.5, [0, 1]), qml.IsingXX(0.7, [2, 3])
        return qml.expval(qml.Z(0)), qml.probs(wires=[3])

    left, right = ndecs.report(halves)()
    assert [[each.qubits for each in own.noise if each.kind in ("gate", "readout")] for own in (left, right)] == [
        [(0, 1), (0,)],
        [(2, 3), (3,)],
    ]
    assert right.provenance["measurement"] == "probs(wires=[3])" and right.baselines["rescaling"][0].shape == (2,)


def test_the_baselines_are_the_textbook_fits_to_the_curve():
    estimate = ndecs.report(qml.QNode(chain, estimator(shot_budget=400_000, method="extrapolation")))()
    gains, readings, errors = estimate.curve.T
    assert estimate.baselines["linear"] == pytest.approx(
        (2 * readings[0] - readings[1], np.hypot(2 * errors[0], errors[1]))
    )
    _, height = np.polyfit(gains, np.log(readings), 1, w=readings / errors)
    assert estimate.baselines["exponential"][0] == pytest.approx(np.exp(height))


def test_rescaling_is_right_where_all_paths_are_damped_alike():
    @qml.qnode(estimator(noisy_device=emulator(ndecs.PauliNoise(readout=0.1)), shot_budget=200_000))
    def tilted(angle):
        qml.RX(angle, 0)
        return qml.expval(qml.Z(0))

    estimate = ndecs.report(tilted)(angles := np.array([0.3, 0.9]))
    values, errors = estimate.baselines["rescaling"]
    assert set(estimate.baselines) == {"rescaling"} and "disagree" not in str(estimate)
    assert np.all(np.abs(values - np.cos(angles)) < 4 * errors) and errors.max() < 0.01


def test_a_transform_carries_the_evidence_and_a_far_baseline_gets_a_line():
    qnode = qml.QNode(chain, estimator(shot_budget=200_000, method="extrapolation"))
    estimate = ndecs.report(qml.transforms.split_to_single_terms(qnode))(steps=5)
    whole = ndecs.report(qnode)(steps=5)
    assert estimate.baselines["linear"][0] == pytest.approx(whole.baselines["linear"][0], abs=0.1) and estimate.noise
    assert estimate.provenance["measurement"] == whole.provenance["measurement"]
    far = ndecs.Estimate(
        1.0, 0.01, (0.98, 1.02), 0.5, 0.0, 1, 1, (), baselines={"linear": (0.8, 0.02), "rescaling": (1.05, 0.02)}
    )
    assert str(far).endswith("simpler methods disagree: linear gives 0.800 ± 0.020")


def test_the_plot_of_the_noise_has_each_record_and_keeps_labels_as_text():
    estimate = ndecs.report(qml.QNode(chain, estimator(shot_budget=20_000)))(wires=("$\\bad{$", "b"))
    [ax] = (figure := ndecs.plots.noise(estimate)).axes
    figure.canvas.draw()
    drawn = sorted(height for bars in ax.containers for height in bars.lines[0].get_ydata())
    assert drawn == sorted(record.error for record in estimate.noise)
    assert ax.get_xticklabels()[0].get_text() == "$\\bad{$-b"
    with pytest.raises(ValueError, match="fitted noise"):
        ndecs.plots.noise(ndecs.report(qml.QNode(chain, estimator(shot_budget=1_000, method="raw")))())


def test_runs_with_other_readings_have_no_covariance(tmp_path):
    def qnode(seed):
        return qml.QNode(
            chain,
            estimator(
                noisy_device=qml.device("ndecs.emulator", seed=seed), shot_budget=20_000, journal=tmp_path / str(seed)
            ),
        )

    for ask in (ndecs.report, ndecs.reanalyze):
        with pytest.raises(ValueError, match="several calls"):
            ndecs.covariance([ask(qnode(seed))() for seed in (1, 2)])


@pytest.mark.parametrize(
    "change",
    [
        {"std_error": -1.0},
        {"bias_allowance": -1.0},
        {"interval": [1.0, 0.0]},
        {"damping": [1]},
        {"fitted": 3},
        {"coefficients": 3},
        {"noise": [{"kind": "gate", "qubits": 3, "error": 0.1, "std_error": 0.1}]},
        {"noise": [{"kind": "wind", "qubits": [3], "error": 0.1, "std_error": 0.1}]},
        {"baselines": {"linear": [0.1, -0.1]}},
        {"baselines": {"linear": [[0.1], [0.1]]}},
    ],
    ids=str,
)
def test_an_export_with_an_impossible_value_is_refused(change):
    good = ndecs.Estimate(5.99, 0.02, (5.95, 6.03), 4.53, 0.2, 60, 200_000, ()).to_dict()
    with pytest.raises(ValueError, match="damaged"):
        ndecs.Estimate.from_dict(good | change)
