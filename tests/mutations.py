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
        "protocols/extrapolation/test_targets.py",
    ),
    Fault(
        "let sampled weights overflow",
        "_paths/growth.py",
        "exponent += _rescale(live.sums, count)",
        "pass",
        "paths/test_growth.py",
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
        "outcomes ^ np.asarray(flips, np.uint8)",
        "outcomes",
        "journal/test_counts.py",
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
        "wanted)\n        with self._turns.taken(request.content):",
        "wanted)\n        if True:",
        "journal/test_file.py",
    ),
    Fault(
        "bend the truncated sum",
        "_protocols/extrapolation/curves.py",
        "damping**gain) for gain in GRID",
        "damping**gain) * np.exp(gain**2 / 5) for gain in GRID",
        "protocols/extrapolation/test_targets.py",
    ),
    Fault(
        "leave the fast paths out of the interval",
        "_protocols/extrapolation/posterior.py",
        "dropped.fast * fast,",
        "0 * fast,",
        "protocols/extrapolation/test_signals.py",
    ),
    Fault(
        "let poor readings lean on the classical sum",
        "_protocols/extrapolation/dropped.py",
        "_SLOW_BY_NOISE * noise,",
        "0 * noise,",
        "protocols/extrapolation/test_signals.py",
    ),
    Fault(
        "fold the same quarter of the gates four times",
        "_template/folding.py",
        "+ part + 1) % parts",
        "+ part % 2 + 1) % parts",
        "template/test_folding.py",
    ),
    Fault(
        "ignore the truncations' disagreement",
        "_protocols/extrapolation/signals.py",
        "np.sqrt(left + disagreement)",
        "np.sqrt(left)",
        "protocols/extrapolation/test_signals.py",
    ),
    Fault(
        "hedge away from the plain exponential",
        "_protocols/extrapolation/posterior.py",
        "found.value - shift",
        "found.value + shift",
        "protocols/extrapolation/test_signals.py",
    ),
    Fault(
        "leave unforeseen paths out of the error bar",
        "_protocols/extrapolation/posterior.py",
        " + dropped.unforeseen**2",
        "",
        "protocols/extrapolation/test_signals.py",
    ),
    Fault(
        "let the spline ring where the sum changes sign",
        "_protocols/extrapolation/priors.py",
        "most_growth: float = 10",
        "most_growth: float = 1e30",
        "protocols/extrapolation/test_signals.py",
    ),
    Fault(
        "take a cancelled signal's decay for its paths'",
        "_protocols/extrapolation/dropped.py",
        "decay += cancelled * (lasting - decay)",
        "decay += 0",
        "protocols/extrapolation/test_signals.py",
    ),
    Fault(
        "leave the margin out of the model",
        "_protocols/extrapolation/posterior.py",
        "PRIORS.further * margins",
        "0 * margins",
        "protocols/extrapolation/test_signals.py",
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
        "if extrapolated:",
        "if False:",
        "protocols/planning/test_precision.py",
    ),
    Fault(
        "halve the estimate",
        "_protocols/estimation/estimates.py",
        "self.values[at] = measured + self.remainder[at]",
        "self.values[at] = (measured + self.remainder[at]) / 2",
        "front/test_estimator.py",
    ),
    Fault(
        "return the raw value",
        "_protocols/estimation/estimates.py",
        "self.values[at] = measured + self.remainder[at]",
        "self.values[at] = self.ideal[at] = self.raw[at]",
        "lowering/test_preprocess.py",
    ),
    Fault(
        "drop the remainder",
        "_protocols/estimation/correction.py",
        "remainder=kept * sums.remainder",
        "remainder=0 * sums.remainder",
        "front/test_estimator.py",
    ),
    Fault(
        "drop the readout term",
        "_template/sites.py",
        "for wire in range(len(ansatz.labels)))",
        "for wire in range(0))",
        "lowering/test_preprocess.py",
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
        "_protocols/estimation/uncertainty.py",
        "ShotVariance(np.where(measured, seen, independent), freedom)",
        "ShotVariance(independent, freedom)",
        "front/test_estimator.py",
    ),
    Fault(
        "flip the sign of one pattern",
        "_protocols/estimation/correction.py",
        "signs = 1.0 - 2 * request.flips[:, cone.slots]",
        "signs = 1.0 - 2 * request.flips[:, cone.slots]; signs[1:2] *= -1",
        "front/test_estimator.py",
    ),
    Fault(
        "take a row that vanishes by symmetry for one whose paths were not found",
        "_protocols/planning/survey.py",
        "request.reachable(cone, *weights.rows(row))",
        "True",
        "protocols/extrapolation/test_targets.py",
    ),
    Fault(
        "skip twirling",
        "_runners/twirling.py",
        "new = wanted[:, 2 * (place % 2) :][:, :2]",
        "new = 0 * wanted[:, :2]",
        "runners/test_twirling.py",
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
        "_paths/truncation.py",
        "by_mass * masses[row]",
        "0.0",
        "paths/test_truncation.py",
    ),
    Fault(
        "bill rows as they were asked for",
        "_runners/qiskit/sampler.py",
        "self._fixed.step if self._fixed else 1",
        "1",
        "runners/qiskit/test_bill.py",
    ),
    Fault(
        "count a failed job as paid",
        "_engine/ledger.py",
        " and runner.state_of(job) is not JobState.LOST",
        "",
        "runners/qiskit/test_bill.py",
    ),
    Fault(
        "lose a product's sign", "_engine/translation.py", "compiled.signs[index] * ", "", "engine/test_reanalysis.py"
    ),
    Fault(
        "take shared shots for independent",
        "_protocols/estimation/covariance.py",
        "len(tally.mean) == 1 or",
        "True or",
        "front/test_covariance.py",
    ),
    Fault("borrow no readings in a series", "_engine/series.py", "[1 : 1 + LENDERS]", "[:0]", "engine/test_series.py"),
    Fault(
        "forget the calibration that a submission built on",
        "_engine/planner.py",
        'if "factored" in method:',
        "if True:",
        "front/test_submission.py",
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


def main():
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("pennylane_ndecs", "demos", "tests"):
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("*.pyc"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        for fault in FAULTS:
            failure = first_failure(fault, copy)
            print(f"{fault.name}: " + (f"caught by {failure}" if failure else "MISSED"), flush=True)
            missed += failure is None
    return missed


if __name__ == "__main__":
    sys.exit(main())
