"""A call's name holds all that can change its result, and nothing else."""

import shutil

import numpy as np
import pennylane as qml
import pytest
from helpers import TESTS
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
from demos.benchmarks.defaults import mixed
from pennylane_ndecs._backends import generic
from pennylane_ndecs._engine import naming


def slope(gate, device):
    @qml.qnode(device)
    def circuit(angle):
        qml.RY(0.7, 0), qml.RX(1.1, 1), qml.RZ(0.4, 1), gate(angle, [0, 1]), qml.RX(0.5, 0), qml.RY(0.9, 1)
        return qml.expval(qml.Y(0) + qml.X(1) + qml.Z(0))

    return qml.grad(circuit)(qml.numpy.array(0.0))


def exactly(**options):
    return qml.device("ndecs.estimator", seed=1, **options)


@pytest.mark.parametrize("released", [False, True])
def test_gates_that_differ_only_in_how_they_depend_on_their_angle_have_their_own_gradients(released, tmp_path):
    """The released journal holds ``slope(qml.SingleExcitationPlus, exactly(journal=...))``."""
    journal = tmp_path / "run"
    if released:
        shutil.copy(TESTS / "legacy" / "journals" / "v3_tied_gradient.jsonl", journal)
    for gate, is_paid in (
        (qml.SingleExcitationPlus, released),
        (qml.SingleExcitationMinus, False),
        (qml.SingleExcitationMinus, True),
    ):
        with qml.Tracker((device := exactly(journal=journal)).noisy_device) as tracker:
            assert slope(gate, device) == pytest.approx(slope(gate, qml.device("default.qubit")), abs=1e-3)
        assert bool(tracker.totals) != is_paid


def pair(angle=0.4):
    qml.RY(angle, 0), qml.CNOT([0, 1])
    return qml.expval(qml.Z(1))


def remote():
    return {"noisy_device": qml.device("qiskit.remote", wires=2, backend=FakeManilaV2()), "twirls": 2, "n_cliffords": 4}


@pytest.mark.parametrize(
    ("device", "first", "second", "is_same"),
    [
        (remote, {"shot_budget": 4_000}, {"shot_budget": 4_000, "optimize": True}, True),
        (remote, {"shot_budget": 4_000}, {"shot_budget": 4_000, "optimize": False}, False),
        (remote, {"shot_budget": 100_000}, {}, True),
        (dict, {"shot_budget": 100_000}, {}, False),
        (
            dict,
            {"shot_budget": 4_000, "twirls": 0, "optimize": False},
            {"shot_budget": 4e3, "gradient_budget": 9_000},
            True,
        ),
        (dict, {}, {"gradient_budget": 9_000}, False),
        (dict, {}, {"shot_budget": 100_000, "gradient_budget": 9_000}, False),
        (dict, {"precision": 0.05}, {"precision": np.float64(0.05), "shot_budget": 10_000_000}, True),
    ],
)
@pytest.mark.filterwarnings("ignore:The Clifford readings do not fit")
def test_an_option_renames_a_call_only_if_it_changes_it(device, first, second, is_same, tmp_path):
    qml.QNode(pair, exactly(journal=tmp_path / "run", **device(), **first))()
    assert (
        ndecs.plan(qml.QNode(pair, exactly(journal=tmp_path / "run", **device(), **second)))().circuits == 0
    ) == is_same


def on_manila(**options):
    noisy = qml.device("qiskit.remote", wires=2, backend=FakeManilaV2(), seed_simulator=1)
    return qml.QNode(pair, exactly(noisy_device=noisy, n_cliffords=4, **options))


@pytest.mark.parametrize(("first", "second"), [(None, 8), (8, None)])
@pytest.mark.filterwarnings("ignore:The Clifford readings do not fit")
def test_the_default_number_of_twirls_replays_whether_or_not_it_is_spelt_out(first, second, tmp_path):
    paid = ndecs.report(on_manila(shot_budget=4_000, twirls=first, journal=tmp_path / "run"))()
    assert paid.provenance["options"]["twirls"] == 8
    assert on_manila(shot_budget=4_000, twirls=second, journal=tmp_path / "run", shot_limit=0)() == paid.value
    assert ndecs.plan(on_manila(shot_budget=4_000, twirls=4, journal=tmp_path / "run"))().shots > 0


@pytest.mark.parametrize(("first", "second"), [(None, 8), (8, None)])
@pytest.mark.filterwarnings("ignore:The Clifford readings do not fit")
def test_a_default_that_a_limit_lowers_is_another_call_than_its_usual_number(first, second, tmp_path):
    limits = {"shot_budget": 4_000, "max_circuits": 60, "journal": tmp_path / "run"}
    twirls = [
        ndecs.report(on_manila(twirls=each, **limits))().provenance["options"]["twirls"] for each in (first, second)
    ]
    assert [each == 8 for each in twirls] == [first == 8, second == 8]


@pytest.mark.parametrize(("module", "name"), [(generic, "_BROADCAST_TWIRLS"), (naming, "DEFAULT_BUDGET")])
def test_a_call_is_measured_anew_once_a_default_that_it_relies_on_has_changed(module, name, tmp_path, monkeypatch):
    def qnode():
        noisy = mixed("amplitude damping", 1)
        return qml.QNode(pair, exactly(noisy_device=noisy, shot_range=(1, 10**6), journal=tmp_path / "run"))

    qnode()()
    assert ndecs.plan(qnode())().circuits == 0
    monkeypatch.setattr(module, name, 2 * getattr(module, name))
    assert ndecs.plan(qnode())().circuits > 0


def emulated(**rates):
    return qml.device("ndecs.emulator", noise=ndecs.PauliNoise(**rates), seed=1)


@pytest.mark.parametrize(
    ("first", "second", "is_same"),
    [
        (emulated(), emulated(readout=0, x=np.float64(0.002)), True),
        (emulated(readout={0: 0.01, 1: 0.02}), emulated(readout={1: 0.02, 0: 0.01}), True),
        (emulated(readout={0: 0.01, 1: 0.02}), emulated(readout={1: 0.01, 0: 0.02}), False),
    ],
)
def test_the_emulators_noise_is_in_the_name_however_it_is_written(first, second, is_same, tmp_path):
    def qnode(noisy):
        return qml.QNode(pair, exactly(noisy_device=noisy, shot_budget=2_000, journal=tmp_path / "run"))

    qnode(first)()
    assert (ndecs.plan(qnode(second))().circuits == 0) == is_same


def test_the_order_of_the_estimators_wires_is_in_the_name_where_it_picks_the_qubits(tmp_path):
    def qnode(wires):
        def circuit():
            qml.RY(0.4, "a"), qml.CNOT(["a", "b"])
            return qml.expval(qml.Z("b"))

        noisy = qml.device("qiskit.aer", wires=2)
        return qml.QNode(circuit, exactly(wires=wires, noisy_device=noisy, shot_budget=2_000, journal=tmp_path / "run"))

    with pytest.warns(ndecs.EstimateWarning, match="no noise"):
        qnode(["a", "b"])()
    assert [ndecs.plan(qnode(wires))().circuits > 0 for wires in (["a", "b"], ["b", "a"])] == [False, True]
