"""Where circuits are put, on backends that are uneven, cut up, mixed or old."""

import pennylane as qml
import pytest
from helpers import assert_accurate, estimator
from pennylane.exceptions import DeviceError
from qiskit.transpiler import InstructionProperties
from qiskit_ibm_runtime import fake_provider

import pennylane_ndecs as ndecs
from pennylane_ndecs._backends.qiskit.parts import homes_for

pytestmark = pytest.mark.filterwarnings("ignore:The Clifford readings do not fit")


def on(backend, wires, circuit, options=None, **more):
    remote = qml.device("qiskit.remote", wires=wires, backend=backend, seed_simulator=1, **(options or {}))
    return qml.QNode(circuit, estimator(noisy_device=remote, shot_budget=10_000, twirls=2, n_cliffords=8, **more))


def assert_right(qnode):
    exact = qml.QNode(qnode.func, qml.device("default.qubit"))()
    assert qml.execute(ndecs.compiled(qnode)(), qml.device("default.qubit"))[0] == pytest.approx(exact)
    assert_accurate(ndecs.report(qnode)(), exact, 0.1, noisy=False)


def manila_without(*couplers):
    backend = fake_provider.FakeManilaV2()
    for qubits in (order for coupler in couplers for order in (coupler, coupler[::-1])):
        backend.target.update_instruction_properties("cx", qubits, InstructionProperties(3e-7, 1.0))
    return backend


def tilt(wires):
    for wire in range(wires):
        qml.RY(0.6 + 0.45 * wire, wire), qml.RZ(1.3 - 0.35 * wire, wire)


@pytest.mark.parametrize("optimize", [True, False])
@pytest.mark.parametrize("bad", [1, 3])
def test_the_wire_that_is_read_avoids_a_bad_readout(bad, optimize):
    backend = fake_provider.FakeManilaV2()
    backend.target.update_instruction_properties("measure", (bad,), InstructionProperties(5e-6, 0.15))
    device = on(backend, 5, triangle, optimize=optimize).device
    for read in (1, 3):

        def chain(read=read):
            for wire in [0, 2, 1, 3] * 4:
                qml.RX(0.7, wire), qml.RX(0.3, wire + 1), qml.IsingZZ(0.6, [wire, wire + 1])
            return qml.expval(qml.Z(read))

        [tape] = ndecs.compiled(qml.QNode(chain, device))()
        assert bad not in tape.measurements[0].wires


def triangle():
    tilt(3), qml.CNOT([0, 1]), qml.RZ(0.4, 1), qml.CNOT([0, 2]), qml.IsingZZ(0.6, [1, 2]), qml.RX(0.5, 2)
    return qml.expval(qml.Z(0) + qml.Z(1) @ qml.Z(2))


@pytest.mark.parametrize("options", [{}, {"initial_layout": [12, 15, 18]}], ids=str)
def test_each_coupler_gets_its_own_kind_of_gate(options):
    assert_right(on(fake_provider.FakeCairoV2(), 3, triangle, options))


@pytest.mark.parametrize("options", [{}, {"initial_layout": [0, 1, 2]}], ids=str)
@pytest.mark.parametrize("kind", [fake_provider.FakeBurlingtonV2, fake_provider.FakeBoeblingenV2])
def test_old_backends_run(kind, options):
    assert_right(on(kind(), 3, triangle, options))


@pytest.mark.parametrize("optimize", [True, False])
def test_wires_that_nothing_changes_or_reads_need_no_qubit(optimize, tmp_path):
    def circuit(wire=1):
        qml.I(4), tilt(2), qml.CNOT([0, 1]), qml.Barrier(range(5)), [qml.measure(each) for each in range(5)]
        return qml.expval(qml.Z(wire))

    assert_right(qnode := on(manila_without((1, 2), (3, 4)), 5, circuit, optimize=optimize, journal=tmp_path / "run"))
    with pytest.raises(DeviceError, match="To ask most later"):
        ndecs.reanalyze(qnode)(4)


@pytest.mark.parametrize("optimize", [True, False])
@pytest.mark.parametrize("broken", [[(1, 2)], [(1, 2), (2, 3)]], ids=str)
def test_independent_parts_lie_on_separate_islands(broken, optimize):
    def circuit():
        tilt(5), qml.IsingXX(0.7, [0, 4]), qml.Barrier([0, 2]), qml.IsingYY(0.4, [2, 3])
        return qml.expval(qml.Z(0) + qml.Z(3) @ qml.X(1))

    assert_right(on(manila_without(*broken), 5, circuit, optimize=optimize))
    with pytest.raises(DeviceError, match="2 connected qubits that work, and 3 are needed"):
        on(manila_without((1, 2), (2, 3)), 3, triangle)()


def test_parts_are_packed_where_taking_the_first_fit_would_fail():
    assert homes_for([3, 2, 2], [range(4), range(3)]) == [1, 0, 0] and homes_for([2, 2, 2], [range(3)] * 2) is None
