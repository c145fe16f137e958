"""The factored protocol, end to end."""

import json
import re
import subprocess
import sys

import numpy as np
import pennylane as qml
import pytest
from helpers import (
    ENTANGLED,
    SHARED_DATA,
    WordsOnly,
    assert_accurate,
    depolarising,
    emulator,
    entangled,
    estimator,
    holds,
    is_probe,
    rewritten,
    unguarded,
)

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from pennylane_ndecs._propagation import search

QASM = SHARED_DATA / "qasm"


@pytest.mark.parametrize(
    ("case", "uneven", "budget", "cap"),
    [
        (cases.ising(16, 5), False, 200_000, 0.005),
        (cases.ising(10, 10), True, 2_000_000, 0.005),
        (cases.qaoa(), True, 200_000, 0.005),
        (cases.mirror(10, 0.1), False, 200_000, 0.02),
        (cases.h2(), True, 200_000, 0.004),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_it_recovers_the_noiseless_value(case, uneven, budget, cap):
    estimate = case.estimate(cases.uneven_noise(case.wires, 0) if uneven else ndecs.PauliNoise(), 0, shot_budget=budget)
    assert_accurate(estimate, case.exact, cap * abs(case.exact))
    assert estimate.shots <= budget and estimate.circuits <= 150


def qasm_errors(folder, entry, seed):
    """The absolute error of each listed observable, all measured in one call."""
    gates = qml.from_qasm((folder / entry["file"]).read_text(), measurements=[])
    words = [qml.pauli.PauliWord({int(w): p for w, p in each["pauli"].items()}) for each in entry["observables"]]
    noisy = qml.device("ndecs.emulator", noise=cases.uneven_noise(entry["qubits"], seed), seed=seed)

    @qml.qnode(qml.device("ndecs.estimator", noisy_device=noisy, shot_budget=500_000, seed=seed))
    def circuit():
        gates()
        return [qml.expval(word.operation()) for word in words]

    values = [estimate.value for estimate in ndecs.report(circuit)()]
    return np.abs(np.subtract(values, [each["exact"] for each in entry["observables"]]))


@pytest.mark.skipif(not QASM.is_dir(), reason="needs the QASMBench circuits")
@pytest.mark.parametrize("index", range(7))
def test_qasmbench(index):
    assert qasm_errors(QASM, json.loads((QASM / "index.json").read_text())["circuits"][index], 0).max() < 0.03


QASM_ADDER = """OPENQASM 2.0;
include "qelib1.inc";
qreg q[3];
u3(0.9, 0.2, -0.4) q[0];
h q[1];
ccx q[0], q[1], q[2];
cu1(0.7) q[2], q[0];
cx q[0], q[1];
t q[1];
"""


def test_a_circuit_from_qasm(tmp_path):
    (tmp_path / "adder.qasm").write_text(QASM_ADDER)
    exact = cases.Case("", 3, qml.from_qasm(QASM_ADDER, measurements=[]), qml.Z(2)).exact
    entry = {"file": "adder.qasm", "qubits": 3, "observables": [{"pauli": {"2": "Z"}, "exact": exact}]}
    assert qasm_errors(tmp_path, entry, 0).max() < 0.006 < 0.03 * abs(exact)


@pytest.mark.parametrize("options", [{}, {"shot_budget": 1_000_000}, {"shot_budget": 1_000_000, "n_patterns": 8}])
def test_the_answer_comes_from_the_device(options):
    def stretch(op):
        if op.data and abs(np.sin(2 * op.data[0])) > 1e-9:
            return [type(op)(1.1 * op.data[0], op.wires)]
        return [op]

    asked, stretched = cases.ising(6, 3, time=0.8), cases.ising(6, 3, time=0.88)
    with pytest.warns(ndecs.EstimateWarning, match="other angles"):
        estimate = asked.estimate(unguarded(Stretching(stretch)), 0, **options)
    # It misses by about a fifth of the move, a little more or less as rounding breaks ties between patterns.
    assert abs(estimate.value - stretched.exact) < 0.25 * abs(asked.exact - stretched.exact)


class Stretching(qml.devices.Device):
    def __init__(self, stretch):
        super().__init__()
        self.stretch, self.inner = stretch, emulator()

    def execute(self, circuits, execution_config=None):
        tapes = [tape.copy(operations=[new for op in tape.operations for new in self.stretch(op)]) for tape in circuits]
        return qml.execute(tapes, self.inner)


def test_patterns_take_over_most_of_the_remainder():
    case = cases.ising(6, 4)
    plain, patterned = (case.estimate(cases.paper_noise(), 0, n_patterns=count) for count in (1, 24))
    assert abs(patterned.correction) < 0.5 * abs(plain.correction)
    assert patterned.value == pytest.approx(case.exact, rel=0.003)


def test_an_unresolved_remainder_widens_the_interval(monkeypatch):
    monkeypatch.setattr("pennylane_ndecs._protocols.experiment._MOST_NODES", 1)
    monkeypatch.setattr(search, "FIRST_WIDTH", 16)
    monkeypatch.setattr(search, "_WHOLE", search._WHOLE._replace(width=16))
    case = cases.ising(8, 6, time=2.0)
    with pytest.warns(ndecs.EstimateWarning, match="cancelling paths"):
        estimate = case.estimate(emulator(), 0, shot_budget=2_000_000, n_patterns=2)
    assert holds(estimate, case.exact) and estimate.std_error < 0.5


def test_error_bars_count_the_covariance_of_terms():
    case, device = cases.ghz(5), WordsOnly(depolarising(0.02))
    estimates = [case.estimate(device, seed, shot_budget=20_000, n_cliffords=12) for seed in range(30)]
    scatter = np.sqrt(np.mean([(estimate.value - case.exact) ** 2 for estimate in estimates]))
    assert 0.7 < np.mean([estimate.std_error for estimate in estimates]) / scatter < 1.5


def test_exact_noisy_values_give_the_exact_answer_on_default_mixed():
    noisy = rewritten(qml.device("default.mixed", wires=3), depolarising(0.05))
    estimate = ndecs.report(qml.QNode(entangled, estimator(noisy_device=noisy)))()
    assert estimate.shots == 0 and abs(estimate.raw - ENTANGLED) > 0.1
    assert estimate.value == pytest.approx(ENTANGLED, abs=1e-6)


def test_a_device_without_exact_values_gets_the_default_budget():
    device = WordsOnly(depolarising(0.02))
    assert qml.QNode(entangled, estimator(noisy_device=device))() == pytest.approx(ENTANGLED, abs=0.03)
    assert 99_000 < sum(tape.shots.total_shots for tape in device.seen) <= 100_000


def test_the_users_gates_reach_the_device_as_written_or_as_an_echo():
    device, case = WordsOnly(depolarising(0.01)), cases.ising(3, 1)
    case.estimate(device, 0, shot_budget=20_000, n_patterns=3, twirls=0)
    written = [(op.name, op.wires) for op in qml.tape.make_qscript(case.gates)().operations]
    seen = [[(op.name, op.wires) for op in tape.operations] for tape in device.seen if not is_probe(tape)]
    echo = [gate for gate in written for _ in range(3)]
    assert seen.count(written) + seen.count(echo) == len(seen) > 8 * seen.count(echo) > 0


@pytest.mark.parametrize(
    "options",
    [
        {"shot_budget": 12_345},
        {"shot_budget": 50_000, "n_cliffords": 7, "n_patterns": 3},
        {"shot_budget": 50_000, "twirls": 4},
        {"shot_budget": 50_000, "protocol": "paper"},
    ],
)
@pytest.mark.parametrize("name", ["ndecs.emulator", "default.qubit"])
@pytest.mark.filterwarnings("ignore:The device showed no noise", "ignore:The paper's protocol is biased")
@pytest.mark.slow
def test_plan_predicts_the_tracker_on_every_call(options, name):
    noisy = qml.device(name, seed=0)
    qnode = cases.ansatz(3, 2).qnode(estimator(noisy_device=noisy, **options))
    for _ in range(2):
        with qml.Tracker(noisy) as tracker:
            cost = ndecs.plan(qnode)()
            assert not tracker.totals
            estimate = ndecs.report(qnode)()
        assert (cost.circuits, cost.shots) == (tracker.totals["executions"], tracker.totals["shots"])
        assert (cost.circuits, cost.shots) == (estimate.circuits, estimate.shots)
        assert cost.shots <= options["shot_budget"]


@pytest.mark.parametrize("options", [{}, {"twirls": 16}, {"n_cliffords": 30, "n_patterns": 5}, {"protocol": "paper"}])
@pytest.mark.parametrize("case", [cases.h2(), cases.mirror(2, 0.1), cases.ghz(3)], ids=["h2", "mirror", "ghz"])
@pytest.mark.filterwarnings("ignore:The signal has decayed", "ignore:The paper's protocol is biased")
def test_a_small_budget_is_refused_with_the_smallest_that_works(case, options):
    def run(budget):
        return case.estimate(ndecs.PauliNoise(), 0, shot_budget=budget, **options)

    with pytest.raises(ValueError, match="too small") as refusal:
        run(10)
    least = int(re.findall(r"\d+", str(refusal.value))[-1])
    estimate = run(least)
    assert estimate.shots <= least and np.isfinite(estimate.value)
    with pytest.raises(ValueError, match=str(least)):
        run(least - 1)


def test_shots_on_the_qnode_are_shots_for_each_circuit():
    device = WordsOnly(depolarising(0.02))
    assert qml.set_shots(qml.QNode(entangled, estimator(noisy_device=device)), 3000)() == pytest.approx(
        ENTANGLED, abs=0.04
    )
    assert {tape.shots.total_shots for tape in device.seen} == {3000}


@pytest.mark.parametrize("seed", [5, lambda: np.random.default_rng(5)])
def test_a_seed_repeats_the_sequence_and_calls_draw_afresh(seed):
    def sequence():
        qnode = qml.QNode(entangled, estimator(shot_budget=10_000, seed=seed() if callable(seed) else seed))
        return [qnode() for _ in range(3)]

    first = sequence()
    assert first == sequence() and len(set(first)) == 3


def test_a_noisy_device_by_name_and_with_other_labels():
    options = {"noise": cases.paper_noise(5), "wires": ["p", "q", "r"]}
    estimate = ndecs.report(
        qml.QNode(entangled, estimator(wires=3, noisy_device="ndecs.emulator", device_options=options))
    )()
    assert estimate.raw < 0.95 * ENTANGLED and estimate.value == pytest.approx(ENTANGLED, abs=1e-6)


@pytest.mark.slow
def test_importing_the_package_imports_neither_qiskit_nor_torch():
    code = "import sys, pennylane_ndecs; print([name for name in ('qiskit', 'torch') if name in sys.modules])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
