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
        "bend the truncated sum",
        "_protocols/curves.py",
        "damping**gain) for gain in GRID",
        "damping**gain) * np.exp(gain**2 / 5) for gain in GRID",
        "test_hard_circuits.py",
    ),
    Fault(
        "leave the fast paths out of the interval",
        "_protocols/extrapolation.py",
        "dropped.fast * fast,",
        "0 * fast,",
        "test_extrapolation.py",
    ),
    Fault(
        "let poor readings lean on the classical sum",
        "_protocols/dropped.py",
        "_SLOW_BY_NOISE * noise,",
        "0 * noise,",
        "test_extrapolation.py",
    ),
    Fault(
        "fold the same quarter of the gates four times",
        "_template/folding.py",
        "+ part + 1) % parts",
        "+ part % 2 + 1) % parts",
        "test_hard_circuits.py",
    ),
    Fault(
        "believe a sum that overshoots",
        "_protocols/extrapolation.py",
        "sums + dropped.fast_mean * fast",
        "sums + 0 * fast",
        "test_extrapolation.py",
    ),
    Fault(
        "ignore the truncations' disagreement",
        "_protocols/responses.py",
        "np.sqrt(left + disagreement)",
        "np.sqrt(left)",
        "test_extrapolation.py",
    ),
    Fault(
        "hedge away from the plain exponential",
        "_protocols/extrapolation.py",
        "found.value - shift",
        "found.value + shift",
        "test_extrapolation.py",
    ),
    Fault(
        "leave unforeseen paths out of the error bar",
        "_protocols/extrapolation.py",
        " + dropped.unforeseen**2",
        "",
        "test_extrapolation.py",
    ),
    Fault(
        "let the spline ring where the sum changes sign",
        "_protocols/fits.py",
        "most_growth=10,",
        "most_growth=1e30,",
        "test_extrapolation.py",
    ),
    Fault(
        "take a cancelled signal's decay for its paths'",
        "_protocols/dropped.py",
        "decay += cancelled * (lasting - decay)",
        "decay += 0",
        "test_extrapolation.py",
    ),
    Fault(
        "leave the margin out of the model",
        "_protocols/extrapolation.py",
        "fit.further * margins",
        "0 * margins",
        "test_extrapolation.py",
    ),
    Fault(
        "give up a precision that a smaller bias would meet",
        "_protocols/precision.py",
        "parts.bias * (1 - room**-_BIAS_POWER)",
        "0",
        "test_hard_circuits.py",
    ),
    Fault(
        "starve the highest gain on the way to a precision",
        "_protocols/precision.py",
        "if extrapolated:",
        "if False:",
        "test_hard_circuits.py",
    ),
    Fault(
        "give a journal's call the present priors",
        "_protocols/fits.py",
        "2: _SECOND,",
        "2: _FOURTH,",
        "test_released_journals.py",
    ),
    Fault(
        "halve the estimate",
        "_protocols/estimates.py",
        "self.values[at] = measured + self.remainder[at]",
        "self.values[at] = (measured + self.remainder[at]) / 2",
        "test_estimator.py",
    ),
    Fault(
        "return the raw value",
        "_protocols/estimates.py",
        "self.values[at] = measured + self.remainder[at]",
        "self.values[at] = self.ideal[at] = self.raw[at]",
        "test_circuits_users_bring.py",
    ),
    Fault(
        "drop the remainder",
        "_protocols/correction.py",
        "remainder=kept * sums.remainder",
        "remainder=0 * sums.remainder",
        "test_estimator.py",
    ),
    Fault(
        "drop the readout term",
        "_template/template.py",
        "for wire in range(len(layout.labels)))",
        "for wire in range(0))",
        "test_circuits_users_bring.py",
    ),
    Fault(
        "halve the variance",
        "_protocols/uncertainty.py",
        "return self.sampled + self.unresolved + self.unexplained + self.bias",
        "return (self.sampled + self.unresolved + self.unexplained + self.bias) / 2",
        "test_statistics.py",
    ),
    Fault(
        "ignore the covariance between terms",
        "_protocols/uncertainty.py",
        "ShotVariance(np.where(measured, seen, independent), freedom)",
        "ShotVariance(independent, freedom)",
        "test_estimator.py",
    ),
    Fault(
        "flip the sign of one pattern",
        "_protocols/correction.py",
        "signs = 1.0 - 2 * request.flips[:, cone.slots]",
        "signs = 1.0 - 2 * request.flips[:, cone.slots]; signs[1:2] *= -1",
        "test_estimator.py",
    ),
    Fault(
        "take a row that vanishes by symmetry for one whose paths were not found",
        "_protocols/survey.py",
        "request.as_version_1 or is_reachable_at(cone, *weights.rows(row))",
        "True",
        "test_hard_circuits.py",
    ),
    Fault(
        "skip twirling",
        "_runners/twirling.py",
        "new = wanted[:, 2 * (place % 2) :][:, :2]",
        "new = 0 * wanted[:, :2]",
        "test_imperfect_noise.py",
    ),
    Fault(
        "forget the calibration's error",
        "_protocols/uncertainty.py",
        "variance[outputs] += posterior.variance",
        "variance[outputs] += 0",
        "test_statistics.py",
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
