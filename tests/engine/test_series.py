"""The depths of a time series share their calibration."""

import numpy as np
import pennylane as qml
import pytest
from helpers import assert_accurate, emulator, estimator
from qiskit_ibm_runtime import fake_provider

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.devices.service import Client, backend_of

STEPS = 12


def quench(steps, snapshots):
    for _ in range(steps):
        ndecs.circuits.ising(4, 1, time=0.15)
        if snapshots:
            qml.Snapshot(measurement=qml.expval(cases.sum_of_z(4) / 4))
    return qml.expval(cases.sum_of_z(4) / 4)


class Counting(qml.devices.Device):
    """Counts the shots of Clifford circuits."""

    def __init__(self):
        super().__init__()
        self.inner, self.spent = emulator(cases.uneven_noise(4, 0, 0.02, 0.5)), 0

    def execute(self, circuits, execution_config=None):
        angles = ([op.data[0] for op in tape.operations if op.data] for tape in circuits)
        self.spent += sum(
            t.shots.total_shots for t, a in zip(circuits, angles) if np.allclose(np.sin(2 * np.array(a)), 0)
        )
        return qml.execute(circuits, self.inner)


@pytest.mark.slow
def test_a_series_spends_under_half_on_calibration_for_no_more_error():
    together, apart = Counting(), Counting()
    qnode = qml.snapshots(qml.QNode(quench, estimator(noisy_device=together, shot_budget=50_000)))
    series = ndecs.report(qnode)(STEPS, True)
    single = ndecs.report(qml.QNode(quench, estimator(noisy_device=apart, shot_budget=50_000)))
    calls = [single(steps, False) for steps in range(1, STEPS + 1)]
    exact = [qml.QNode(quench, qml.device("default.qubit"))(steps, False) for steps in range(1, STEPS + 1)]
    for step in range(STEPS):
        assert_accurate(series[step], exact[step], 0.02, noisy=False)
    assert together.spent < apart.spent / 2
    assert np.mean([series[step].std_error / calls[step].std_error for step in range(STEPS)]) < 1.1
    matrix = ndecs.covariance([series[step] for step in (4, 5)])
    assert 0 < matrix[0, 1] < 0.8 * np.sqrt(matrix[0, 0] * matrix[1, 1])
    axes = ndecs.plots.series(series, x=np.arange(STEPS), exact=exact).axes[0]
    assert axes.lines[0].get_ydata().tolist() == [series[step].value for step in range(STEPS)]


@pytest.mark.slow
def test_the_depths_of_a_chain_get_the_same_qubits_and_so_share():
    def chain():
        for _ in range(6):
            for wire in range(8):
                qml.RX(0.5, wire)
            for wire in (0, 2, 4, 6, 1, 3, 5):
                qml.IsingZZ(0.7, [wire, wire + 1])
            qml.Snapshot(measurement=qml.expval(cases.sum_of_z(8)))
        return qml.expval(cases.sum_of_z(8))

    client = Client(fake_provider.FakeFez())
    noisy = qml.device("qiskit.remote", wires=8, backend=backend_of(client))
    ndecs.submit(qml.snapshots(qml.QNode(chain, estimator(noisy_device=noisy, shot_budget=20_000))))()
    coupled = [pub.circuit for pub in client.jobs[0].pubs if "cz" in pub.circuit.count_ops()]
    assert len({tuple(step.qubits for step in each.data if step.name == "measure") for each in coupled}) == 1
