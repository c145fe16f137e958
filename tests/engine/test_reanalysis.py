"""New questions to stored runs."""

import numpy as np
import pennylane as qml
import pytest
from helpers import WordsOnly, aer, assert_accurate, depolarising, emulator, estimator, operations
from hypothesis import given
from hypothesis import strategies as st
from pennylane.exceptions import DeviceError

import pennylane_ndecs as ndecs
from pennylane_ndecs._backends import Circuit, tapes_of
from pennylane_ndecs._circuit import Compiled
from pennylane_ndecs._compiler import Hardware, optimized
from pennylane_ndecs._engine.translation import Translation
from pennylane_ndecs._preprocess.operations import angles_of, ansatz_of, signature

EVERY_Z = [qml.Z(wire) for wire in range(4)]


def quench(observables, time=0.8, steps=3):
    ndecs.circuits.ising(4, steps, time=time)
    return [qml.expval(each) for each in observables]


def exact(observables, **options):
    return qml.QNode(quench, qml.device("default.qubit"))(observables, **options)


def on(noisy, journal, **options):
    return qml.QNode(quench, estimator(noisy_device=noisy, journal=journal, **{"shot_budget": 200_000, **options}))


@pytest.mark.parametrize(
    "options", [{}, {"optimize": True}, {"twirls": 4}, {"max_terms": 4}, {"precision": 0.005}], ids=str
)
@pytest.mark.slow
def test_counts_answer_words_that_were_not_asked_for(tmp_path, options):
    on(aer(4), tmp_path / "run", **options)(EVERY_Z)
    asked, noisy = [qml.Z(2), qml.Z(0) @ qml.Z(1) - 0.5 * qml.Z(3)], aer(4)
    stored = (tmp_path / "run").read_bytes()
    with qml.Tracker(noisy) as tracker:
        found = ndecs.reanalyze(on(noisy, tmp_path / "run", **options))(asked)
    for estimate, value in zip(found, exact(asked)):
        assert_accurate(estimate, value, 0.05 if "max_terms" in options else 0.01, noisy=False)
        assert estimate.method == ("extrapolation" if "max_terms" in options else "paths")
    assert (
        abs(found[0].raw - exact(asked)[0]) > 0.04 and not tracker.totals and (tmp_path / "run").read_bytes() == stored
    )


def test_the_same_question_gets_the_same_answer_and_a_kept_calibration_has_counts_too(tmp_path):
    qnode = on(aer(4), tmp_path / "run")
    qnode(EVERY_Z)
    first, again = (ask(qnode)(EVERY_Z, 0.82) for ask in (ndecs.report, ndecs.reanalyze))
    assert [e.value for e in again] == pytest.approx([e.value for e in first], abs=1e-4)
    assert ndecs.covariance(again) == pytest.approx(ndecs.covariance(first), rel=0.1, abs=1e-7)
    pair = [qml.Z(1) @ qml.Z(2)]
    assert_accurate(ndecs.reanalyze(qnode)(pair, 0.82)[0], exact(pair, time=0.82)[0], 0.01)


def test_means_answer_a_member_of_a_batch_and_say_what_they_cannot(tmp_path):
    qnode = on(WordsOnly(depolarising(0.01)), tmp_path / "run")
    qnode(EVERY_Z, np.array([0.5, 0.8]))
    assert_accurate(ndecs.reanalyze(qnode)([2 * qml.Z(1)])[0], 2 * exact([qml.Z(1)])[0], 0.02)
    for arguments, cause in [
        (([qml.Z(0) @ qml.Z(1)],), r"no counts.*Z\(0\) @ Z\(1\)"),
        (([qml.X(0)],), r"No basis .* X\(0\)"),
        (([qml.Z(7)],), "never read wire 7"),
        ((EVERY_Z, 0.6), "no finished run"),
    ]:
        with pytest.raises(DeviceError, match=cause):
            ndecs.reanalyze(qnode)(*arguments)
    with pytest.raises(DeviceError, match="journal="):
        ndecs.reanalyze(on(emulator(), None))(EVERY_Z)


def test_a_rewritten_circuit_answers_only_products_of_its_words(tmp_path):
    qnode = on(aer(4), tmp_path / "run", optimize=True, shot_budget=20_000)
    qnode([qml.Z(0) @ qml.Z(1)])
    with pytest.raises(DeviceError, match="rewritten"):
        ndecs.reanalyze(qnode)([qml.Z(0)])


@pytest.mark.parametrize(
    "damage", [lambda data: b"foreign" + data, lambda data: data[:30] + data[:29:-1], lambda data: data[:40]]
)
def test_damaged_counts_get_a_clear_error_and_stay(tmp_path, damage):
    on(aer(4), tmp_path / "run", shot_budget=20_000)(EVERY_Z)
    counts = tmp_path / "run.counts"
    counts.write_bytes(damaged := damage(counts.read_bytes()))
    with pytest.raises(DeviceError, match=r"file of counts.*left untouched"):
        ndecs.reanalyze(on(aer(4), tmp_path / "run"))([qml.Z(0) @ qml.Z(1)])
    assert counts.read_bytes() == damaged


@given(operations(most=20), st.text("XYZ", min_size=4, max_size=4), st.sets(st.integers(0, 3), min_size=2))
def test_a_product_of_words_keeps_its_value_through_the_compiler(ops, letters, wires):
    ansatz = ansatz_of(signature(ops), range(4))
    words, angles = tuple(((wire, letter),) for wire, letter in enumerate(letters)), angles_of(ops)
    compiled = optimized(ansatz, words, Compiled.unchanged(ansatz), Hardware())
    product = tuple((wire, letters[wire]) for wire in sorted(wires))
    read, sign = Translation(compiled, words, 4).of(product)
    circuits = [
        Circuit(ansatz, angles, (product,), 0),
        Circuit(compiled.ansatz, compiled.angles(angles[None])[0], (read,), 0),
    ]
    before, after = qml.execute(tapes_of(circuits), qml.device("default.qubit"))
    assert before == pytest.approx(sign * after, abs=1e-9)
