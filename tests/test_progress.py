"""What is shown while the user waits."""

import pennylane as qml
from helpers import entangled, estimator

import pennylane_ndecs as ndecs
from pennylane_ndecs import _progress


def test_planning_shows_progress(capsys):
    ndecs.plan(qml.QNode(entangled, estimator(shot_budget=5_000, progress=True)))()
    assert "planning" in capsys.readouterr().err


def test_compiling_is_said_once_and_only_while_no_kernel_is_cached(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(_progress, "CACHE_FOLDERS", {str(tmp_path)})
    started = type("Event", (), {"data": {"dispatcher": ndecs._propagation.growth._advance}})
    notice = _progress._CompileNotice()
    notice.on_start(started), notice.on_start(started)
    assert capsys.readouterr().err.count("compiling") == 1
    (tmp_path / "kernel.nbi").touch()
    _progress._CompileNotice().on_start(started)
    assert not capsys.readouterr().err
