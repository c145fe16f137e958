"""What is shown while the user waits."""

import pennylane as qml
from helpers import entangled, estimator

import pennylane_ndecs as ndecs
from pennylane_ndecs import _progress


def test_planning_shows_progress_and_compiling_is_said_once(capsys):
    ndecs.plan(qml.QNode(entangled, estimator(shot_budget=5_000, progress=True)))()
    assert "planning" in capsys.readouterr().err
    notice, started = _progress._CompileNotice(), type("Event", (), {"data": {"dispatcher": ndecs._paths.growth._grow}})
    notice.on_start(started), notice.on_start(started)
    assert capsys.readouterr().err.count("compiling") == 1
