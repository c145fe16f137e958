"""What users stored with a released version replays, and costs nothing."""

import json
import shutil

import pytest
from released_programs import FOLDER, PROGRAMS, SETUPS, run


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize("setup", SETUPS)
@pytest.mark.parametrize("version", ["v1"])
def test_a_released_journal_replays_with_no_circuit_run(version, setup, program, tmp_path):
    stored = FOLDER / f"{version}_{setup}_{program}.jsonl"
    journal = shutil.copy(stored, tmp_path / "run.jsonl")
    results, circuits = run(setup, program, journal)
    expected = json.loads((FOLDER / f"{version}_results.json").read_text())[f"{setup}_{program}"]
    assert circuits == 0 and results == pytest.approx(expected, abs=1e-9)
    assert journal.read_bytes() == stored.read_bytes()
