"""The ``method`` option, and the name that each estimate carries."""

import numpy as np
import pennylane as qml
import pytest
from helpers import WordsOnly, assert_accurate, depolarising, emulator, estimator
from pennylane.exceptions import DeviceError

import pennylane_ndecs as ndecs

CAPPED = {"shot_budget": 300_000, "max_terms": 6}


def easy_and_hard(angle):
    qml.RY(angle, 4), qml.CNOT([4, 5]), qml.RX(0.3, 5)
    for edge in [(0, 1), (2, 3), (1, 2)] * 6:
        qml.RX(angle, edge[0]), qml.RX(0.4, edge[1]), qml.IsingZZ(0.9, edge)
    return qml.expval(qml.Z(5)), qml.expval(qml.Z(0) + qml.Z(1)), qml.expval(qml.Z(2) - qml.Z(4))


EXACT = qml.QNode(easy_and_hard, qml.device("default.qubit"))(0.5)


def test_each_measurement_names_the_method_of_its_terms():
    estimates = ndecs.report(qml.QNode(easy_and_hard, estimator(**CAPPED)))(0.5)
    assert [each.method for each in estimates] == ["paths", "extrapolation", "extrapolation"]


@pytest.mark.parametrize("method", ["paths", "extrapolation"])
@pytest.mark.parametrize("by_transform", [False, True])
def test_a_forced_method_serves_every_term(method, by_transform):
    options = {"method": method, "shot_budget": 400_000, "seed": 1}
    qnode = qml.QNode(easy_and_hard, emulator() if by_transform else estimator(**options))
    estimates = ndecs.report(ndecs.estimate_noiseless(qnode, **options) if by_transform else qnode)(0.5)
    for estimate, exact in zip(estimates, EXACT):
        assert_accurate(estimate, exact, 0.03, noisy=False)
        assert estimate.method == method and (estimate.curve is None) == (method == "paths")
        assert estimate.classical.value == pytest.approx(exact)


@pytest.mark.parametrize("method", ["paths", "extrapolation", "raw"])
def test_a_bare_tape_takes_a_method(method):
    tapes, combine = ndecs.estimate_noiseless(qml.tape.make_qscript(easy_and_hard)(0.5), method=method, seed=1)
    expected = qml.QNode(easy_and_hard, emulator())(0.5) if method == "raw" else EXACT
    assert combine(qml.execute(tapes, emulator())) == pytest.approx(expected, abs=0.01)


def test_a_forced_extrapolation_has_gradients():
    def slope(device):
        return qml.grad(lambda angle: qml.QNode(easy_and_hard, device)(angle)[0])(qml.numpy.array(0.5))

    assert slope(estimator(method="extrapolation")) == pytest.approx(slope(qml.device("default.qubit")), abs=0.01)


def test_forced_paths_say_before_any_shot_that_the_sum_fails():
    noisy = WordsOnly(depolarising(0.01))
    qnode = qml.QNode(easy_and_hard, estimator(noisy_device=noisy, method="paths", **CAPPED))
    for call in (qnode, ndecs.plan(qnode)):
        with pytest.raises(ndecs.EstimateWarning, match=r"cannot resolve.*method='paths'"):
            call(0.5)
    assert not noisy.seen


def test_a_forced_extrapolation_names_the_budget_that_its_folds_need():
    def plan(budget):
        return ndecs.plan(qml.QNode(easy_and_hard, estimator(method="extrapolation", shot_budget=budget)))(0.5)

    with pytest.raises(DeviceError, match="too small for the folded circuits") as refusal:
        plan(600)
    least = int(str(refusal.value).split()[-1].rstrip("."))
    assert plan(least).shots <= least


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "zne"}, "method must be one of.*'raw'"),
        ({"method": ["raw"]}, "method must be one of"),
        ({"method": "paper"}, "protocol='paper'"),
        ({"method": "raw", "protocol": "paper"}, "method needs protocol='factored'"),
        ({"method": "extrapolation", "n_patterns": 4}, "n_patterns needs"),
    ],
)
def test_a_method_that_cannot_be_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        estimator(**options)


def test_the_journal_keeps_the_methods_apart_and_reanalysis_heeds_them(tmp_path):
    def qnode(method):
        return qml.QNode(easy_and_hard, estimator(method=method, shot_budget=50_000, journal=tmp_path / "run"))

    qnode("raw")(0.5)
    with pytest.raises(DeviceError, match="No Clifford circuit"):
        ndecs.reanalyze(qnode(None))(0.5)
    assert ndecs.plan(qnode("paths"))(0.5).shots > 0
    qnode("paths")(0.5)
    with pytest.raises(DeviceError, match="did not run as method='extrapolation' needs"):
        ndecs.reanalyze(qnode("extrapolation"))(0.5)
    qnode("extrapolation")(0.5)
    for method in ("raw", "paths", "extrapolation"):
        replayed, refitted = (call(qnode(method))(0.5) for call in (ndecs.report, ndecs.reanalyze))
        assert {each.method for each in (*replayed, *refitted)} == {method}


def test_a_transform_passes_on_the_method_of_what_it_combines():
    @qml.transform
    def mixed(tape):
        return [tape], lambda results: (2 * results[0][0], results[0][0] + results[0][1])

    first, second = ndecs.report(mixed(qml.QNode(easy_and_hard, estimator(**CAPPED))))(np.array([0.5, 0.6]))
    assert (first.method, second.method) == ("paths", "extrapolation")
