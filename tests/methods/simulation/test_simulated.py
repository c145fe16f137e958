"""``method="simulation"``: its values and error bars, when it is the default, and what it shares with other methods."""

from concurrent.futures import ThreadPoolExecutor

import distributed
import numpy as np
import pennylane as qml
import pytest
import torch
from helpers import assert_accurate, emulator, estimator, holds, rewritten, unguarded
from pennylane.exceptions import DeviceError

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import paper_noise
from demos.benchmarks.chains import magnetisation, uniform
from demos.benchmarks.devices.drift import Switchable
from demos.benchmarks.devices.free_fermions import ChainNoise, FreeChain
from demos.benchmarks.hard_circuits import particles
from demos.benchmarks.hard_circuits.sets import Hard
from pennylane_ndecs._methods import simulation
from pennylane_ndecs._simulation import window_of

NOISE = paper_noise(2, 0.01)
KONDO = Hard(particles.kondo(), 0.62)


def gates(angle, steps):
    for edge in [(0, 1), (2, 3), (1, 2)] * steps:
        qml.RX(angle, edge[0]), qml.RX(0.3, edge[1]), qml.IsingZZ(0.9, edge)


def quench(angle=0.5, steps=5):
    gates(angle, steps)
    return qml.expval(qml.Z(0) + qml.Z(1) + qml.Z(2))


EXACT = qml.QNode(quench, qml.device("default.qubit"))


def simulating(circuit=quench, **options):
    own = {"method": "simulation", "shot_budget": 200_000, "noisy_device": emulator(NOISE)}
    return qml.QNode(circuit, estimator(**own | options))


@pytest.fixture(params=["dense", "draws"])
def engine(request, monkeypatch):
    """Runs a test on the dense simulation, and on the state vectors that serve wider light cones."""
    if request.param == "draws":
        monkeypatch.setattr(simulation.engines, "MOST_DENSE_WIRES", 0)
        monkeypatch.setattr(simulation.engines, "_MOST_DRAWS", 256)
    return request.param


def test_it_removes_the_noise(engine):
    estimate = ndecs.report(simulating())()
    assert_accurate(estimate, EXACT(), 0.02 if engine == "dense" else 0.03)
    assert estimate.method == "simulation" and estimate.curve is None


def test_exact_readings_give_what_the_sum_over_all_paths_gives():
    by_simulation, by_paths = (ndecs.report(simulating(shot_budget=None, method=m))() for m in ("simulation", "paths"))
    assert by_simulation.value == pytest.approx(by_paths.value, abs=2e-3) == pytest.approx(EXACT(), abs=2e-3)


def test_the_error_bar_counts_the_noise_fit_as_the_sum_over_all_paths_does():
    """With only four Clifford circuits, the fit is a large part of the error."""
    errors = [ndecs.report(simulating(n_cliffords=4, method=m))().std_error for m in ("simulation", "paths")]
    assert errors[0] == pytest.approx(errors[1], rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["draws"], indirect=True)
def test_the_error_bar_counts_the_scatter_of_the_draws(engine, monkeypatch):
    monkeypatch.setattr(simulation.engines, "_MOST_DRAWS", 48)
    monkeypatch.setattr(simulation.means, "_WIDTH", 2)  # leaves the draws their scatter
    monkeypatch.setattr("pennylane_ndecs._propagation.search.complete_graph", lambda cone: None)
    estimates = [ndecs.report(simulating(seed=seed, shot_budget=4_000_000))() for seed in range(8)]
    errors = np.array([each.value - EXACT() for each in estimates])
    assert 0.5 < np.sqrt(np.mean(errors**2)) / np.median([each.std_error for each in estimates]) < 1.8
    assert all(each.bias_allowance < each.std_error / 2 for each in sorted(estimates, key=lambda e: e.std_error)[:4])


@pytest.mark.parametrize("turned", [0.45, 0.58])
def test_the_value_follows_a_device_that_changes_only_the_targets_angles(engine, turned):
    def secretly(op):
        return [qml.RX(turned, op.wires) if op.name == "RX" and op.data[0] == 0.5 else op]

    device = unguarded(rewritten(emulator(NOISE), secretly))
    with pytest.warns(ndecs.EstimateWarning, match="runs other angles"):
        estimate = ndecs.report(simulating(noisy_device=device, shot_budget=4_000_000))()
    assert 0.7 < (estimate.value - EXACT()) / (EXACT(turned) - EXACT()) < 1.3


def test_a_dead_device_gives_no_value(engine):
    with pytest.warns(ndecs.EstimateWarning, match="decayed"):
        estimate = ndecs.report(simulating(noisy_device=emulator(paper_noise(100, 0.01))))()
    assert estimate.std_error > 0.5 and abs(estimate.value - EXACT()) > 0.3


def test_batches_and_several_outputs_have_their_covariance(engine):
    def circuit(angle):
        gates(angle, 3)
        return qml.expval(qml.Z(0)), qml.expval(qml.Z(0) + qml.X(1))

    angles = np.array([0.3, 0.6])
    estimates = ndecs.report(simulating(circuit))(angles)
    for estimate, exact in zip(estimates, qml.QNode(circuit, qml.device("default.qubit"))(angles)):
        assert_accurate(estimate, exact, 0.02)
    covariance = ndecs.covariance(estimates)
    errors = np.sqrt(covariance.diagonal())
    assert errors == pytest.approx(np.ravel([each.std_error for each in estimates]), rel=0.05)
    assert covariance[0, 2] > 0.3 * errors[0] * errors[2]


def test_torch_gets_the_noiseless_gradient():
    angle = torch.tensor(0.5, requires_grad=True, dtype=torch.float64)
    simulating()(angle, 2).backward()
    assert angle.grad.item() == pytest.approx(qml.grad(EXACT)(qml.numpy.array(0.5), 2), abs=0.03)


def test_a_precision_is_met():
    estimate = ndecs.report(simulating(shot_budget=None, precision=0.01))()
    assert estimate.precision_met
    assert_accurate(estimate, EXACT(), 0.01)


def test_a_second_call_keeps_the_calibration():
    qnode = simulating()
    first, second = ndecs.report(qnode)(), ndecs.report(qnode)(0.52)
    assert second.circuits < first.circuits / 2 and second.method == "simulation"
    assert_accurate(second, EXACT(0.52), 0.015)


def test_a_series_of_depths():
    def series():
        for step in range(3):
            gates(0.5, 2)
            qml.Snapshot(str(step), measurement=qml.expval(qml.Z(1)))
        return qml.expval(qml.Z(1))

    found = ndecs.report(qml.snapshots(simulating(series)))()
    for step, exact in qml.snapshots(qml.QNode(series, qml.device("default.qubit")))().items():
        assert_accurate(found[step], exact, 0.01, noisy=False)


def test_an_executor_changes_no_result(engine):
    with ThreadPoolExecutor(2) as pool:
        assert simulating(executor=pool)(0.5, 2) == simulating()(0.5, 2)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["draws"], indirect=True)
def test_dask_spreads_the_draws_and_a_bar_shows_them(engine, capsys):
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.Client(n_workers=1, threads_per_worker=1, **local) as client:
        spread = simulating(executor=client.get_executor(), progress=True)(0.5, 2)
    assert spread == simulating()(0.5, 2) and "fitting" in capsys.readouterr().err


@pytest.mark.slow
def test_it_is_the_default_on_a_small_hard_circuit_and_the_journal_serves_it(tmp_path):
    def qnode(**options):
        noisy = emulator(KONDO.noise())
        return KONDO.case.qnode(estimator(noisy_device=noisy, shot_budget=10**6, journal=tmp_path / "run", **options))

    estimate = ndecs.report(qnode())()
    assert_accurate(estimate, KONDO.case.exact, 0.02)
    assert estimate.method == "simulation" and estimate.classical.value == pytest.approx(KONDO.case.exact)
    assert ndecs.plan(qnode())().shots == 0 and ndecs.report(qnode())() == estimate
    again = ndecs.reanalyze(qnode())()
    assert again.method == "simulation" and again.value == pytest.approx(estimate.value, abs=estimate.std_error)
    assert ndecs.Estimate.from_dict(estimate.to_dict()) == estimate


@pytest.mark.parametrize(("max_bond", "method"), [(None, "extrapolation"), (16, "simulation")])
def test_max_terms_turns_it_off_unless_max_bond_asks(max_bond, method):
    assert ndecs.report(simulating(method=None, max_terms=6, max_bond=max_bond))().method == method


@pytest.mark.filterwarnings("ignore::pennylane_ndecs.EstimateWarning")
def test_where_it_is_too_dear_its_noiseless_value_still_checks_the_interval(monkeypatch):
    def run(**options):
        device = rewritten(emulator(NOISE), lambda op: [qml.RX(0.36, op.wires) if op.data == (0.3,) else op])
        own = {"method": None, "max_terms": 6, "noisy_device": unguarded(device), "shot_budget": 10**6}
        return ndecs.report(simulating(**own, **options))()

    monkeypatch.setattr(simulation, "allowed_work", lambda *_: 0.0)
    unchecked, checked = run(), run(max_bond=16)
    assert unchecked.method == checked.method == "extrapolation"
    assert checked.value == pytest.approx(unchecked.value, abs=2 * unchecked.std_error)
    assert holds(checked, EXACT()) and not holds(unchecked, EXACT())


@pytest.mark.slow
def test_a_wide_chain_is_corrected_by_matrix_product_states(monkeypatch):
    monkeypatch.setattr(simulation.engines, "_MOST_DRAWS", 64)
    case = uniform("magnetisation", 26, 6, 0.6, 1.0, magnetisation(26))
    device = FreeChain(case.wires, ChainNoise.uneven(case.wires, 0.008, 0.01), 0)
    assert_accurate(case.estimate(device, 0, method="simulation", shot_budget=50_000), case.exact, 0.008)


@pytest.mark.slow
def test_a_window_around_one_site_takes_out_scatter_and_adds_no_bias(monkeypatch):
    case = uniform("site", 26, 8, 0.55, 1.1, qml.Z(13))
    monkeypatch.setattr(simulation.means, "_WIDTH", 2)

    def estimate(window_wires):
        def limited(engine, *_):
            return engine._replace(draws=48, window=window_of(engine.cone, window_wires), window_draws=600)

        monkeypatch.setattr(simulation.engines, "_with_window", limited)
        device = FreeChain(case.wires, ChainNoise.uneven(case.wires, 0.02, 0.01), 0)
        return case.estimate(device, 0, method="simulation", shot_budget=100_000, max_terms=64)

    assert_accurate(estimate(8), case.exact, 0.7 * estimate(0).std_error)


@pytest.mark.slow
def test_no_draw_exceeds_max_bond(monkeypatch):
    bonds, simulate = [], simulation.draws.pure_values
    monkeypatch.setattr(simulation.engines, "_MOST_DRAWS", 48)
    monkeypatch.setattr(simulation.draws, "pure_values", lambda *given: bonds.append(given[3]) or simulate(*given))
    case = uniform("magnetisation", 26, 7, 0.6, 0.6, magnetisation(26))
    device = FreeChain(case.wires, ChainNoise.uneven(case.wires, 0.008, 0.01), 0)
    case.estimate(device, 0, method="simulation", shot_budget=20_000, max_bond=8)
    assert max(bonds) == 8


def test_a_circuit_that_no_simulator_resolves_is_refused_before_any_shot():
    case, device = uniform("magnetisation", 26, 12, 0.6, 1.0, magnetisation(26)), Switchable(None)
    with pytest.raises(DeviceError, match=r"No simulator converges.*26 wires"):
        case.estimate(device, 0, method="simulation", shot_budget=50_000, max_bond=2, max_terms=64)
