"""Every demo, figure and benchmark runs, small."""

import importlib

import numpy as np
import pytest

from demos import classifier, qaoa_maxcut, quickstart, vqe_h2
from demos.benchmarks import vqe_h4
from demos.benchmarks.rivals import best_second_gain
from demos.benchmarks.standings import Standing, print_set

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


def test_the_classifier(tmp_path):
    accuracies = classifier.main(quick(tmp_path))
    assert accuracies["ndecs"] == pytest.approx(accuracies["ideal"], abs=0.1) and (tmp_path / "classifier.png").exists()


@pytest.mark.parametrize("name", ["error_maps", "monte_carlo", "spd_growth", "mirror_maps"])
def test_a_figure_is_written(name, tmp_path):
    importlib.import_module(f"demos.benchmarks.paper.{name}").main(quick(tmp_path))
    assert (tmp_path / f"{name}.png").stat().st_size > 5_000


@pytest.mark.parametrize(
    "command",
    [
        "cancellation",
        "defaults",
        "fractional",
        "gates",
        "hard",
        "layers",
        "overview",
        "paper.cost_against_depth",
        "race",
        "speed",
        "vendors",
        "waits",
        "wide",
        "wider",
        "validation",
    ],
)
def test_a_benchmark_prints_its_table(command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, *options = command.split()
    importlib.import_module(f"demos.benchmarks.{name}").main(["--quick", *options])
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("| ")]
    assert len(rows) >= 2 and not any("| nan" in row for row in rows)


def test_one_command_rewrites_the_tables_and_images_that_it_is_asked_for(tmp_path):
    old = "<!-- paper.spd_growth --quick -->\n| stale |\n<!-- end -->\nProse.\n<!-- hard -->\n| kept |\n<!-- end -->\n"
    (page := tmp_path / "page.md").write_text(old)
    importlib.import_module("demos.benchmarks.__main__").main(["paper.spd_growth", "--docs", str(tmp_path)])
    first, rest = page.read_text().split("Prose.")
    assert "stale" not in first and "-->\n\n| Theta |" in first and rest == old.split("Prose.")[1]
    assert (tmp_path / "images" / "spd_growth.png").exists()


def test_a_set_is_rated_against_its_best_rival_and_shows_the_circuits_that_it_misses(capsys):
    standings = [Standing("missed", 0.04, (0.01, 0.02), 0.1, 1, 4), Standing("covered", 0.01, (0.64, 0.08), 0.4, 4, 4)]
    print_set("Both", standings, in_full=False)
    assert capsys.readouterr().out.splitlines() == [
        "| missed | 0.0400 | 0.0100 | 0.0200 | 4.00 | 0.1000 | 1/4 |",
        "| **Both** | 0.0200 | 0.0800 | 0.0400 | 0.50 (2.0) | 0.2000 | 5/8 |",
    ]


def test_the_exponential_rival_gets_the_gain_of_least_variance():
    gains, kept = np.linspace(1.1, 8, 6901), 0.55
    deviations = (gains / kept + 1 / kept**gains) / (gains - 1)
    assert best_second_gain(kept) == pytest.approx(gains[deviations.argmin()], abs=0.002)
