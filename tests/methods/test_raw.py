"""The raw method: unmitigated values, their gradients, and samples on the user's wires."""

import numpy as np
import pennylane as qml
import pytest
import scipy.stats
import torch
from helpers import WordsOnly, aer, as_far_as_the_readings, depolarising, emulator, estimator, rewritten
from pennylane.exceptions import DeviceError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
from demos.benchmarks.devices.service import Client, backend_of

IDEAL = qml.device("default.qubit")
QUIET = ndecs.PauliNoise(x=0, y=0, z=0, zz=0)
LOUD = ndecs.PauliNoise(x=0.02, y=0.01, readout=0.03)
WIRES = ["c", "a", "d", "b"]


def raw(noisy=None, **options):
    return estimator(method="raw", noisy_device=noisy or emulator(LOUD), **options)


def chain(angle):
    qml.RY(angle, 0), qml.CNOT([0, 1]), qml.RX(0.4, 1), qml.IsingZZ(0.5, [1, 2]), qml.RY(0.3, 2)
    return qml.expval(qml.Z(0) + qml.Z(1) + 0.5 * qml.X(2))


def tangled(*measurements):
    """It needs routing, and ends in entanglers and flips that the compiler moves into its words."""
    qml.RY(0.9, "a"), qml.RX(0.5, "b"), qml.RY(2.2, "d")
    qml.CNOT(["a", "c"]), qml.IsingXX(0.6, ["b", "c"]), qml.SWAP(["a", "d"]), qml.CRY(1.0, ["d", "b"])
    qml.Hadamard("c"), qml.CNOT(["c", "a"]), qml.CNOT(["a", "b"]), qml.X("d")
    return tuple(each() for each in measurements)


def assert_drawn_from(counts, odds):
    possible = odds > 1e-12
    assert not counts[~possible].any()
    assert scipy.stats.chisquare(counts[possible], odds[possible] / odds[possible].sum() * counts.sum()).pvalue > 1e-3


def histogram(bits):
    return np.bincount(bits @ 2 ** np.arange(bits.shape[1])[::-1], minlength=2 ** bits.shape[1])


def test_it_gives_the_noisy_devices_own_values_and_gradients():
    mixed = rewritten(qml.device("default.mixed"), depolarising(0.03))
    angle = torch.tensor(0.7, dtype=torch.float64, requires_grad=True)
    (value := qml.QNode(chain, raw(mixed))(angle)).backward()
    own, exact = qml.QNode(chain, mixed), qml.QNode(chain, IDEAL)(0.7)
    assert value.item() == pytest.approx(own(0.7)) != pytest.approx(exact, abs=0.05)
    assert angle.grad.item() == pytest.approx((own(0.7 + np.pi / 2) - own(0.7 - np.pi / 2)) / 2)


@pytest.mark.parametrize("options", [{"shot_budget": 6_000}, {"shot_budget": 6_000, "twirls": 8}, {"precision": 0.02}])
def test_its_error_bars_match_the_scatter_about_the_noisy_value(options):
    noisy_value = qml.QNode(chain, emulator(LOUD))(0.7)
    found = [ndecs.report(qml.QNode(chain, raw(emulator(LOUD, k), seed=k, **options)))(0.7) for k in range(120)]
    errors, bars = np.transpose([(each.value - noisy_value, each.std_error) for each in found])
    assert np.linalg.norm(errors) == pytest.approx(np.linalg.norm(bars), rel=0.2)
    assert all((each.method, each.raw, each.correction) == ("raw", each.value, 0) for each in found)
    assert all(each.shots <= 6_000 if "shot_budget" in options else each.precision_met for each in found)
    assert ndecs.Estimate.from_dict(found[0].to_dict()).method == "raw"


def test_a_constant_term_is_read_too_and_only_targets_run():
    def bell():
        qml.Hadamard(0), qml.CNOT([0, 1])
        return qml.expval(qml.Z(0) @ qml.Z(1))

    qnode = qml.QNode(bell, raw(noisy := WordsOnly(depolarising(0.15))), shots=4_000)
    cost, estimate = ndecs.plan(qnode)(), ndecs.report(qnode)()
    assert estimate.value == pytest.approx(0.8**2, abs=4 * estimate.std_error) and estimate.std_error < 0.015
    assert (cost.circuits, cost.shots) == (len(noisy.seen), noisy.seen[0].shots.total_shots) == (1, 4_000)
    assert cost.std_error == pytest.approx(estimate.std_error, rel=0.3)


NOISELESS = {
    "emulator": (lambda: emulator(QUIET), {"optimize": True, "twirls": 4}),
    "default.qubit": (lambda: qml.device("default.qubit", seed=1), {"optimize": True}),
    "Aer": (lambda: aer(4, 0.0), {"twirls": 3}),
    "service": (
        lambda: qml.device("qiskit.remote", wires=4, backend=backend_of(Client(FakeManilaV2(), readout=0))),
        {},
    ),
}


@pytest.mark.parametrize("name", NOISELESS)
def test_samples_are_on_the_users_wires_whatever_the_compiler_did(name):
    make, options = NOISELESS[name]
    qnode = qml.QNode(tangled, raw(make(), wires=WIRES, **options), shots=4_001)
    asked = (qml.sample, lambda: qml.counts(wires=["b", "c"]), lambda: qml.sample(qml.Z("a") @ qml.Z("d")))
    bits, counts, products = qnode(*asked)
    assert bits.shape == (4_001, 4) and bits.dtype.kind == "i"
    assert_drawn_from(histogram(bits), qml.QNode(tangled, IDEAL)(lambda: qml.probs(WIRES))[0])
    assert [counts.get(f"{k:02b}", 0) for k in range(4)] == histogram(bits[:, [3, 0]]).tolist()
    assert products.tolist() == (1 - 2 * (bits[:, 1] ^ bits[:, 2])).tolist()
    assert abs(np.corrcoef(bits[1:, 2], bits[:-1, 2])[0, 1]) < 0.06


def test_the_compiler_keeps_the_gates_without_which_a_samples_bits_would_need_two_bases():
    def graph_state(measurement):
        qml.RY(0.9, 0), qml.RX(0.5, 1), qml.RY(1.3, 1)
        qml.CZ([0, 1]), qml.H(0), qml.H(1)
        return measurement(wires=[0, 1])

    bits = qml.QNode(graph_state, raw(emulator(QUIET), optimize=True), shots=4_000)(qml.sample)
    assert_drawn_from(histogram(bits), qml.QNode(graph_state, IDEAL)(qml.probs))

    backend = FakeManilaV2()  # with gates so bad that a second basis is cheaper than one of them
    for entry in backend.target["cx"].values():
        entry.error = 0.3
    qnode = qml.QNode(graph_state, raw(qml.device("qiskit.remote", wires=2, backend=backend)), shots=4_000)
    asked = (qml.sample, lambda wires: qml.expval(qml.sum(*map(qml.Z, wires))))
    assert [ndecs.plan(qnode)(each).two_qubit_gates for each in asked] == [1, 0]


def test_each_basis_gets_shots_of_its_own_beside_expectation_values():
    hermitian = qml.Hermitian(np.array([[1.0, 2.0], [2.0, -2.0]]), "c")
    observables = (qml.X("c"), qml.Z("d"), hermitian, qml.Y("b") @ qml.Z("c"))
    exact = qml.QNode(tangled, IDEAL)(*(lambda each=each: qml.expval(each) for each in observables))
    asked = [lambda k=k: (qml.expval if k == 1 else qml.sample)(observables[k]) for k in range(4)]
    few, many = qml.QNode(tangled, raw(emulator(QUIET)), shots=[10, 9_000])(*asked)
    assert [np.shape(each) for each in few] == [(10,), (), (10,), (10,)]
    assert [np.mean(each) for each in many] == pytest.approx(exact, abs=0.08)


def ladder(wires, angle):
    qml.RY(angle, 0)
    for wire in range(wires - 1):
        qml.CNOT([wire, wire + 1])


@pytest.mark.parametrize(("wires", "angle"), [(10, 1.1), (14, 1.1), (60, np.pi / 2)])
def test_wide_samples_have_the_emulators_noise(wires, angle):
    def circuit(measure, *observables):
        ladder(wires, angle)
        return [measure(each) for each in observables] or measure(wires=range(wires))

    noise, words = ndecs.PauliNoise(x=0.01, readout=0.02), [(0,), (wires - 1,), (0, wires - 1), (3, 4)]
    signs = 1 - 2 * qml.QNode(circuit, raw(emulator(noise), shot_budget=3_000))(qml.sample)
    expected = qml.QNode(circuit, emulator(noise))(qml.expval, *(qml.prod(*map(qml.Z, word)) for word in words))
    assert signs.shape == (3_000, wires)
    assert [signs[:, word].prod(axis=1).mean() for word in words] == pytest.approx(expected, abs=0.065)


def test_wide_probs_are_broadcast_and_differentiated():
    def circuit(angle):
        ladder(11, angle)
        return qml.probs()

    qnode = qml.QNode(circuit, raw(emulator(QUIET), wires=11, shot_budget=20_000))
    angles = np.array([0.5, 2.0])
    assert qnode(angles)[:, [0, -1]] == pytest.approx(
        np.transpose([np.cos(angles / 2), np.sin(angles / 2)]) ** 2, abs=0.02
    )
    assert qml.grad(lambda angle: qnode(angle)[-1])(qml.numpy.array(1.0)) == pytest.approx(np.sin(1) / 2, abs=0.02)


def sampled(angle=1.1):
    ladder(3, angle)
    return qml.sample(wires=[2, 0]), qml.expval(qml.Z(1))


@pytest.mark.parametrize("make", [emulator, lambda: aer(3)], ids=["emulator", "Aer"])
def test_samples_replay_from_the_journal_and_after_a_kill(make, tmp_path):
    def run():
        with qml.Tracker(noisy := make()) as tracker:
            bits, estimate = ndecs.report(qml.QNode(sampled, raw(noisy, journal=tmp_path / "run"), shots=500))()
        return bits.tolist(), estimate, tracker.totals.get("shots", 0)

    bits, estimate, shots = run()
    assert (shots, estimate.method) == (1_000, "raw") and run() == (bits, estimate, 0)
    (tmp_path / "run").write_bytes(stored := as_far_as_the_readings(tmp_path / "run"))
    again = run()
    assert sorted(again[0]) == sorted(bits) and again[1:] == (estimate, 0)
    (tmp_path / "run").write_bytes(stored), (tmp_path / "run.counts").unlink()
    with pytest.raises(DeviceError, match="counts"):
        run()


def test_samples_are_priced_and_submitted_in_one_job():
    client = Client(FakeManilaV2())
    qnode = qml.QNode(sampled, raw(qml.device("qiskit.remote", wires=3, backend=backend_of(client))), shots=1_000)
    cost, submission = ndecs.plan(qnode)(), ndecs.submit(qnode)()
    assert submission.result()[0].shape == (1_000, 2) and "standard error" not in str(cost)
    assert [job.executions for job in client.jobs] == [cost.shots]


def test_it_runs_on_the_qubits_of_a_mitigated_call_and_reads_that_again(tmp_path):
    client = Client(FakeManilaV2())
    noisy, options = qml.device("qiskit.remote", wires=3, backend=backend_of(client)), {"shot_budget": 20_000}
    mitigated = ndecs.report(qml.QNode(chain, estimator(noisy_device=noisy, journal=tmp_path / "run", **options)))(0.7)
    again = ndecs.reanalyze(qml.QNode(chain, raw(noisy, journal=tmp_path / "run")))(0.7)
    assert (again.value, again.method) == (pytest.approx(mitigated.raw), "raw")
    qml.QNode(chain, raw(noisy, **options))(0.7)
    first, second = ({str(pub.circuit.draw()) for pub in job.pubs} for job in client.jobs)
    assert second == first


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"precision": 0.1}, DeviceError, "Samples have no precision"),
        ({"n_cliffords": 3}, ValueError, "n_cliffords has no effect"),
        ({"shot_budget": 10}, DeviceError, "too small"),
    ],
)
def test_what_it_cannot_do_is_refused_before_any_shot(options, error, message):
    with qml.Tracker(noisy := emulator()) as tracker, pytest.raises(error, match=message):
        qml.QNode(sampled, raw(noisy, **options))()
    assert not tracker.totals


@pytest.mark.parametrize("measurement", [qml.sample, qml.counts, qml.probs])
def test_the_other_methods_refusal_of_samples_names_it(measurement):
    with pytest.raises(DeviceError, match="method='raw'"):
        qml.QNode(lambda: measurement(), estimator(wires=13), shots=10)()
