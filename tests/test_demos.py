"""Every demo, figure and benchmark runs, small."""

import importlib

import numpy as np
import pennylane as qml
import pytest

from demos import classifier, qaoa_maxcut, quickstart, vqe_h2
from demos.benchmarks import vqe_h4
from demos.benchmarks.cases import Case
from demos.benchmarks.random_families.parts import Evolution

pytestmark = pytest.mark.slow


def quick(folder):
    return ["--quick", "--output", str(folder)]


def test_the_quickstart_prints_its_jobs(capsys):
    quickstart.main(["--quick"])
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    raw, estimate, exact = (
        [float(line[1]) for line in lines if line[:1] == [name]] for name in ("raw", "estimate", "exact")
    )
    assert len(exact) == 3 and estimate == pytest.approx(exact, rel=0.03) and raw != pytest.approx(exact, rel=0.05)


def test_vqe(tmp_path):
    errors = vqe_h2.main(quick(tmp_path))
    assert errors["raw"] > 0.02 > abs(errors["ndecs"]) and (tmp_path / "vqe_h2.png").exists()


def test_vqe_with_budgets(tmp_path):
    errors = vqe_h4.main(quick(tmp_path))
    assert errors["raw"] > 3 * abs(errors["ndecs"]) and (tmp_path / "vqe_h4.png").exists()


def test_qaoa(tmp_path):
    cuts = qaoa_maxcut.main(quick(tmp_path))
    assert cuts["ndecs"] == pytest.approx(cuts["ideal"], abs=0.06) and (tmp_path / "qaoa_maxcut.png").exists()
    assert cuts["sampled"] > cuts["ideal"]


def test_finer_trotter_steps_approach_the_continuous_evolution():
    """A spin precesses about a field of (0.6, 0, 0.8), for half of six steps' time."""
    gates = Evolution(np.array([1]), [qml.RX(0.6, 0), qml.RZ(0.8, 0)], 6).finer(division=20, duration=0.5)
    assert Case("precession", 1, gates, qml.Z(0)).exact == pytest.approx(-(0.8**2 + 0.6**2 * np.cos(3)), abs=1e-3)


def test_the_classifier(tmp_path):
    accuracies = classifier.main(quick(tmp_path))
    assert accuracies["ndecs"] == pytest.approx(accuracies["ideal"], abs=0.1) and (tmp_path / "classifier.png").exists()


@pytest.mark.parametrize(
    "name",
    [
        "kicked_ising",
        "wide",
        *(f"paper.{n}" for n in ("error_maps", "monte_carlo", "cost_against_depth", "spd_growth", "mirror_maps")),
    ],
)
def test_a_figure_is_written(name, tmp_path):
    importlib.import_module(f"demos.benchmarks.{name}").main(quick(tmp_path))
    assert (tmp_path / f"{name.split('.')[-1]}.png").stat().st_size > 5_000


@pytest.mark.parametrize(
    "command",
    [
        "accuracy",
        "cancellation",
        "coverage",
        "forecasts",
        "gates",
        "hard",
        "hardware",
        "layers",
        "layers --device service",
        "peers",
        "race",
        "random_circuits",
        "random_circuits --population word",
        "random_circuits --population fine",
        "scaling",
        "speed",
        "sums",
        "together",
        "training",
        "vendors",
    ],
)
def test_a_benchmark_prints_its_table(command, capsys):
    name, *options = command.split()
    importlib.import_module(f"demos.benchmarks.{name}").main(["--quick", *options])
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")]
    assert len(rows) >= 2 and not any("| nan" in row for row in rows)


def test_one_command_rewrites_the_tables_that_it_is_asked_for(tmp_path):
    old = "<!-- gates --quick -->\n| stale |\n<!-- end -->\n\nProse.\n\n<!-- hard -->\n| kept |\n<!-- end -->\n"
    (page := tmp_path / "page.md").write_text(old)
    importlib.import_module("demos.benchmarks.__main__").main(["gates", "--page", str(page)])
    first, rest = page.read_text().split("Prose.")
    assert "stale" not in first and "-->\n\n| Workload |" in first and rest == old.split("Prose.")[1]
