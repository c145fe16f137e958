"""What is paid for stays readable when the journal is moved, replaced or torn."""

import pennylane as qml
import pytest
from helpers import estimator

import pennylane_ndecs as ndecs


def qnode_on(journal, **options):
    @qml.qnode(estimator(shot_budget=5_000, n_cliffords=6, journal=journal, **options))
    def pair(angle, observable=None):
        qml.RY(angle, 0), qml.CNOT([0, 1]), qml.RX(0.3, 1)
        return qml.expval(observable or qml.Z(0) + qml.Z(1))

    return pair


def replaced_by_a_longer_one(path):
    path.unlink()
    for angle in (1.0, 1.1, 1.2):
        qnode_on(path)(angle)


ACCIDENTS = {
    "moved": lambda path: path.rename(f"{path}.old"),
    "deleted with its counts": lambda path: [each.unlink() for each in path.parent.iterdir()],
    "emptied": lambda path: path.write_text(""),
    "replaced": replaced_by_a_longer_one,
}


@pytest.mark.parametrize("accident", ACCIDENTS)
def test_a_live_device_writes_a_whole_journal_after_its_file_is_gone(accident, tmp_path):
    live = qnode_on(path := tmp_path / "run")
    first = live(0.3)
    ACCIDENTS[accident](path)
    second = live(0.4)
    later = qnode_on(path, shot_limit=0)
    assert (later(0.4), later(0.3)) == (second, first)
    assert ndecs.reanalyze(later)(0.4).value == pytest.approx(second, abs=0.01)


@pytest.mark.parametrize("lost", [b" 0 counts ", b" 0 readings ", b" runs", b" results "])
def test_counts_serve_whichever_line_a_kill_cut_off(lost, tmp_path):
    qnode_on(path := tmp_path / "run")(0.4)
    question = (0.4, qml.Z(0) @ qml.Z(1))
    whole = ndecs.reanalyze(qnode_on(path))(*question)
    path.write_bytes(path.read_bytes().partition(lost)[0])
    qnode_on(path, shot_limit=0)(0.4)
    assert ndecs.reanalyze(qnode_on(path))(*question) == whole


def test_counts_serve_if_their_line_alone_was_lost(tmp_path):
    """An earlier release wrote a round's readings first, and the places of its counts after them."""
    qnode_on(path := tmp_path / "run")(0.4)
    lines = path.read_bytes().partition(b" runs")[0].splitlines(keepends=True)
    path.write_bytes(b"".join(line for line in lines if b" 0 counts " not in line))
    qnode_on(path, shot_limit=0)(0.4)
    assert ndecs.reanalyze(qnode_on(path))(0.4, qml.Z(0) @ qml.Z(1)).value == pytest.approx(0.955, abs=0.05)
