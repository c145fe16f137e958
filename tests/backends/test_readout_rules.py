"""The noise that a circuit suffers does not depend on how the estimator asks for its results."""

import numpy as np
import pennylane as qml
import pytest
from helpers import estimator

import pennylane_ndecs as ndecs

SHOTS = 20_000
MEASUREMENTS = {
    qml.expval: lambda: qml.expval(qml.Z(0)),
    qml.var: lambda: qml.var(qml.Z(0)),
    qml.probs: lambda: qml.probs([0, 1]),
    qml.counts: lambda: qml.counts(wires=[0, 1], all_outcomes=True),
    qml.sample: lambda: qml.sample(wires=[0, 1]),
}


def misread(kind, rate=0.15):
    rule = {qml.noise.meas_eq(kind): lambda mp, **_: [qml.BitFlip(rate, wire) for wire in mp.wires]}
    return qml.add_noise(qml.device("default.mixed", wires=2, seed=2), qml.NoiseModel({}, rule))


def circuit(*kinds):
    qml.RY(0.3, 0), qml.CNOT([0, 1])
    return tuple(MEASUREMENTS[kind]() for kind in kinds)


def means(results):
    def mean(result):
        if isinstance(result, dict):
            return np.array(list(result.values())) / SHOTS
        return result.mean(axis=0) if np.ndim(result) == 2 else result

    return np.hstack([mean(each) for each in results])


@pytest.mark.parametrize("journal", [False, True])
@pytest.mark.parametrize("rule", MEASUREMENTS)
def test_raw_results_have_the_plain_devices_readout_noise(rule, journal, tmp_path):
    device = estimator(noisy_device=misread(rule), method="raw", journal=tmp_path / "run" if journal else None)
    together = means(qml.QNode(circuit, device, shots=SHOTS)(*MEASUREMENTS))
    plain = qml.QNode(circuit, misread(rule), shots=SHOTS)
    assert together == pytest.approx(means(plain(kind)[0] for kind in MEASUREMENTS), abs=0.02)


@pytest.mark.parametrize("kind", [qml.var, qml.probs])
def test_a_mitigated_result_is_corrected_from_that_noise(kind):
    [estimate] = ndecs.report(qml.QNode(circuit, estimator(noisy_device=misread(kind))))(kind)
    [noisy], [exact] = (qml.QNode(circuit, device)(kind) for device in (misread(kind), qml.device("default.qubit")))
    assert estimate.raw == pytest.approx(noisy) and estimate.value == pytest.approx(exact, abs=1e-4)


def test_a_journal_does_not_give_one_kinds_readings_for_anothers(tmp_path):
    def run(kind):
        device = estimator(noisy_device=misread(qml.counts), method="raw", journal=tmp_path / "run")
        return means(qml.QNode(circuit, device, shots=SHOTS)(kind))

    assert run(qml.counts)[0] < 0.75 and run(qml.sample)[0] < 0.04


def test_a_journal_adds_no_noisy_change_of_basis(tmp_path):
    model = qml.NoiseModel({qml.noise.op_eq(qml.H): qml.noise.partial_wires(qml.BitFlip, 0.2)})
    noisy = qml.add_noise(qml.device("default.mixed", wires=1, seed=2), model)

    @qml.qnode(estimator(noisy_device=noisy, method="raw", journal=tmp_path / "run"), shots=SHOTS)
    def in_x():
        qml.RY(1.2, 0)
        return qml.expval(qml.X(0))

    assert in_x() == pytest.approx(np.sin(1.2), abs=0.01)


class WithoutBitSamples(qml.devices.DefaultQubit):
    def execute(self, circuits, execution_config=None):
        measurements = [mp for tape in circuits for mp in tape.measurements]
        if any(isinstance(mp, qml.measurements.SampleMP) and mp.obs is None for mp in measurements):
            raise NotImplementedError
        return super().execute(circuits, execution_config)


def test_a_device_is_asked_for_no_form_of_samples_that_the_user_did_not():
    @qml.qnode(estimator(noisy_device=WithoutBitSamples(wires=9), method="raw"), shots=10)
    def flipped(measurement):
        qml.X(0), qml.CNOT([0, 2])
        return measurement()

    assert flipped(lambda: qml.counts(wires=[0, 1, 2])) == {"101": 10}
    assert flipped(lambda: qml.sample(qml.Z(0) @ qml.Z(1))).tolist() == [-1] * 10
    assert flipped(lambda: qml.probs(range(9)))[0b101000000] == 1


@pytest.mark.parametrize("name", ["default.qubit", "lightning.qubit"])
def test_a_channel_that_the_device_cannot_run_is_named(name):
    model = qml.NoiseModel({qml.noise.op_eq(qml.RY): qml.noise.partial_wires(qml.DepolarizingChannel, 0.05)})
    noisy = qml.add_noise(qml.device(name, wires=2), model)
    with pytest.raises(qml.exceptions.DeviceError, match=r"DepolarizingChannel.*default\.mixed"):
        qml.QNode(circuit, estimator(noisy_device=noisy))(qml.expval)


def test_single_precision_is_not_taken_for_noise():
    def deeper():
        for step in range(4):
            qml.RY(0.7 + step, 0), qml.RX(0.4, 1), qml.CNOT([0, 1]), qml.RY(0.9, 2), qml.CNOT([1, 2])
        return qml.expval(qml.Z(0) + qml.X(2))

    noisy = qml.device("lightning.qubit", wires=3, c_dtype=np.complex64)
    with pytest.warns(ndecs.EstimateWarning):
        [warning] = ndecs.report(qml.QNode(deeper, estimator(noisy_device=noisy)))().warnings
    assert "no noise at all" in warning
