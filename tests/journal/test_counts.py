"""The outcomes that calls on Qiskit devices keep beside the journal."""

import collections
import math

import numpy as np
import pennylane as qml
import pytest
from helpers import estimator
from hypothesis import given
from hypothesis import strategies as st
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from pennylane_ndecs._circuit import Counts
from pennylane_ndecs._journal.counts import CountsFile, packed, packed_size
from pennylane_ndecs._journal.file import Journal


def histogram(counts):
    outcomes, tallies = counts
    return collections.Counter(map(bytes, outcomes if tallies is None else outcomes.repeat(tallies, axis=0)))


@given(st.integers(1, 70), st.integers(1, 3000), st.floats(0, 0.5), st.integers(0, 9))
def test_counts_come_back_whole_from_no_more_than_their_packed_bits(tmp_path_factory, bits, shots, odds, seed):
    counts = Counts((np.random.default_rng(seed).random((shots, bits)) < odds).astype(np.uint8))
    file, data = CountsFile(tmp_path_factory.mktemp("counts") / "file"), packed(counts)
    places = file.append({"first": data, "second": data})
    assert histogram(file.read("second", places["second"])) == histogram(counts)
    assert len(data.data) <= packed_size(shots, bits) <= math.ceil(shots * bits / 8)


def flipped(angle=0.0):
    qml.X(0), qml.RY(angle, 1), qml.CNOT([0, 2]), qml.RY(0.6, 2)
    return qml.expval(qml.Z(0) + qml.Z(1) + qml.Z(2))


NOISY = {
    "aer": lambda: cases.aer(3, 0.02, seed_simulator=1),
    "twirled": lambda: qml.device("qiskit.remote", wires=3, backend=FakeManilaV2(), seed_simulator=1),
}


def qnode_on(name, path):
    return qml.QNode(
        flipped, estimator(noisy_device=NOISY[name](), shot_budget=8_000, n_cliffords=3, journal=path, optimize=False)
    )


@pytest.mark.parametrize("name", NOISY)
def test_every_circuit_keeps_its_outcomes_as_they_would_read_without_its_frame(name, tmp_path):
    estimate = ndecs.report(qnode_on(name, tmp_path / "run.jsonl"))()
    journal = Journal(tmp_path / "run.jsonl")
    [sources] = [value for memo, value in journal.memos.items() if " counts " in memo]
    counts = {key: histogram(journal.counts(key)) for key in sources}
    assert len(counts) == estimate.circuits and sum(each.total() for each in counts.values()) == estimate.shots
    target = sum((counts[key] for key, (_, row, _) in sources.items() if row == 0), collections.Counter())
    assert sum(times * (3 - 2 * sum(bits)) for bits, times in target.items()) / target.total() == pytest.approx(
        estimate.raw, abs=1e-3
    )


def test_shifted_circuits_keep_none(tmp_path):
    qnode, journal = qnode_on("aer", tmp_path / "run.jsonl"), Journal(tmp_path / "run.jsonl")
    with qml.Tracker(qnode.device) as tracker:
        qml.grad(qnode)(qml.numpy.array(0.3))
    journal.refresh()
    assert sum(journal.counts(key) is None for key in journal.readings) == 2 < tracker.history["circuits"][1]


def test_the_lines_alone_replay_and_a_foreign_or_damaged_file_of_counts_is_named_and_untouched(tmp_path):
    path, beside = tmp_path / "run.jsonl", tmp_path / "run.jsonl.counts"
    first, stored = qnode_on("aer", path)(), beside.read_bytes()
    key = next(iter(Journal(path).readings))
    for content, problem in ((stored[:25] + bytes(len(stored)), "is damaged"), (b"a,b\n", "not one that")):
        beside.write_bytes(content)
        assert qnode_on("aer", path)() == first
        with pytest.raises(qml.exceptions.DeviceError, match=problem):
            Journal(path).counts(key)
    lines = path.read_bytes()
    with pytest.raises(qml.exceptions.DeviceError, match="not one that"):
        qnode_on("aer", path)(0.5)
    assert (beside.read_bytes(), path.read_bytes()) == (b"a,b\n", lines)
    beside.unlink()
    assert qnode_on("aer", path)() == first and not beside.exists()
