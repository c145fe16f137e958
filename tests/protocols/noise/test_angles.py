"""Noise that depends on the angle, and compilers that remove gates. The devices share no code with the estimator."""

import warnings
from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest
import torch
from helpers import (
    WordsOnly,
    as_ansatz,
    assert_accurate,
    emulator,
    estimator,
    expectation,
    operations,
    operator,
    with_echoes,
    words,
)
from hypothesis import given
from hypothesis import strategies as st

import pennylane_ndecs as ndecs
from demos.benchmarks import cases, vendors
from demos.benchmarks.devices.vendors import Depolarising, Merging, fixed, free_zeros, growing
from pennylane_ndecs._backends import Circuit, tapes_of
from pennylane_ndecs._circuit import echoed

STEPS, FINE, _, IN_CNOTS = vendors.circuits()
SHORT = vendors.kicked("", 2, 0.5, 0.6, qml.IsingZZ)


def left(estimate, exact):
    return np.abs(estimate.value - exact).max() / np.abs(estimate.raw - exact).max()


@given(operations(), words(), st.sampled_from([(1.5, 3), (2, 0), (2, 1), (3, 0), (5, 0)]))
def test_pairs_at_any_angles_keep_the_circuit(ops, word, fold):
    ansatz, angles, numbered = as_ansatz(ops, word)
    variant, exact = echoed(ansatz, *fold), expectation(ops, operator(word))
    circuits = [Circuit(variant.ansatz, variant.angles(angles, each), (numbered,), 0) for each in (None, angles + 0.3)]
    assert qml.execute(tapes_of(circuits), qml.device("default.qubit")) == pytest.approx([exact] * 2, abs=1e-9)


@pytest.mark.parametrize(
    ("options", "doses"),
    [
        ({"drops_zeros": True}, [0, 1, 1, 1]),
        ({"by_angle": 1.0}, [0, 0.5, 1, 0.5]),
        ({"by_angle": 0.5}, [0.5, 0.75, 1, 0.75]),
    ],
)
def test_the_emulator_scales_a_rotations_noise_and_leaves_other_gates_alone(options, doses):
    noise = ndecs.PauliNoise(x=0, y=0, z=0, zz=0.01, **options)

    def circuit(angle):
        qml.IsingZZ(angle, [0, 1]), qml.H(1), qml.CZ([0, 1])
        return qml.expval(qml.X(1))

    read = qml.QNode(circuit, emulator(noise))(np.pi * np.array([0, -0.25, 0.5, 2.25]))
    assert read == pytest.approx(0.98 ** (1 + 2 * np.array(doses)))
    assert all(name in repr(noise) for name in options) and "by_angle" not in repr(ndecs.PauliNoise())


@pytest.mark.parametrize("options", [{"by_angle": 1.5}, {"by_angle": "all"}, {"drops_zeros": 1}])
def test_bad_dependences_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        ndecs.PauliNoise(**options)


@pytest.mark.parametrize("dose", [free_zeros, growing, lambda angle: (angle / 1.2) ** 2, fixed])
def test_exact_readings_of_another_simulator_are_corrected(dose):
    estimate = SHORT.estimate(Depolarising(dose, 0.02, 0.002), 0, n_cliffords=16)
    assert left(estimate, SHORT.exact) < 0.1 and abs(estimate.value - SHORT.exact) < 4 * estimate.std_error + 1e-5


def test_a_lone_rotation_whose_clifford_circuits_are_all_clean():
    case = cases.Case("", 2, lambda: qml.IsingXX(0.5, [0, 1]), qml.Z(0))
    device = WordsOnly(lambda op, _: [op, *(qml.DepolarizingChannel(0.06 * abs(np.sin(a)), 0) for a in op.data)])
    assert_accurate(case.estimate(device, 0, shot_budget=2_000_000), case.exact, 0.005)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"drops_zeros": True}, {"by_angle": 1.0}], ids=str)
@pytest.mark.parametrize("method", ["paths", "simulation", "extrapolation", "cancellation"])
def test_every_method_is_right(method, options):
    own = {"method": method, "shot_budget": 400_000, "max_circuits": 300, "max_terms": None if method == "paths" else 8}
    estimate = STEPS.estimate(replace(cases.paper_noise(1.5, 0.01), **options), 0, **own)
    assert_accurate(estimate, STEPS.exact, 0.015)
    assert estimate.method == method and left(estimate, STEPS.exact) < 0.25


def sweep(angle):
    qml.RY(0.4, 0), qml.RX(0.3, 2)
    for low in (0, 1) * 3:
        qml.IsingZZ(angle, [low, low + 1]), qml.RX(0.3, low + 1)
    return qml.expval(qml.Z(1))


@pytest.mark.slow
def test_each_member_of_a_batch_and_each_later_call_gets_the_noise_of_its_own_angles():
    noise, angles = replace(cases.paper_noise(3), by_angle=1.0), np.array([0.15, 0.8, 1.4])
    qnode = qml.QNode(sweep, estimator(noisy_device=emulator(noise), shot_budget=2_000_000))
    exact = qml.QNode(sweep, qml.device("default.qubit"))
    assert_accurate(ndecs.report(qnode)(angles), exact(angles), 0.01)
    assert_accurate(ndecs.report(qnode)(1.1), exact(1.1), 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"drops_zeros": True}, {"by_angle": 1.0}], ids=str)
def test_gradients(options):
    def slope(device):
        angle = torch.tensor(0.7, dtype=torch.float64, requires_grad=True)
        qml.QNode(sweep, device)(angle).backward()
        return angle.grad.item()

    noisy = emulator(replace(cases.paper_noise(3), **options))
    exact, raw, ours = map(slope, (qml.device("default.qubit"), noisy, estimator(noisy_device=noisy, n_cliffords=24)))
    assert abs(ours - exact) < 0.2 * abs(raw - exact)


@pytest.mark.slow
def test_a_series_a_journal_and_a_new_question(tmp_path):
    def circuit(observable):
        for _ in range(4):
            SHORT.gates(), qml.Snapshot(measurement=qml.expval(observable))
        return qml.expval(observable)

    def on(device):
        return qml.snapshots(qml.QNode(circuit, device))

    noise, every = replace(cases.paper_noise(), drops_zeros=True), cases.sum_of_z(4) / 4
    ours = on(estimator(noisy_device=emulator(noise), shot_budget=400_000, journal=tmp_path / "run"))
    for ask, observable in ((ndecs.report, every), (ndecs.reanalyze, qml.Z(1))):
        found, exact = ask(ours)(observable), on(qml.device("default.qubit"))(observable)
        for depth in range(4):
            assert_accurate(found[depth], exact[depth], 0.02, noisy=depth == 0 and ask is ndecs.report)


@pytest.mark.slow
@pytest.mark.parametrize("case", [FINE, IN_CNOTS], ids=lambda case: case.name)
@pytest.mark.parametrize("method", ["paths", "simulation", "extrapolation", "cancellation"])
def test_a_compiler_that_merges_is_named(method, case):
    own = {"method": method, "shot_budget": 200_000, "max_circuits": 150, "max_terms": None if method == "paths" else 8}
    with warnings.catch_warnings(action="ignore"):
        estimate = case.estimate(Merging(emulator()), 0, twirls=0, **own)
    assert any("a compiler on the device" in text and "Turn off" in text for text in estimate.warnings)


@pytest.mark.parametrize("noise", [ndecs.PauliNoise(x=0, y=0, z=0, zz=0, readout=0.05), cases.paper_noise(0.05, 0.03)])
def test_gates_with_next_to_no_noise_are_no_sign_of_a_compiler(noise):
    for seed in range(3):
        assert_accurate(
            SHORT.estimate(with_echoes(emulator(noise, seed)), seed, shot_budget=100_000), SHORT.exact, 0.005
        )


@pytest.mark.parametrize("noisy", [lambda: cases.aer(4, 0.02, seed_simulator=1), cases.paper_noise])
def test_devices_whose_noise_ignores_the_angles_get_no_echoes(noisy):
    estimate = SHORT.estimate(noisy(), 0, shot_budget=50_000, n_cliffords=12)
    echoes = SHORT.estimate(with_echoes(emulator(cases.paper_noise())), 0, shot_budget=50_000, n_cliffords=12)
    assert estimate.circuits == echoes.circuits and len(estimate.damping) > len(echoes.damping)
