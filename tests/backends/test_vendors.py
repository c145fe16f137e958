"""Other vendors' devices, as stand-ins: their range of shots, their native gates and their counts."""

import collections
import warnings

import numpy as np
import pennylane as qml
import pytest
from helpers import WordsOnly, assert_accurate, depolarising, emulator, estimator, is_probe, rewritten
from pennylane.exceptions import DeviceError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.devices.service import Client, backend_of

CASE = cases.ansatz(3, 3)
METHODS = [{"method": name} for name in ("paths", "extrapolation", "cancellation", "raw")]


class Recording(qml.devices.Device):
    def __init__(self):
        super().__init__()
        self.seen, self._inner = [], emulator(cases.paper_noise(2, 0.02))

    def execute(self, circuits, execution_config=None):
        self.seen += circuits
        return qml.execute(circuits, self._inner, cache=False)

    @property
    def shot_counts(self):
        return collections.Counter(tape.shots.total_shots for tape in self.seen)

    @property
    def has_equal_shots(self):
        """Whether the targets and the Clifford circuits got equal shots. The probes are a batch of their own."""
        return len({tape.shots.total_shots for tape in self.seen if not is_probe(tape)}) == 1


@pytest.mark.parametrize("options", [*METHODS, {"protocol": "paper", "n_cliffords": 3, "n_patterns": 2}], ids=str)
@pytest.mark.parametrize(
    ("shot_range", "most", "twirls"),
    [((100, 1000), None, 0), ((500, 2000), 110, 0), ((300, 300), 150, 0), ((40, 10**6), 400, 2)],
)
def test_the_device_gets_just_the_planned_circuits_within_its_range(options, shot_range, most, twirls):
    own = {"shot_budget": 80_000, "shot_range": shot_range, "max_circuits": most, "twirls": twirls}
    qnode = CASE.qnode(estimator(noisy_device=(device := Recording()), **own, **options))
    for _ in range(1 + (options.get("method") == "paths")):
        device.seen.clear()
        with warnings.catch_warnings(action="ignore"):
            cost, estimate = ndecs.plan(qnode)(), ndecs.report(qnode)()
        assert shot_range[0] <= min(device.shot_counts) <= max(device.shot_counts) <= shot_range[1]
        assert cost.circuits == len(device.seen) <= (most or np.inf)
        assert cost.shots == sum(device.shot_counts.elements()) <= 80_000
        if options.get("method") not in ("raw", None):
            assert_accurate(estimate, CASE.exact, 0.3, noisy=False)


def test_equal_shots_cost_little_and_the_budget_is_used():
    free, bounded = (
        ndecs.plan(CASE.qnode(estimator(shot_budget=100_000, shot_range=r)))() for r in (None, (10, 10**5))
    )
    CASE.estimate(device := Recording(), 1, shot_budget=100_000, shot_range=(10, 10**5))
    assert device.has_equal_shots and bounded.shots > 99_000
    assert bounded.circuits <= 1.25 * free.circuits and bounded.std_error < 1.05 * free.std_error


@pytest.mark.parametrize("spending", [{"precision": 0.02}, {"shots": 2500}, {}], ids=str)
def test_other_ways_to_spend_keep_to_the_range(spending):
    device, own = Recording(), {"precision": spending.get("precision"), "shot_range": (200, 1000), "n_cliffords": 6}
    estimate = ndecs.report(CASE.qnode(estimator(noisy_device=device, **own), shots=spending.get("shots")))()
    assert 200 <= min(device.shot_counts) <= max(device.shot_counts) <= 1000
    assert_accurate(estimate, CASE.exact, 0.04)


def test_samples_and_ibms_service_keep_to_it_too():
    device = Recording()
    sampler = estimator(noisy_device=device, method="raw", shot_range=(10, 300))
    assert qml.QNode(lambda: (qml.H(0), qml.sample(wires=0))[1], sampler, shots=1000)().size == 1000
    assert max(device.shot_counts) <= 300
    remote = qml.device("qiskit.remote", wires=3, backend=backend_of(client := Client(FakeManilaV2())))
    qnode = CASE.qnode(estimator(noisy_device=remote, shot_budget=60_000, shot_range=(250, 700), max_circuits=100))
    cost = ndecs.plan(qnode)()
    assert ndecs.submit(qnode)().job_ids and all(250 <= pub.shots <= 700 for pub in client.jobs[0].pubs)
    assert cost.circuits == sum(pub.size for pub in client.jobs[0].pubs) <= 100


@pytest.mark.parametrize(
    ("options", "shots", "cause"),
    [
        ({"shot_budget": 5_000, "shot_range": (1000, 2000)}, None, "too small.*shot_range"),
        ({"shot_range": (1000, 2000)}, 500, "less than shot_range"),
        ({"shot_range": (1000, 2000), "max_circuits": 3}, None, "max_circuits=3 is too small"),
    ],
)
def test_bounds_that_cannot_be_met_are_refused_before_anything_runs(options, shots, cause):
    with pytest.raises(DeviceError, match=cause):
        CASE.qnode(estimator(noisy_device=(device := Recording()), **options), shots=shots)()
    assert not device.seen


@pytest.mark.parametrize("value", [100, (100,), (200, 100), (0, 10), (1.5, 10), "19", (1, None), (True, 2)])
def test_a_range_is_two_counts_in_order(value):
    with pytest.raises(ValueError, match="shot_range must be"):
        estimator(shot_range=value)


def trapped_ions():
    for step in range(3):
        for wire in range(4):
            qml.RY(0.3 + 0.1 * step, wire), qml.RZ(0.2 * wire + 0.1, wire)
        for pair in ((0, 1), (2, 3), (1, 2)):
            qml.IsingXX(0.4, pair), qml.IsingXX(0.1 + 0.1 * step, pair)


@pytest.mark.parametrize(
    ("case", "saved"),
    [(cases.Case("", 4, trapped_ions, qml.Z(1) + qml.X(2)), 9), (cases.heisenberg(4, 2), 0), (cases.qaoa(), 0)],
    ids=["XX", "XXZ", "QAOA"],
)
def test_native_rotations_stay(case, saved):
    estimate = case.estimate(device := Recording(), 0, shot_budget=20_000, optimize=True, method="raw")
    written, sent = qml.tape.make_qscript(case.gates)().operations, device.seen[0].operations
    pairs = [[op.name for op in ops if len(op.wires) > 1] for ops in (written, sent)]
    assert set(pairs[1]) <= set(pairs[0]) and len(pairs[1]) <= len(pairs[0]) - saved
    assert len(sent) - len(pairs[1]) <= len(written) - len(pairs[0]) and estimate.shots
    quiet = estimator(noisy_device=qml.device("default.qubit"), optimize=True, method="raw")
    assert case.qnode(quiet)() == pytest.approx(case.exact)


def entangled(wires, observable):
    for wire in range(wires):
        qml.RY(0.5 + 0.1 * wire, wires - 1 - wire)
    qml.CNOT([0, 1]), qml.RX(0.4, 1), qml.IsingZZ(0.6, [1, 2]), qml.RY(0.5, 2)
    return qml.expval(observable)


@pytest.mark.parametrize(
    ("make", "wires", "options"),
    [
        (lambda: rewritten(qml.device("default.mixed", seed=1), depolarising(0.03)), 3, {"n_cliffords": 12}),
        (Recording, 3, {"twirls": 4, "n_cliffords": 8}),
        (lambda: emulator(cases.paper_noise(4)), 3, {}),
        (lambda: emulator(cases.paper_noise(4)), 8, {"n_cliffords": 12}),
    ],
    ids=["default.mixed", "unknown", "emulator", "stim"],
)
def test_the_counts_of_any_device_that_samples_answer_new_questions(make, wires, options, tmp_path):
    own = {"noisy_device": make(), "shot_budget": 100_000, "journal": tmp_path / "run", **options}
    qnode, exact = qml.QNode(entangled, estimator(**own)), qml.QNode(entangled, qml.device("default.qubit"))
    first = qml.Z(0) + qml.Z(1) @ qml.X(2) + qml.Z(0) @ qml.Z(1)
    assert_accurate(ndecs.report(qnode)(wires, first), exact(wires, first), 0.03)
    for asked in (qml.Z(0) @ qml.X(2), qml.X(2)):
        assert_accurate(ndecs.reanalyze(qnode)(wires, asked), exact(wires, asked), 0.03, noisy=False)


@pytest.mark.parametrize(("wires", "shots"), [(3, 4000), (8, 100)], ids=["dense", "trajectories"])
def test_the_emulators_counts_are_those_behind_its_means(wires, shots, tmp_path):
    def on(journal):
        return qml.QNode(entangled, estimator(method="raw", journal=journal), shots=shots)

    measured = qml.Z(0) @ qml.Z(1) + qml.Z(1) @ qml.X(2)
    assert on(tmp_path / "run")(wires, measured) == on(None)(wires, measured)
    product = ndecs.reanalyze(on(tmp_path / "run"))(wires, qml.Z(0) @ qml.X(2))
    assert_accurate(product, qml.QNode(entangled, emulator())(wires, qml.Z(0) @ qml.X(2)), 0.12, noisy=False)


def test_a_device_that_cannot_sample_is_asked_once(tmp_path):
    qnode = CASE.qnode(
        estimator(noisy_device=(device := WordsOnly(depolarising(0.02))), shot_budget=50_000, journal=tmp_path / "run")
    )
    assert ndecs.plan(qnode)().circuits == ndecs.report(qnode)().circuits == len(device.seen)
