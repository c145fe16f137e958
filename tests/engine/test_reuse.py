"""After a small edit, a journal's readings serve again, and only the rest is paid for."""

import numpy as np
import pennylane as qml
import pytest
from helpers import assert_accurate, emulator, estimator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import paper_noise
from demos.benchmarks.devices.service import Client, backend_of

TERMS = (qml.Z(0), 0.5 * qml.X(1), qml.Z(1) @ qml.Z(2))


def circuit(angle, observables=(qml.sum(*TERMS),)):  # noqa: B008
    qml.RY(angle, 0), qml.CNOT([0, 1]), qml.RY(0.9, 1), qml.IsingXX(0.4, [1, 2])
    return [qml.expval(each) for each in observables]


EXACT = qml.QNode(circuit, qml.device("default.qubit"))


@pytest.fixture
def program(tmp_path):
    """Runs ``use`` on a new estimator with the same journal. Returns its result, and the shots that it paid."""

    def run(use, function=circuit, shots=None, **options):
        own = {"device_options": {"noise": paper_noise(4)}, "journal": tmp_path / "run"}
        device = estimator(**own | ({} if shots else {"shot_budget": 20_000}) | options)
        with qml.Tracker(device) as ours, qml.Tracker(device.noisy_device) as theirs:
            result = use(qml.QNode(function, device, shots=shots))
        assert ours.totals.get("shots", 0) == theirs.totals.get("shots", 0)
        return result, theirs.totals.get("shots", 0)

    return run


@pytest.mark.parametrize(
    ("observables", "options"),
    [
        ([qml.sum(*TERMS)], {}),
        ([qml.sum(*TERMS[::-1])], {}),
        ([TERMS[2], TERMS[0] + TERMS[1]], {}),
        ([qml.Z(0) + 0.9 * qml.X(1) + TERMS[2]], {}),
        ([qml.sum(*TERMS)], {"wires": 4}),
    ],
    ids=["replay", "terms", "measurements", "coefficient", "wires"],
)
def test_a_small_edit_costs_nothing(program, observables, options):
    program(lambda qnode: qnode(0.6))
    assert program(lambda qnode: ndecs.plan(qnode)(0.6, observables).shots, **options) == (0, 0)
    found, paid = program(lambda qnode: ndecs.report(qnode)(0.6, observables), **options)
    assert paid == 0 and program(lambda qnode: qnode(0.6, observables), **options)[0] == pytest.approx(
        [e.value for e in found]
    )
    for estimate, exact in zip(found, EXACT(0.6, observables), strict=True):
        assert_accurate(estimate, exact, 0.025, noisy=False)


def test_a_batch_pays_only_for_its_new_members(program):
    [first], _ = program(lambda qnode: qnode(np.array([0.1, 0.2, 0.3])))
    angles = np.array([0.3, 0.4, 0.1, 0.2])
    cost, _ = program(lambda qnode: ndecs.plan(qnode)(angles))
    [estimate], paid = program(lambda qnode: ndecs.report(qnode)(angles))
    assert 15_000 < paid == cost.shots <= 20_000 and np.shape(cost.std_error) == (1, 4)
    assert estimate.value[[2, 3, 0]] == pytest.approx(first, abs=1e-12)
    assert_accurate(estimate, EXACT(angles)[0], 0.025)
    assert np.sqrt(ndecs.covariance(estimate).diagonal()) == pytest.approx(estimate.std_error, rel=0.05)
    assert program(lambda qnode: ndecs.report(qnode)(angles)) == ([estimate], 0)
    assert program(lambda qnode: qnode(np.array([0.4, 0.3])))[1] == 0


@pytest.mark.parametrize("options", [{}, {"gradient_budget": 30_000}], ids=str)
def test_a_training_run_with_reordered_terms_takes_the_same_steps_for_free(program, options):
    def train(terms):
        def use(qnode):
            angle = qml.numpy.array(0.6)
            for _ in range(3):
                angle = qml.GradientDescentOptimizer(0.3).step(lambda x: qnode(x, [qml.sum(*terms)])[0], angle)
            return float(angle)

        return program(use, **options)

    angle, _ = train(TERMS)
    assert train(TERMS[::-1]) == (pytest.approx(angle, abs=1e-12), 0)


def test_a_new_member_of_a_gradient_gets_only_its_share_of_the_budget(program):
    def slopes(angles):
        return lambda qnode: qml.grad(lambda x: qnode(x)[0].sum())(qml.numpy.array(angles))

    program(slopes([0.1, 0.2, 0.3]), gradient_budget=40_000)
    found, paid = program(slopes([0.1, 0.2, 0.3, 0.4]), gradient_budget=40_000)
    assert paid <= 20_000 + 40_000 / 4 and found == pytest.approx(slopes([0.1, 0.2, 0.3, 0.4])(EXACT), abs=0.12)


def test_readings_serve_one_call_of_a_program_at_most(program):
    reordered = [qml.sum(*TERMS[::-1])]
    (first, second), paid = program(lambda qnode: (qnode(0.6), qnode(0.6, reordered)))
    assert first != second and paid > 30_000
    other = [qml.sum(TERMS[1], TERMS[0], TERMS[2])]
    values, paid = program(lambda qnode: [qnode(0.6, other) for _ in range(3)])
    assert np.ravel(values[:2]) == pytest.approx(np.ravel([first, second]), abs=1e-12) and 15_000 < paid <= 20_000


@pytest.mark.parametrize(
    ("observable", "options"),
    [
        (qml.sum(*TERMS[::-1]), {"seed": 2}),
        (qml.sum(*TERMS[::-1]), {"shot_budget": 40_000}),
        (qml.sum(*TERMS[::-1]), {"device_options": {"noise": paper_noise(5)}}),
        (qml.sum(*TERMS, qml.Y(2)), {}),
        (qml.Z(0) + 1e-3 * qml.X(0), {}),
    ],
    ids=["seed", "budget", "noise", "new term", "starved term"],
)
def test_readings_that_do_not_serve_are_not_taken(program, observable, options):
    first, second = (observable, qml.Z(0) + qml.X(0)) if len(observable) == 2 else (qml.sum(*TERMS), observable)
    program(lambda qnode: qnode(0.6, [first]))
    assert program(lambda qnode: qnode(0.6, [second]), **options)[1] > 15_000


def test_a_coefficient_that_would_spoil_a_precision_is_measured_anew(program):
    def paid(factor):
        observable = qml.dot([factor, 0.5], [qml.Z(0), qml.X(1)])
        [estimate], shots = program(
            lambda qnode: ndecs.report(qnode)(0.6, [observable]), precision=0.03, shot_budget=None
        )
        assert estimate.precision_met
        return shots > 0

    assert [paid(1.0), paid(0.9), paid(2.0)] == [True, False, True]


def test_samples_are_reused_too(program):
    def sampled(angle):
        qml.RY(angle, 0), qml.CNOT([0, 1])
        return qml.sample(wires=[0, 1])

    first, _ = program(lambda qnode: qnode(np.array([1.0, 2.0])), sampled, 50, method="raw")
    second, paid = program(lambda qnode: qnode(np.array([2.0, 1.5, 1.0])), sampled, 50, method="raw")
    assert paid == 50 and np.array_equal(second[[2, 0]], first)


@pytest.mark.filterwarnings("ignore:This is a replay")
def test_a_larger_batch_is_submitted_for_its_new_member_alone(tmp_path, slept):
    client = Client(FakeManilaV2())

    def qnode():
        remote = qml.device("qiskit.remote", wires=3, backend=backend_of(client))
        return qml.QNode(circuit, estimator(noisy_device=remote, shot_budget=20_000, journal=tmp_path / "run"))

    qnode()(np.array([0.1, 0.2]))
    angles = np.array([0.1, 0.2, 0.5])
    assert ndecs.submit(qnode())(angles).job_ids == ("job-1",) and client.jobs[1].executions <= 20_000
    assert_accurate(ndecs.report(qnode())(angles)[0], EXACT(angles)[0], 0.03, noisy=False)
    assert len(client.jobs) == 2


def test_a_run_on_another_emulator_object_serves(tmp_path):
    for terms in (TERMS, TERMS[::-1]):
        with qml.Tracker(noisy := emulator(wires=len(terms) + (terms != TERMS))) as tracker:
            qml.QNode(circuit, estimator(noisy_device=noisy, shot_budget=9_000, journal=tmp_path / "run"))(0.6, terms)
    assert not tracker.totals
