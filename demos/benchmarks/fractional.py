"""What a Heron's ``rzz`` gains on hard circuits with the simulators off, on the stand-in for IBM's service.

The noise leaves each circuit under half of its signal when it runs on CZs. An ``rzz`` has the Pauli noise of one CZ,
small coherent errors, and an over-rotation that differs by coupler. The rivals run our compiled circuits under tuned
ZNE with ideal gains: on twirled CZs, and on untwirled ``rzz``, which is what IBM's Estimator offers.
"""

import itertools
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import pennylane as qml
import scipy.stats
from qiskit_ibm_runtime.fake_provider import FakeFez

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case
from demos.benchmarks.chains import disordered, magnetisation, ramped, uniform
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.devices.layer_noise import LayerNoise
from demos.benchmarks.devices.service import Client, backend_of
from demos.benchmarks.layers import READOUT, CompiledCase, hard_cases
from demos.benchmarks.standings import Standing, standing_of

_WIRES, _CAP = 5, 16
_COHERENT, _OVER_ROTATION = 0.01, 0.02  # radians, and a share of the angle
_REPORTED = 1.4  # times a gate's own rate; idle wires and crosstalk add more than as much again
_RIVAL_RUNS = 100


def heron(fractional: bool, noise: LayerNoise, seed: int = 0) -> Any:
    """FakeFez with no broken coupler. It reports errors that explain about two thirds of its noise in all."""
    client = Client(FakeFez(), readout=READOUT, seed=seed, noise=noise)
    for gate in ("cz", "rzz"):
        client.report_error(gate, (), _REPORTED * noise.gate)
    return backend_of(client, fractional)


def race(case: Case, options: Any, cap: int) -> Standing:
    """Our standing with ``rzz``. The other errors are ours on CZs, and ZNE's on CZs and on ``rzz``."""
    compiled = [CompiledCase(case, heron(fractional, LayerNoise(0.003, 0))) for fractional in (False, True)]
    noise = compiled[0].noise(case.exact)
    noise = replace(noise, coherent=_COHERENT, over_rotation=options.over_rotation, by_angle=options.by_angle)

    def estimate(fractional: bool, seed: int) -> ndecs.Estimate:
        device = qml.device("qiskit.remote", wires=case.wires, backend=heron(fractional, noise, seed))
        return case.estimate(device, seed, shot_budget=options.shots, max_terms=cap, method=options.method or None)

    on_czs, with_rzz = ([estimate(each, seed) for seed in range(options.seeds)] for each in (False, True))
    rivals = (case.rms_error(each.tuned_zne(noise, options.shots, _RIVAL_RUNS)) for each in compiled)
    return standing_of(case, with_rzz, case.rms_error([each.value for each in on_czs]), *rivals)


def _print(standing: Standing) -> None:
    on_czs, *rivals = standing.rivals
    print_row(standing.cells(f"{standing.ours / on_czs:.2f} / {standing.ours / min(rivals):.2f}"))


def _chains() -> list[Case]:
    """The wide chains' steps and angles on few wires. Every gate on two wires is a rotation of neighbours."""
    mean, site, pair = magnetisation(_WIRES), qml.Z(_WIRES // 2), qml.Z(1) @ qml.Z(3)
    return [
        uniform("magnetisation", _WIRES, 12, 0.6, 1.0, mean),
        uniform("site", _WIRES, 16, 0.55, 1.1, site),
        uniform("correlator, fine", _WIRES, 28, 0.35, 0.5, pair),
        disordered("magnetisation", _WIRES, 14, 0.55, 1.0, mean),
        disordered("site, fine", _WIRES, 30, 0.28, 0.5, site),
        disordered("correlator", _WIRES, 14, 0.6, 0.9, pair),
        ramped("magnetisation, fine", _WIRES, 28, 0.55, 0.5, mean),
        ramped("correlator", _WIRES, 18, 0.95, 1.0, pair),
    ]


def _print_set(name: str, cases: Iterable[Case], options: Any, cap: int, in_full: bool) -> None:
    standings = []
    for case in cases:
        standings.append(race(case, options, cap))
        if in_full:
            _print(standings[-1])
    ours, half_width, *rivals = scipy.stats.gmean([(each.ours, each.half_width, *each.rivals) for each in standings])
    covered, runs = sum(each.covered for each in standings), sum(each.runs for each in standings)
    _print(Standing(f"**{len(standings)} {name}**", ours, tuple(rivals), half_width, covered, runs))


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(
        __doc__, argv, others=4, seeds=3, shots=1_000_000, over_rotation=_OVER_ROTATION, by_angle=0.0, method=""
    )
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    columns = ("Ours, `rzz`", "Ours, CZ", "ZNE, CZ", "ZNE, `rzz`", "Ratio to ours on CZ / ZNE", "Half-width", "Covered")
    print_header("Circuit", *columns)
    if options.quick:
        options.seeds, options.shots = 1, 100_000
        _print_set("chain", [uniform("", 3, 5, 0.6, 1.0, magnetisation(3))], options, 4, in_full=False)
        return
    _print_set("chains", _chains(), options, _CAP, in_full=True)
    if options.others:
        others = itertools.islice(hard_cases(_WIRES, _CAP, on_backend=True), options.others)
        _print_set("random circuits", others, options, _CAP, in_full=False)


if __name__ == "__main__":
    main()
