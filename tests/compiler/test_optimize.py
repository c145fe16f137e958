"""Rewritten circuits against ``default.qubit``, and what each rewrite saves."""

import numpy as np
import pennylane as qml
import pytest
from compiling import BACKENDS, assert_equivalent, circuits, compiled_on
from helpers import estimator, without_results, words
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import fake_provider

import pennylane_ndecs as ndecs
from demos.benchmarks import cases, workloads
from demos.benchmarks.gates import level_3
from pennylane_ndecs._backends import generic
from pennylane_ndecs._circuit.gates import as_run
from pennylane_ndecs._circuit.layers import size_of


@settings(max_examples=30)
@given(circuits(), st.lists(words(5), min_size=1, max_size=4), st.booleans())
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.slow
def test_values_and_gradients_are_those_of_the_circuit_as_written(backend, ops, measured, trained):
    assert_equivalent(backend, ops, measured, trained)


@pytest.mark.parametrize("backend", ["any device", "tree of CZs", "directed line of ECRs"])
@pytest.mark.parametrize(
    "case",
    [
        workloads.chemistry("UCCSD", 2, 4),
        workloads.hubbard(2, 2),
        workloads.dense_qaoa(5),
        workloads.fourier(5),
        workloads.kernel(4),
    ],
    ids=lambda case: case.name,
)
def test_networks_and_routes_of_real_circuits_are_right_at_other_angles_too(backend, case):
    ops = qml.tape.make_qscript(case.gates)().operations
    assert_equivalent(backend, ops, [dict(word) for word in case.observable.pauli_rep], trained=True)


def size(ops, observable, noisy=None, **options):
    tape = [qml.RY(0.3 + 0.1 * wire, wire) for wire in range(3)] + ops
    case = cases.Case("", 3, lambda: [qml.apply(op) for op in tape], observable)
    cost = ndecs.plan(case.qnode(estimator(**{"noisy_device": noisy, "optimize": True, **options})))()
    return cost.two_qubit_gates, cost.depth


PAIR, OTHER = [0, 1], [1, 2]
TURNS = [qml.RX(0.4, 0), qml.RY(0.5, 0), qml.RX(0.6, 1), qml.RY(0.7, 1)]  # keep a block from the observable
Z_ON_ALL = qml.Z(0) + qml.Z(1) + qml.Z(2)


@pytest.mark.parametrize(
    ("ops", "gates"),
    [
        ([qml.IsingXX(0.3, PAIR), qml.IsingYY(0.4, PAIR), qml.IsingZZ(0.5, PAIR), *TURNS], 3),
        ([qml.IsingXX(0.3, PAIR), qml.IsingYY(0.4, PAIR), qml.IsingZZ(0.5, PAIR), qml.SWAP(PAIR), *TURNS], 3),
        ([qml.IsingXY(0.3, PAIR), *TURNS], 2),
        ([qml.IsingZZ(np.pi / 2, PAIR), *TURNS], 1),
        ([qml.IsingZZ(0.3, PAIR), qml.CZ(OTHER), qml.IsingZZ(0.4, PAIR), qml.CZ(OTHER), *TURNS], 2),
        ([qml.IsingZZ(0.3, PAIR), qml.CZ(OTHER), qml.CRZ(0.2, OTHER)], 0),
        ([qml.CNOT([3, 0]), qml.IsingZZ(0.2, [3, 1]), *TURNS], 0),
        ([qml.IsingXX(0.3, [3, 4]), qml.CNOT([2, 3])], 0),
        ([qml.CNOT(PAIR), qml.CNOT(PAIR), *TURNS], 0),
        ([qml.CNOT(PAIR), qml.Barrier(PAIR), qml.CNOT(PAIR), *TURNS], 2),
        ([qml.CNOT(PAIR), qml.Barrier(), qml.CNOT(PAIR), *TURNS], 2),
        ([qml.CNOT(PAIR), qml.Barrier([2]), qml.CNOT(PAIR), *TURNS], 0),
        ([qml.CNOT(PAIR), qml.Barrier(PAIR, only_visual=True), qml.CNOT(PAIR), *TURNS], 0),
        ([qml.SWAP(PAIR), qml.Barrier(PAIR), qml.SWAP(PAIR), *TURNS], 6),
    ],
)
@pytest.mark.parametrize("on_backend", [False, True])
def test_each_rewrite_leaves_the_fewest_gates(ops, gates, on_backend):
    noisy = qml.device("qiskit.remote", wires=5, backend=fake_provider.FakeManilaV2()) if on_backend else None
    found = size(ops, Z_ON_ALL, noisy)[0]
    assert found == gates or (on_backend and found < gates and not any(op.name == "Barrier" for op in ops))


def test_a_trained_or_varied_quarter_turn_stays_a_rotation():
    def circuit(angle):
        qml.RY(0.3, 0), qml.RY(0.4, 1), qml.IsingZZ(angle, PAIR), [qml.apply(op) for op in TURNS]
        return qml.expval(qml.Z(0) + qml.Z(1))

    plan, quarter = ndecs.plan(qml.QNode(circuit, estimator(optimize=True))), np.pi / 2
    angles = (quarter, qml.numpy.array(quarter), np.array([quarter, 0.0]))
    assert [plan(angle).two_qubit_gates for angle in angles] == [1, 2, 2]


def test_commuting_gates_go_into_the_fewest_layers():
    ring = [(wire, (wire + 1) % 8) for wire in (0, 1, 2, 5, 3, 4, 6, 7)]
    turns = [qml.RX(0.2 + 0.1 * wire, wire) for wire in range(8)]
    ops = [*turns, *(qml.CZ(edge) for edge in ring), *turns, *(qml.RY(0.3, wire) for wire in range(8))]
    assert size(ops, cases.sum_of_z(8)) == (8, 2) and size(ops, cases.sum_of_z(8), optimize=False) == (8, 5)


@pytest.mark.parametrize(
    ("make", "options", "gates"),
    [
        (lambda: qml.device("qiskit.remote", wires=3, backend=fake_provider.FakeManilaV2()), {}, 0),
        (
            lambda: qml.device(
                "qiskit.remote", wires=3, backend=AerSimulator.from_backend(fake_provider.FakeManilaV2())
            ),
            {},
            0,
        ),
        (lambda: qml.device("qiskit.remote", wires=3, backend=fake_provider.FakeManilaV2()), {"optimize": False}, 2),
        (lambda: qml.device("qiskit.remote", wires=3, backend=fake_provider.FakeManilaV2()), {"protocol": "paper"}, 2),
        (
            lambda: qml.device("qiskit.remote", wires=3, backend=fake_provider.FakeManilaV2(), optimization_level=0),
            {},
            2,
        ),
        (lambda: qml.device("qiskit.aer", wires=3), {}, 2),
        (lambda: qml.device("qiskit.aer", wires=3), {"optimize": True}, 0),
        (lambda: qml.device("default.mixed"), {}, 2),
    ],
)
def test_it_is_on_by_default_only_where_there_is_a_coupling_map(make, options, gates):
    assert size([qml.CNOT(PAIR), qml.CNOT(PAIR)], Z_ON_ALL, make(), **{"optimize": None, **options})[0] == gates


def test_the_papers_protocol_refuses_it():
    with pytest.raises(ValueError, match="optimize needs protocol='factored'"):
        estimator(protocol="paper", optimize=True)


def test_a_users_layout_is_kept():
    ops = qml.tape.make_qscript(workloads.dense_qaoa(4).gates)().operations
    remote = qml.device("qiskit.remote", wires=4, backend=fake_provider.FakeGuadalupeV2(), initial_layout=[5, 8, 11, 9])
    _, compiled = compiled_on(remote, ops, [{wire: "Z"} for wire in range(4)])
    assert set(compiled.ansatz.labels) == {5, 8, 9, 11} and compiled.signs is not None


@pytest.mark.parametrize(
    "case", [workloads.dense_qaoa(6), workloads.chemistry("UCCSD", 2, 6)], ids=lambda case: case.name
)
def test_a_network_beats_level_3_by_a_third(case):
    backend = fake_provider.FakeGuadalupeV2()
    cost = ndecs.plan(case.qnode(estimator(noisy_device=qml.device("qiskit.remote", wires=6, backend=backend))))()
    assert cost.two_qubit_gates < 2 / 3 * size_of(level_3(case, backend).ansatz, as_run).two_qubit_gates
    assert f"{cost.qubits} qubits, {cost.two_qubit_gates} two-qubit gates, depth {cost.depth}" in str(cost)


def test_a_training_loop_compiles_once_keeps_its_calibration_and_replays(tmp_path, monkeypatch):
    molecule, compiles, optimized = cases.molecule("H2"), [], generic.optimized
    monkeypatch.setattr(generic, "optimized", lambda *given: compiles.append(1) or optimized(*given))

    def train(device):
        cost, weights = (
            qml.QNode(qml.map_wires(molecule.energy, dict(enumerate(["a", 2.5, "c", 7]))), device),
            qml.numpy.zeros(3),
        )
        with qml.Tracker(device) as tracker:
            for _ in range(3):
                weights, value = qml.GradientDescentOptimizer(0.4).step_and_cost(cost, weights)
        return [float(value), *weights.tolist()], tracker.history.get("circuits")

    options = {"optimize": True, "shot_budget": 400_000, "journal": tmp_path / "run.jsonl"}
    found, circuits = train(estimator(**options))
    assert found == pytest.approx(train(qml.device("default.qubit"))[0], abs=0.01) and circuits[4] < circuits[0] / 2
    options["journal"].write_bytes(without_results(options["journal"]))
    assert train(estimator(**options))[0] == pytest.approx(found, abs=1e-12) and len(compiles) == 1


@pytest.mark.slow
def test_commuting_gates_on_all_pairs_take_three_gates_each_however_many_wires():
    case, remote = (
        workloads.dense_qaoa(18, 1),
        qml.device("qiskit.remote", wires=18, backend=fake_provider.FakeTorontoV2()),
    )
    ops = qml.tape.make_qscript(case.gates)().operations
    _, compiled = compiled_on(remote, ops, [{wire: "Z"} for wire in range(18)])
    assert size_of(compiled.ansatz, as_run)[1:] <= (3 * 153, 3 * 18)
