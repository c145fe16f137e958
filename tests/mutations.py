"""``make mutations``: put each deliberate fault into a temporary copy, and check that the suite notices it."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]


class Fault(NamedTuple):
    """``right`` becomes ``wrong`` in a file of the package, and the ``tests`` must then fail."""

    name: str
    file: str
    right: str
    wrong: str
    tests: str


# The released journals would catch nearly any change, right or wrong, so only a fault of replay is left to them.
FAULTS = [
    Fault(
        "halve the intervals on hard circuits",
        "_protocols/estimation/uncertainty.py",
        "ends = interval(value, total,",
        "ends = interval(value, total / 4 ** (variances.bias > 0),",
        "methods/extrapolation/test_targets.py",
    ),
    Fault(
        "let sampled weights overflow",
        "_propagation/growth.py",
        "exponent += rescale(live.sums, count)",
        "pass",
        "propagation/test_growth.py",
    ),
    Fault(
        "serve stored results to other coefficients",
        "_engine/records.py",
        "results {request.outputs}",
        "results x",
        "engine/test_records.py",
    ),
    Fault(
        "keep counts in their Pauli frame",
        "_engine/ledger.py",
        " ^ np.asarray(flips, np.uint8)",
        "",
        "journal/test_counts.py",
    ),
    Fault(
        "send a job before its tag is recorded",
        "_backends/qiskit/sampler.py",
        "            ledger.sending(job.indices, tag)\n",
        "            pass\n",
        "engine/test_paying_once.py",
    ),
    Fault(
        "let one stored member serve two calls",
        "_engine/reuse.py",
        "if origin in taken or origin.call in self._used_calls:",
        "if False:",
        "engine/test_reuse.py",
    ),
    Fault(
        "reuse terms in their stored order",
        "_engine/reuse.py",
        "[..., self.columns]",
        "",
        "engine/test_reuse.py",
    ),
    Fault(
        "leave IonQ's debiasing on",
        "_backends/vendors/ionq.py",
        '"debiasing": False',
        '"debiasing": True',
        "backends/vendors/test_ionq.py",
    ),
    Fault(
        "price a run's later steps once",
        "_engine/engine.py",
        "expected, steps - 1)",
        "expected, 1)",
        "workflow/test_pricing.py",
    ),
    Fault(
        "drop what the disk refused",
        "_journal/file.py",
        "                self._learn(record)\n",
        "                self._held = []\n",
        "journal/test_file.py",
    ),
    Fault(
        "let equal calls of two threads overlap",
        "_engine/engine.py",
        'record it."""\n        with self._turns.taken(request.content):',
        'record it."""\n        if True:',
        "journal/test_file.py",
    ),
    Fault(
        "bend the truncated sum",
        "_methods/extrapolation/curves.py",
        "damping**gain) for gain in GRID",
        "damping**gain) * np.exp(gain**2 / 5) for gain in GRID",
        "methods/extrapolation/test_targets.py",
    ),
    Fault(
        "leave the fast paths out of the interval",
        "_methods/extrapolation/posterior.py",
        "dropped.fast * fast,",
        "0 * fast,",
        "methods/extrapolation/test_signals.py",
    ),
    Fault(
        "let poor readings lean on the classical sum",
        "_methods/extrapolation/dropped.py",
        "_SLOW_BY_NOISE * noise,",
        "0 * noise,",
        "methods/extrapolation/test_signals.py",
    ),
    Fault(
        "fold the same quarter of the gates four times",
        "_circuit/folding.py",
        "+ part + 1) % parts",
        "+ part % 2 + 1) % parts",
        "circuit/test_folding.py",
    ),
    Fault(
        "ignore the truncations' disagreement",
        "_methods/extrapolation/signals.py",
        "np.sqrt(left + disagreement)",
        "np.sqrt(left)",
        "methods/extrapolation/test_signals.py",
    ),
    Fault(
        "hedge away from the plain exponential",
        "_methods/extrapolation/posterior.py",
        "found.value - shift",
        "found.value + shift",
        "methods/extrapolation/test_signals.py",
    ),
    Fault(
        "leave unforeseen paths out of the error bar",
        "_methods/extrapolation/posterior.py",
        " + dropped.unforeseen**2",
        "",
        "methods/extrapolation/test_signals.py",
    ),
    Fault(
        "let the spline ring where the sum changes sign",
        "_methods/extrapolation/priors.py",
        "most_growth: float = 10",
        "most_growth: float = 1e30",
        "methods/extrapolation/test_signals.py",
    ),
    Fault(
        "take a cancelled signal's decay for its paths'",
        "_methods/extrapolation/dropped.py",
        "decay += cancelled * (lasting - decay)",
        "decay += 0",
        "methods/extrapolation/test_signals.py",
    ),
    Fault(
        "leave the margin out of the model",
        "_methods/extrapolation/posterior.py",
        "PRIORS.further * margins",
        "0 * margins",
        "methods/extrapolation/test_signals.py",
    ),
    Fault(
        "give up a precision that a smaller bias would meet",
        "_protocols/planning/precision.py",
        "parts.bias * (1 - room**-_BIAS_POWER)",
        "0",
        "protocols/planning/test_precision.py",
    ),
    Fault(
        "starve the highest gain on the way to a precision",
        "_protocols/planning/precision.py",
        "if extrapolated or progress.together:",
        "if False:",
        "protocols/planning/test_precision.py",
    ),
    Fault(
        "halve the estimate",
        "_methods/paths/terms.py",
        "estimates.values[at] = measured + estimates.remainder[at]",
        "estimates.values[at] = (measured + estimates.remainder[at]) / 2",
        "devices/test_estimator.py",
    ),
    Fault(
        "return the raw value",
        "_methods/paths/terms.py",
        "estimates.values[at] = measured + estimates.remainder[at]",
        "estimates.values[at] = result.ideal[:] = readings.means[:, 0]",
        "preprocess/test_preprocess.py",
    ),
    Fault(
        "drop the remainder",
        "_methods/paths/correction.py",
        "remainder=kept * sums.remainder",
        "remainder=0 * sums.remainder",
        "devices/test_estimator.py",
    ),
    Fault(
        "drop the readout term",
        "_circuit/sites.py",
        "for wire in range(len(ansatz.labels)))",
        "for wire in range(0))",
        "protocols/noise",
    ),
    Fault(
        "halve the variance",
        "_protocols/estimation/uncertainty.py",
        "return self.sampled + self.unresolved + self.unexplained + self.bias",
        "return (self.sampled + self.unresolved + self.unexplained + self.bias) / 2",
        "protocols/estimation",
    ),
    Fault(
        "ignore the covariance between terms",
        "_protocols/estimation/replicates.py",
        "ShotVariance(variance, freedom))",
        "ShotVariance(independent, freedom))",
        "devices/test_estimator.py",
    ),
    Fault(
        "flip the sign of one pattern",
        "_methods/paths/correction.py",
        "signs = 1.0 - 2 * request.flips[:, cone.slots]",
        "signs = 1.0 - 2 * request.flips[:, cone.slots]; signs[1:2] *= -1",
        "devices/test_estimator.py",
    ),
    Fault(
        "take a row that vanishes by symmetry for one whose paths were not found",
        "_protocols/planning/survey.py",
        "is_reachable_at(cone, *weights.rows(row))",
        "True",
        "methods/extrapolation/test_targets.py",
    ),
    Fault(
        "skip twirling",
        "_backends/twirling.py",
        "return np.hstack(parts)[:, :n_wires]",
        "return 0 * np.hstack(parts)[:, :n_wires]",
        "backends/test_twirling.py",
    ),
    Fault(
        "forget the calibration's error",
        "_protocols/estimation/uncertainty.py",
        "variance[outputs] += posterior.variance",
        "variance[outputs] += 0",
        "protocols/estimation",
    ),
    Fault(
        "rank strings without their mass",
        "_propagation/truncation.py",
        "by_mass * masses[row]",
        "0.0",
        "propagation/test_truncation.py",
    ),
    Fault(
        "bill rows as they were asked for",
        "_backends/qiskit/sampler.py",
        "self._fixed.step if self._fixed else 1",
        "1",
        "backends/qiskit/test_bill.py",
    ),
    Fault(
        "count a failed job as paid",
        "_engine/dispatch.py",
        "state in (JobState.WAITING, JobState.DONE)",
        "state is not JobState.UNKNOWN",
        "backends/qiskit/test_bill.py",
    ),
    Fault(
        "lose a product's sign", "_engine/translation.py", "compiled.signs[index] * ", "", "engine/test_reanalysis.py"
    ),
    Fault(
        "take shared shots for independent",
        "_protocols/estimation/covariance.py",
        "len(tally.mean) == 1 or",
        "True or",
        "results/test_covariance.py",
    ),
    Fault("borrow no readings in a series", "_engine/series.py", "[1 : 1 + LENDERS]", "[:0]", "engine/test_series.py"),
    Fault(
        "forget the calibration that a submission built on",
        "_engine/attempts.py",
        "return now if not then or",
        "return now if True or",
        "workflow/test_submission.py",
    ),
    Fault("lose a sampled word's sign", "_engine/tasks.py", " ^ (signs < 0)", "", "methods/test_raw.py"),
    Fault("let a sample's words part ways", "_engine/attempts.py", ", family.sampled)", ")", "methods/test_raw.py"),
    Fault(
        "leave samples sorted",
        "_methods/raw.py",
        "experiment.rng(target).permutation",
        "np.array",
        "methods/test_raw.py",
    ),
    Fault(
        "name no fallback",
        "_protocols/estimation/uncertainty.py",
        "= str(name)",
        "= str(order[0])",
        "methods/test_choice.py",
    ),
    Fault("forget the shift rules", "_engine/naming.py", "shift_rules(request),", "0,", "journal/test_names.py"),
    Fault("trust an ambiguous name", "_legacy/version_3.py", "not is_tied or", "True or", "journal/test_names.py"),
    Fault("strand old records", "_journal/file.py", "in stranded + self", "in self", "journal/test_accidents.py"),
    Fault(
        "name runs by seed alone", "_engine/engine.py", "digest(seen)", "digest(seen[0])", "results/test_evidence.py"
    ),
    Fault(
        "drop a word's sign", "_engine/tapes.py", "+= sign * coefficient", "+= coefficient", "workflow/test_compiled.py"
    ),
    Fault(
        "hide no work wire",
        "_preprocess/work_wires.py",
        "if label not in listed]",
        "if False]",
        "preprocess/test_wide.py",
    ),
    Fault(
        "place as if all wires were read",
        "_backends/qiskit/runner.py",
        "for wire, _ in word} or set(",
        "for wire, _ in word} | set(",
        "backends/qiskit/test_placement.py",
    ),
    Fault(
        "ignore the echoes",
        "_protocols/noise/dependence.py",
        "if any(requests[0].echoes):",
        "if False:",
        "protocols/noise/test_angles.py",
    ),
    Fault("migrate no extrapolation", "_legacy/migrations.py", "np.where(hard,", "np.where(hard & False,", "legacy"),
    Fault(
        "validate against widened intervals",
        "workflow/validation.py",
        "blind=True",
        "blind=False",
        "workflow/test_validation.py",
    ),
    Fault(
        "validate on an easier sum",
        "workflow/known_angles.py",
        "]) >= wanted:",
        "]) >= 0:",
        "workflow/test_validation.py",
    ),
    Fault(
        "simulate without the fit's error",
        "_methods/simulation/__init__.py",
        "by_rate=weight * noisy",
        "by_rate=0 * noisy",
        "methods/simulation",
    ),
    Fault(
        "simulate without the draws' error",
        "_methods/simulation/__init__.py",
        "each * ~estimates.lost[..., None]",
        "0 * each",
        "methods/simulation",
    ),
    Fault(
        "simulate without weighing the readings",
        "_methods/simulation/responses.py",
        "np.sqrt(pooled[0] / pooled[1])",
        "np.ones(len(noisy_squares))",
        "methods/simulation",
    ),
    Fault(
        "simulate without checking an extrapolation",
        "_protocols/rounds.py",
        "    check_by_simulation(evidence, estimates)\n",
        "",
        "methods/simulation",
    ),
    Fault(
        "simulate a state that has not converged",
        "_simulation/convergence.py",
        ">= _LEAST_FIDELITY",
        ">= 0",
        "simulation",
    ),
    Fault(
        "simulate backwards through any noise",
        "_simulation/adjoint.py",
        "magnified > _MOST_MAGNIFIED",
        "False",
        "simulation",
    ),
    Fault(
        "send angles uncompensated",
        "_protocols/rounds.py",
        "for each in tables] if over_rotation else tables",
        "for each in tables] if False else tables",
        "protocols/noise/test_over_rotation.py",
    ),
    Fault(
        "leave a bare tape over-rotated",
        "_protocols/estimation/angle_errors.py",
        "estimates.values -= added",
        "pass",
        "protocols/noise/test_over_rotation.py",
    ),
    Fault(
        "ignore a drift",
        "_protocols/noise/drift.py",
        "factor = 1 + self.change",
        "factor = 1",
        "protocols/noise/test_drift.py",
    ),
    Fault(
        "rescue no cancellation",
        "_methods/cancellation/__init__.py",
        "rescue(evidence, terms, estimates, stage)",
        "pass",
        "methods/cancellation/test_default.py",
    ),
    Fault(
        "trust the reported errors",
        "_protocols/settings.py",
        "_WORSE_NOISE = 2.5",
        "_WORSE_NOISE = 1",
        "methods/cancellation/test_default.py",
    ),
    Fault(
        "stretch only the interval",
        "_protocols/estimation/intervals.py",
        "reach / NORMAL_95, std_error)",
        "std_error, std_error)",
        "devices/test_honest_errors.py",
    ),
    Fault(
        "read no constant under a forced method",
        "_engine/tasks.py",
        "options.method is not None and",
        "False and",
        "devices/test_honest_errors.py",
    ),
    Fault(
        "keep a projector's words fixed",
        "_preprocess/projectors.py",
        "np.log2(shots or _EXACT_SHOTS) / 2",
        "1",
        "preprocess/test_wide.py",
    ),
    Fault(
        "leave the default twirls out of a name",
        "_engine/naming.py",
        "call.traits.default_twirls if options",
        "1 if options",
        "journal/test_names.py",
    ),
    Fault(
        "take relaxation for Pauli noise",
        "_backends/simulators.py",
        "kind = NoiseKind.RELAXATION",
        "kind = NoiseKind.PAULI",
        "backends/test_simulators.py",
    ),
    Fault(
        "allow nothing for two frames",
        "_methods/paths/frames.py",
        "estimates.unexplained[lone] += seen - expected",
        "pass",
        "backends/test_simulators.py",
    ),
    Fault(
        "drop the half turns of an rzz",
        "_backends/pulses.py",
        "self.apply(wire, half_turn)",
        "pass",
        "backends/qiskit/test_fractional.py",
    ),
    Fault(
        "send rzz without frames",
        "_backends/pulses.py",
        "if not first.twirled:",
        "if True:",
        "backends/qiskit/test_fractional.py",
    ),
    Fault(
        "use rzz on a coupler where it is broken",
        "_backends/qiskit/fractional.py",
        "if error <= _ENTANGLERS_OF_A_ROTATION * limits.get(frozenset(pair), 0)",
        "if True",
        "backends/qiskit/test_fractional.py",
    ),
    Fault(
        "show a readout rule our own measurement",
        "_backends/readout_rules.py",
        "make = _MEASUREMENTS[kind]",
        "make = type(tape.measurements[0])",
        "backends/test_readout_rules.py",
    ),
    Fault(
        "leave an outcome on a wire that is read in X",
        "_preprocess/mid_circuit.py",
        "for wire in mp.wires if not _read_in_z(mp, wire)}",
        "for wire in mp.wires if False}",
        "preprocess/test_mid_circuit.py",
    ),
    Fault(
        "swap the phases of a merged pulse",
        "_backends/qiskit/real_pulses.py",
        "[turn, after - QUARTER, before + QUARTER]",
        "[turn, before + QUARTER, after - QUARTER]",
        "backends/qiskit/test_real_pulses.py",
    ),
    Fault(
        "differentiate every mapped angle",
        "devices/torch_func.py",
        "if needed[k] and cotangents",
        "if cotangents",
        "devices/test_torch_func.py",
    ),
    Fault(
        "name the first budget that is refused",
        "_engine/planning.py",
        "refusal.naming(_smallest_budget(attempt, refusal))",
        "refusal",
        "protocols/planning/test_small_budgets.py",
    ),
    Fault(
        "hold circuits back for a round that cannot come",
        "_protocols/planning/circuits.py",
        "bool(spent + shots < _NEARLY_ALL * settings.budget)",
        "True",
        "protocols/planning/test_small_budgets.py",
    ),
    Fault(
        "leave a generator out of the measured derivative",
        "_methods/cancellation/sensitivity.py",
        "residuals[circuits] / nonzero[generators]",
        "residuals[circuits] / draws.rates[generators]",
        "methods/cancellation/test_weights.py",
    ),
]


def first_failure(fault, copy):
    """The first test that fails with the fault in place, or None."""
    path = copy / "pennylane_ndecs" / fault.file
    source = path.read_text()
    path.write_text(source.replace(fault.right, fault.wrong))
    command = [sys.executable, "-m", "pytest", "-x", "-q", "--tb=no", "-p", "no:cacheprovider", f"tests/{fault.tests}"]
    environment = {**os.environ, "PYTHONPATH": str(copy), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True, check=False)
    path.write_text(source)
    return next((line.split()[1] for line in done.stdout.splitlines() if line.startswith("FAILED")), None)


def main(names):
    """Run the faults whose names hold any of these texts, or all of them."""
    missed, faults = 0, [fault for fault in FAULTS if not names or any(name in fault.name for name in names)]
    sources = {fault: ROOT / "pennylane_ndecs" / fault.file for fault in faults}
    if stale := [f.name for f, file in sources.items() if not file.exists() or file.read_text().count(f.right) != 1]:
        return "These faults no longer apply to the source: " + "; ".join(stale)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("pennylane_ndecs", "demos", "tests"):
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("*.pyc"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        for fault in faults:
            failure = first_failure(fault, copy)
            print(f"{fault.name}: " + (f"caught by {failure}" if failure else "MISSED"), flush=True)
            missed += failure is None
    return missed


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
