"""The truncated sum that needs no graph, and the widths that it is given."""

import threading
import time
import tracemalloc

import numpy as np
import pennylane as qml
import pytest

import pennylane_ndecs as ndecs
from demos.benchmarks.chains import disordered
from demos.benchmarks.devices.free_fermions import ChainNoise, FreeChain
from demos.benchmarks.target import Target
from pennylane_ndecs._circuit import template_of
from pennylane_ndecs._methods.extrapolation import curves
from pennylane_ndecs._parallel import pause, spread
from pennylane_ndecs._propagation import (
    branches,
    bytes_for_each_string,
    cone_of,
    sweep,
    truncated_graph,
    truncation_rule,
)

POWERS = np.array([0, 1, 3, 8])


def setting(wires, steps, observable, cap=None):
    case = disordered("", wires, steps, 0.6, 1.0, observable)
    target = Target(case)
    cone = cone_of(template_of(target.family.ansatz, cap), target.family.words[0])
    rng = np.random.default_rng(0)
    angles = target.angles[cone.slots] * rng.uniform(0.9, 1.1, len(cone.slots))  # no two priorities are equal
    return case, cone, branches(angles), rng.random(len(cone.features)) * 0.01 * (cone.features % 16 > 0)


@pytest.mark.parametrize("by_mass", [False, True])
@pytest.mark.parametrize(("wires", "word", "width"), [(10, [5], 40), (10, [2, 7], 700), (70, range(3, 70, 8), 300)])
def test_it_sums_the_paths_that_a_graph_keeps(wires, word, width, by_mass):
    _, cone, weights, rates = setting(wires, 5, qml.prod(*map(qml.Z, word)), width)
    rule, rows = truncation_rule(width, by_mass), weights.rows(None)
    graph, found = truncated_graph(cone, rows, rule), sweep(cone, weights, rule, rates, POWERS, pause)
    assert found.sums == pytest.approx([graph.totals(rows, graph.damping(rates * power))[0] for power in POWERS])
    assert found.dropped == pytest.approx(graph.dropped[1]) and found.dropped > 0


def test_a_width_beyond_any_graph_is_held_in_proportional_memory():
    case, cone, _, rates = setting(24, 8, qml.Z(12))
    weights, errors = branches(Target(case).angles[cone.slots]), []
    for width in (32_768, 200_000):
        sweep(cone, weights, truncation_rule(8, False), rates, POWERS, pause)
        tracemalloc.start()
        found = sweep(cone, weights, truncation_rule(width, False), rates, POWERS, pause)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        errors.append(abs(found.sums[0] - case.exact))
        assert peak < 1.6 * width * bytes_for_each_string(24, len(POWERS))
    assert errors[1] < errors[0] / 2


@pytest.mark.slow
def test_the_width_follows_max_terms_or_else_the_shots(monkeypatch):
    case, widths = disordered("", 20, 16, 0.6, 1.0, qml.Z(10)), []

    def narrow(cone, weights, rule, *rest):
        widths.append(rule.width)
        return sweep(cone, weights, rule._replace(width=64), *rest)

    def widest(**options):
        widths.clear()
        case.estimate(FreeChain(20, ChainNoise.uneven(20, 0.002)), 0, method="extrapolation", **options)
        return max(widths)

    monkeypatch.setattr(curves, "sweep", narrow)
    assert widest(shot_budget=20_000, max_terms=1_000_000) == 1_000_000
    assert widest(shot_budget=40_000) == pytest.approx(2 * widest(shot_budget=20_000), abs=2)


def test_a_width_that_cannot_fit_is_refused_before_any_shot():
    case = disordered("", 30, 20, 0.6, 1.0, qml.Z(15))
    device = qml.device("ndecs.estimator", noisy_device=FreeChain(30, None), shot_budget=100_000, max_terms=10**13)
    with pytest.raises(ValueError, match=r"max_terms=10,000,000,000,000 needs .* GB.*Lower it to"):
        ndecs.report(case.qnode(device))()


def test_a_task_stops_at_its_next_pause_once_the_work_is_interrupted():
    begun, ended = threading.Event(), []

    def task(interrupts):
        if interrupts:
            begun.wait(1)
            raise KeyboardInterrupt
        begun.set()
        for _ in range(2000):
            pause(), time.sleep(0.005)
        ended.append(True)

    with pytest.raises(KeyboardInterrupt):
        spread(task, [True, False])
    assert not ended
