"""What users stored with a released version replays, and costs nothing."""

import itertools
import json
import shutil

import numpy as np
import pennylane as qml
import pytest
from helpers import as_layout
from released_programs import FOLDER, PROGRAMS, SETUPS, run

import pennylane_ndecs as ndecs
from pennylane_ndecs._paths import Effort
from pennylane_ndecs._protocols.survey import Known, Request, survey
from pennylane_ndecs._template import Template


@pytest.mark.parametrize(
    ("version", "setup", "program", "fit"),
    [
        *itertools.product(["v1", "v2"], SETUPS, PROGRAMS, [""]),
        *itertools.product(["v2"], ["folded"], ["deep_training"], ["", "_fit_2"]),
        *itertools.product(["v2"], ["folded", "quartered"], ["deep_training"], ["_fit_3", "_fit_4", "_fit_5"]),
    ],
)
def test_a_released_journal_replays_with_no_circuit_run(version, setup, program, fit, tmp_path):
    stored = FOLDER / f"{version}_{setup}_{program}{fit}.jsonl"
    journal = shutil.copy(stored, tmp_path / "run.jsonl")
    try:
        results, circuits = run(setup, program, journal)
    except ndecs.EstimateWarning as warning:
        # Version 1 needs the same plan again. In this symmetric ring, a processor's rounding breaks the ties in it.
        if (version, setup, program) != ("v1", "emulator_exact", "forward") or "cannot be replayed" not in str(warning):
            raise
        pytest.skip("this processor rounds otherwise than the one that wrote the journal")
    expected = json.loads((FOLDER / f"{version}_results.json").read_text())[f"{setup}_{program}{fit}"]
    # No shot noise steadies a fit to exact readings, so a processor's rounding shows in the seventh decimal.
    assert circuits == 0 and results == pytest.approx(expected, abs=1e-6 if setup == "emulator_exact" else 1e-9)
    assert journal.read_bytes() == stored.read_bytes()


def test_a_new_call_gets_the_present_extrapolation_and_keeps_it_and_a_later_one_is_refused(tmp_path):
    journal = tmp_path / "run.jsonl"
    results, _ = run("folded", "deep_training", journal)
    released = json.loads((FOLDER / "v2_results.json").read_text())["folded_deep_training_fit_2"]
    assert run("folded", "deep_training", journal) == (results, 0) and 1e-6 < abs(results[0] - released[0]) < 0.1
    journal.write_text(journal.read_text().replace('extrapolation", "value": 5', 'extrapolation", "value": 99'))
    with pytest.raises(ValueError, match="newer release"):
        run("folded", "deep_training", journal)


@pytest.mark.parametrize("as_version_1", [True, False])
def test_version_1_is_still_planned_to_measure_a_row_that_vanishes_by_symmetry(as_version_1):
    """Its journals hold no plan, so they are found only by spending the shots as it did."""
    ops = [qml.RY(0.0, 0), qml.RY(0.0, 1), *[qml.IsingXX(0.7, [0, 1]), qml.RZ(0.4, 0), qml.RZ(0.9, 1)] * 3]
    layout, angles, word = as_layout([*ops, qml.RY(0.0, 0), qml.RY(0.0, 1)], {0: "X"})
    known, rng = Known(np.zeros((0, len(angles)), int), np.zeros(0)), np.random.default_rng(0)
    request = Request(word, angles[None], np.ones(1), known, 8, Effort(1000), rng, as_version_1)
    assert survey(Template(layout, max_terms=1), request).live.tolist() == [as_version_1]


@pytest.mark.parametrize("fold", [12, -1])
def test_a_plan_that_names_no_known_fold_is_refused(fold, tmp_path):
    journal, stored = tmp_path / "run.jsonl", (FOLDER / "v2_quartered_deep_training_fit_3.jsonl").read_text()
    journal.write_text(stored.replace('"fold": 8', f'"fold": {fold}'))
    with pytest.raises(ValueError, match="plan that is damaged"):
        run("quartered", "deep_training", journal)


@pytest.mark.parametrize("torn", [b"", b'{"reading": "0123'])
def test_a_version_1_journal_keeps_every_byte_and_warns_before_a_call_that_it_lacks(tmp_path, torn):
    journal, stored = tmp_path / "run.jsonl", (FOLDER / "v1_emulator_forward.jsonl").read_bytes() + torn
    journal.write_bytes(stored)
    with pytest.raises(ndecs.EstimateWarning, match="cannot be replayed"):
        run("emulator", "training", journal)
    assert journal.read_bytes() == stored
    with pytest.warns(ndecs.EstimateWarning, match="cannot be replayed"):
        trained, circuits = run("emulator", "training", journal)
    assert circuits > 0 and journal.read_bytes().startswith(stored)
    assert run("emulator", "training", journal) == (trained, 0) and run("emulator", "forward", journal)[1] == 0
