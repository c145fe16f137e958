"""What users stored with a released version replays, and costs nothing."""

import json
import shutil

import numpy as np
import pennylane as qml
import pytest
from helpers import as_ansatz, as_far_as_the_readings
from released_programs import (
    CUT_SHORT,
    FOLDER,
    OTHER_SETUPS,
    RECORDED,
    SETUPS,
    WITH_COUNTS,
    in_z,
    on_service,
    run,
    with_waiting_job,
)

import pennylane_ndecs as ndecs
from pennylane_ndecs._circuit import Template
from pennylane_ndecs._legacy import version_1
from pennylane_ndecs._propagation import Effort
from pennylane_ndecs._protocols.experiment import Conventions
from pennylane_ndecs._protocols.noise import damping
from pennylane_ndecs._protocols.noise.calibration import Known
from pennylane_ndecs._protocols.planning.survey import SurveyRequest, survey

REFITTED = 2e-4  # a fiftieth of these programs' standard errors


def recorded(version, name):
    return json.loads((FOLDER / f"{version}_results.json").read_text())[name]


@pytest.fixture
def fit_of_version_3(monkeypatch):
    """A call without stored results gets today's fit. With all families of noise in it, it is near that release's."""
    monkeypatch.setattr(damping, "IF_SHOWN", ())


def copied(name, folder):
    if (counts := FOLDER / f"{name}.jsonl.counts").exists():
        shutil.copy(counts, folder / "run.jsonl.counts")
    return shutil.copy(FOLDER / f"{name}.jsonl", folder / "run.jsonl")


@pytest.mark.parametrize(("version", "setup", "program"), [(v, *pair) for v in RECORDED for pair in RECORDED[v]])
@pytest.mark.filterwarnings("ignore:The paper's protocol is biased", "ignore:The Clifford readings do not fit")
@pytest.mark.filterwarnings("ignore:The target's readings do not fit", "ignore:The device showed no noise at all")
def test_a_released_journal_replays_with_no_circuit_run(version, setup, program, tmp_path):
    journal = copied(f"{version}_{setup}_{program}", tmp_path)
    stored = journal.read_bytes()
    try:
        results, circuits = run(setup, program, journal)
    except ndecs.EstimateWarning as warning:
        # Version 1 needs the same plan again. In this symmetric ring, a processor's rounding breaks the ties in it.
        if (version, program) != ("v1", "forward") or setup != "emulator_exact" or "be replayed" not in str(warning):
            raise
        pytest.skip("this processor rounds otherwise than the one that wrote the journal")
    # No shot noise steadies a fit to exact readings, so a processor's rounding shows in the seventh decimal.
    tolerance = 1e-6 if setup == "emulator_exact" else 1e-9
    assert circuits == 0 and results == pytest.approx(recorded(version, f"{setup}_{program}"), abs=tolerance)
    assert journal.read_bytes() == stored


@pytest.mark.parametrize("version", RECORDED)
@pytest.mark.filterwarnings("ignore:This is a replay")
def test_a_job_that_a_release_was_waiting_for_is_fetched(version, tmp_path, request):
    if version != "v4":
        request.getfixturevalue("fit_of_version_3")
    client, journal = with_waiting_job(version), copied(f"{version}_waiting_job", tmp_path)
    assert on_service(client, journal) == pytest.approx(
        recorded(version, "waiting_job"), abs=REFITTED if version == "v3" else 1e-9
    )
    assert len(client.jobs) == 1 and b" results " in journal.read_bytes()


@pytest.mark.parametrize("version", RECORDED)
def test_a_training_run_that_was_killed_pays_for_the_rest_alone_and_then_replays(version, tmp_path):
    journal = copied(f"{version}_emulator_training", tmp_path)
    lines = journal.read_bytes().splitlines(keepends=True)
    readings = [number for number, line in enumerate(lines) if line.startswith(b'{"reading"')]
    journal.write_bytes(stored := b"".join(lines[: readings[-3]]) + lines[readings[-3]][:20])
    results, circuits = run("emulator", "training", journal)
    assert circuits == 3 and results[:3] == pytest.approx(recorded(version, "emulator_training")[:3], abs=1e-9)
    assert run("emulator", "training", journal) == (results, 0) and journal.read_bytes().startswith(stored)


@pytest.mark.parametrize(("setup", "program"), RECORDED["v3"])
@pytest.mark.filterwarnings("ignore:The paper's protocol is biased", "ignore:The Clifford readings do not fit")
def test_a_version_3_call_that_was_killed_before_its_fit_is_finished_for_no_shots(
    setup, program, tmp_path, fit_of_version_3
):
    journal = copied(f"v3_{setup}_{program}", tmp_path)
    journal.write_bytes(stored := as_far_as_the_readings(journal))
    results, circuits = run(setup, program, journal)
    assert circuits == 0 and results == pytest.approx(recorded("v3", f"{setup}_{program}"), abs=REFITTED)
    assert journal.read_bytes().startswith(stored) and run(setup, program, journal) == (results, 0)


@pytest.mark.parametrize(("setup", "program"), RECORDED["v4"])
@pytest.mark.filterwarnings("ignore::pennylane_ndecs.EstimateWarning")
def test_a_version_4_call_that_was_killed_before_its_fit_gives_that_releases_value_for_no_shots(
    setup, program, tmp_path
):
    journal = copied(f"v4_{setup}_{program}", tmp_path)
    journal.write_bytes(as_far_as_the_readings(journal))
    results, circuits = run(setup, program, journal)
    values = slice(1 if program == "projector" else None)  # its error bar is now a quantile
    assert circuits == 0 and results[values] == pytest.approx(recorded("v4", f"{setup}_{program}")[values], abs=1e-6)


@pytest.mark.parametrize(("setup", "program"), CUT_SHORT)
@pytest.mark.filterwarnings("ignore::pennylane_ndecs.EstimateWarning")
def test_a_version_4_call_that_was_cut_short_pays_for_its_missing_circuits_alone(setup, program, tmp_path):
    name = f"{setup}_{program}"
    journal = copied(f"v4_{name}_cut", tmp_path)
    stored = journal.read_bytes()
    results, circuits = run(setup, program, journal)
    assert circuits == recorded("v4", f"{name}_cut") and results[0] == pytest.approx(recorded("v4", name)[0], abs=0.15)
    assert journal.read_bytes().startswith(stored) and run(setup, program, journal) == (results, 0)


@pytest.mark.filterwarnings("ignore::pennylane_ndecs.EstimateWarning")
def test_a_new_call_in_a_version_4_journal_is_twirled_and_calibrated_anew(tmp_path):
    make, options = OTHER_SETUPS["mixed"]
    journal = copied("v4_mixed_magnetisation", tmp_path)
    qnode = in_z(
        qml.device("ndecs.estimator", noisy_device=make(), journal=journal, **options), qml.sum(*map(qml.Z, range(3)))
    )
    replayed, new = ndecs.report(qnode)(), ndecs.report(qnode)()
    assert [replayed.value] == recorded("v4", "mixed_magnetisation")
    assert [each.provenance["options"]["twirls"] for each in (replayed, new)] == [0, 4]
    assert new.shots > 0.95 * options["shot_budget"]


@pytest.mark.parametrize(("setup", "program"), WITH_COUNTS)
@pytest.mark.filterwarnings("ignore:The Clifford readings do not fit")
def test_released_counts_answer_a_new_question(setup, program, tmp_path):
    make, options = (SETUPS | OTHER_SETUPS)[setup]
    journal, observable = copied(f"v3_{setup}_{program}", tmp_path), qml.Z(0) @ qml.Z(2)
    device = qml.device("ndecs.estimator", noisy_device=make(), journal=journal, **options)
    estimate, exact = ndecs.reanalyze(in_z(device, observable))(), in_z(qml.device("default.qubit"), observable)()
    assert abs(estimate.value - exact) < 3 * estimate.std_error < abs(estimate.raw - exact) + 0.03


def test_a_released_run_on_the_emulator_is_reanalysed(tmp_path):
    def ring():
        ndecs.circuits.ising(3, 2, time=0.6)
        return qml.expval(qml.Z(0) - qml.Y(2))

    make, options = SETUPS["emulator"]
    journal = copied("v3_emulator_forward", tmp_path)
    estimate = ndecs.reanalyze(
        qml.QNode(ring, qml.device("ndecs.estimator", noisy_device=make(), journal=journal, **options))
    )()
    assert abs(estimate.value - qml.QNode(ring, qml.device("default.qubit"))()) < 3 * estimate.std_error < 0.1


@pytest.mark.parametrize(
    ("setup", "program", "method"),
    [
        ("emulator", "forward", "paths"),
        ("paper", "forward", "paper"),
        ("folded_backend", "deep_report", "extrapolation"),
    ],
)
@pytest.mark.filterwarnings("ignore:The paper's protocol is biased", "ignore:The Clifford readings do not fit")
def test_version_3_results_name_their_method(setup, program, method, tmp_path, monkeypatch):
    methods, report = [], ndecs.report

    def noted(qnode):
        methods.append((estimate := report(qnode)()).method)
        return estimate

    monkeypatch.setattr(ndecs, "report", lambda qnode: lambda: noted(qnode))
    monkeypatch.setattr(qml.QNode, "__call__", noted)
    assert run(setup, program, copied(f"v3_{setup}_{program}", tmp_path))[1] == 0 and set(methods) == {method}


def test_a_version_1_call_that_matches_in_part_warns_before_it_spends(tmp_path):
    """Another processor's rounding gives some circuits other keys."""
    journal = copied("v1_emulator_forward", tmp_path)
    journal.write_bytes(stored := journal.read_bytes().replace(b'{"reading": "b4', b'{"reading": "xx', 1))
    with pytest.raises(ndecs.EstimateWarning, match="cannot be replayed"):
        run("emulator", "forward", journal)
    assert journal.read_bytes() == stored


@pytest.mark.parametrize(("conventions", "measured"), [(version_1.CONVENTIONS, True), (Conventions(), False)])
def test_version_1_is_still_planned_to_measure_a_row_that_vanishes_by_symmetry(conventions, measured):
    """Its journals hold no plan, so they are found only by spending the shots as it did."""
    ops = [qml.RY(0.0, 0), qml.RY(0.0, 1), *[qml.IsingXX(0.7, [0, 1]), qml.RZ(0.4, 0), qml.RZ(0.9, 1)] * 3]
    ansatz, angles, word = as_ansatz([*ops, qml.RY(0.0, 0), qml.RY(0.0, 1)], {0: "X"})
    known, rng = Known(np.zeros((0, len(angles)), int), np.zeros(0)), np.random.default_rng(0)
    request = SurveyRequest(word, angles[None], np.ones(1), known, 8, Effort(1000), rng, conventions.proves_zeros)
    assert survey(Template(ansatz, max_terms=1), request).live.tolist() == [measured]


@pytest.mark.parametrize("fold", [12, -1])
def test_a_plan_that_names_no_known_fold_is_refused(fold, tmp_path):
    journal, stored = tmp_path / "run.jsonl", (FOLDER / "v2_quartered_deep_training.jsonl").read_text()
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
