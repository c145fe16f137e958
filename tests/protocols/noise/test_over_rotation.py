"""Rotations that turn too far are measured and made up for, and a sound device is left alone."""

import json

import numpy as np
import pennylane as qml
import pytest
from helpers import WordsOnly, assert_accurate, damping, depolarising, emulator, estimator, is_probe, rewritten
from hypothesis import given
from hypothesis import strategies as st

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.chains import magnetisation, uniform
from demos.benchmarks.devices.drift import Switchable
from pennylane_ndecs._backends import Batch, Packing, tapes_of
from pennylane_ndecs._circuit import Ansatz, Gate
from pennylane_ndecs._protocols.noise.probes import Probe, excesses_of, probe_tables

CASE = uniform("", 3, 4, 0.45, 0.9, magnetisation(3))


def turning(law, names=("RX", "IsingZZ"), wires=None):
    """An emulator on which some rotations run at ``law(angle)``."""

    def rewrite(op):
        is_hit = op.name in names and (wires is None or set(op.wires) == set(wires))
        return [type(op)(law(op.data[0]), op.wires) if is_hit else op]

    return rewritten(Switchable(emulator(cases.paper_noise(0.5))), rewrite)


def shortened(op):
    return qml.IsingZZ(0.94 * op.data[0], op.wires) if op.name == "IsingZZ" else op


def angle_records(estimate):
    return {(each.gate, each.qubits): each for each in estimate.noise if each.kind == "angle"}


@given(st.text("XYZ", min_size=1, max_size=3), st.floats(-0.1, 0.1), st.sampled_from([(16, 8), (12, 1), (4, 3)]))
def test_a_probe_reads_the_slope_of_any_pauli_rotation_and_not_a_fixed_offset(axis, slope, steps):
    ansatz = Ansatz(tuple(range(len(axis))), (Gate("PauliRot", tuple(range(len(axis))), axis),))
    probe = Probe(np.array([0]), np.array(steps[:1]), np.array(steps[1:]), 0)
    device = rewritten(
        qml.device("default.qubit"),
        lambda op: [qml.PauliRot((1 + slope) * op.data[0] + 0.05, axis, op.wires)] if op.data else [op],
    )
    batch = Batch(probe_tables(ansatz, probe), Packing(), None)
    results = [np.atleast_1d(each) for each in qml.execute(tapes_of(batch.circuits), device)]
    [excess] = excesses_of(probe, [rows[0][0] for rows in batch.means_by_row(results)])
    assert excess.error == pytest.approx(slope * excess.angle, abs=1e-9)


@pytest.mark.parametrize("method", ["paths", "simulation", "extrapolation", "cancellation"])
def test_every_method_makes_up_for_it_at_the_planned_cost(method):
    options = {"method": method, "shot_budget": 400_000, "max_circuits": 300}
    noisy = rewritten(turning(lambda angle: 1.08 * angle, ["RX"]), lambda op: [shortened(op)])
    qnode = CASE.qnode(estimator(noisy_device=noisy, max_terms=None if method == "paths" else 8, **options))
    cost, estimate = ndecs.plan(qnode)(), ndecs.report(qnode)()
    really_ran = uniform("", 3, 4, 1.08 * 0.45, 0.94 * 0.9, magnetisation(3)).exact
    assert_accurate(estimate, CASE.exact, 0.012, noisy=False)
    assert abs(estimate.value - CASE.exact) < abs(really_ran - CASE.exact) / 2
    assert (cost.circuits, cost.shots) == (estimate.circuits, estimate.shots) and cost.shots <= 400_000
    records = angle_records(ndecs.Estimate.from_dict(json.loads(json.dumps(estimate.to_dict()))))
    assert records["RX", (1,)].error == pytest.approx(0.08 * 0.45, abs=0.003)
    assert records["IsingZZ", (0, 1)].error == pytest.approx(-0.06 * 0.9, abs=0.005)


@pytest.mark.parametrize(
    "law",
    [lambda angle: 0.97 * angle, lambda angle: 1.18 * angle, lambda angle: angle + 0.04 * np.sign(angle)],
    ids=["too short", "far too far", "by a fixed amount"],
)
@pytest.mark.filterwarnings("ignore:The Clifford readings do not fit")
def test_other_laws_of_the_angle(law):
    really_ran = uniform("", 3, 4, law(0.45), 0.9, magnetisation(3)).exact
    estimate = CASE.estimate(turning(law, ["RX"]), 0, shot_budget=2_000_000)
    assert abs(estimate.value - CASE.exact) < abs(really_ran - CASE.exact) / 4


def test_one_bad_coupler_is_told_from_the_others():
    estimate = CASE.estimate(turning(lambda angle: 1.05 * angle, ["IsingZZ"], (1, 2)), 0, shot_budget=400_000)
    assert list(angle_records(estimate)) == [("IsingZZ", (1, 2))]
    assert_accurate(estimate, CASE.exact, 0.005)


def test_a_sound_device_gets_the_angles_that_were_asked_for():
    def noise(op, _count):
        return [*damping(op), *depolarising(0.01)(op)[1:]]

    estimate = CASE.estimate(noisy := WordsOnly(noise), 0, shot_budget=100_000)
    sent = {round(abs(angle), 9) for tape in noisy.seen if not is_probe(tape) for angle in tape.get_parameters(False)}
    assert not angle_records(estimate) and sent <= set(np.round([0, 0.45, 0.9, np.pi / 2, np.pi], 9))


@pytest.mark.parametrize("options", [{"method": "raw"}, {"protocol": "paper", "n_cliffords": 4, "n_patterns": 1}])
@pytest.mark.filterwarnings("ignore:The paper's protocol is biased")
def test_raw_values_and_the_papers_protocol_run_no_probe(options):
    CASE.estimate(noisy := WordsOnly(depolarising(0.01)), 0, shot_budget=20_000, **options)
    assert noisy.seen and not any(map(is_probe, noisy.seen))


def kicked(angle):
    for _ in range(3):
        qml.RX(angle, 0), qml.IsingZZ(0.5, [0, 1]), qml.RX(0.4, 1)
    return qml.expval(qml.Z(0))


def test_a_training_run_probes_once_and_resumes_from_its_journal(tmp_path):
    def steps():
        noisy = WordsOnly(
            lambda op, _: [qml.RX(1.1 * op.data[0], op.wires)] if op.name == "RX" else depolarising(0.01)(op)
        )
        qnode = qml.QNode(kicked, estimator(noisy_device=noisy, shot_budget=400_000, journal=tmp_path / "run"))
        return qnode, noisy

    qnode, noisy = steps()
    qnode(0.3)
    assert any(map(is_probe, noisy.seen))
    qnode, noisy = steps()
    with pytest.warns(ndecs.EstimateWarning, match="replay"):
        qnode(0.3)
    angle = qml.numpy.array(0.6)
    exact = qml.grad(qml.QNode(kicked, qml.device("default.qubit")))(angle)
    assert qml.grad(qnode)(angle) == pytest.approx(exact, abs=0.03) and not any(map(is_probe, noisy.seen))
    assert angle_records(ndecs.reanalyze(qnode)(0.3))["RX", (0,)].error == pytest.approx(0.03, abs=0.002)


def test_a_bare_tape_is_corrected_in_its_one_round():
    tape = qml.tape.make_qscript(kicked)(0.5)
    tapes, post = ndecs.estimate_noiseless(tape, shot_budget=400_000, seed=1)
    device, exact = turning(lambda angle: 1.04 * angle), qml.execute([tape], qml.device("default.qubit"))[0]
    assert abs(post(qml.execute(tapes, device)) - exact) < 0.012 < abs(qml.execute([tape], device)[0] - exact) / 3
