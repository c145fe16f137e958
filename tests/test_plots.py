"""The figures of an estimate."""

import numpy as np
import pytest

import pennylane_ndecs as ndecs
from demos.benchmarks import cases

CASE = cases.ising(3, 2, time=0.6)


def test_plots_draw_the_estimate_and_keep_labels_as_text():
    estimate = CASE.estimate(ndecs.PauliNoise(), 0, shot_budget=50_000)
    [axes] = ndecs.plots.damping(estimate).axes
    assert np.array_equal(axes.lines[0].get_ydata(), estimate.damping[:, 0])
    figure = ndecs.plots.estimate(estimate, exact=CASE.exact, labels=[r"$\nonsense{$"])
    figure.canvas.draw()
    assert [line.get_ydata()[0] for line in figure.axes[0].lines[:2]] == [estimate.raw, estimate.value]
    with pytest.raises(ValueError, match="2 entries"):
        ndecs.plots.estimate(estimate, exact=[1, 2])
