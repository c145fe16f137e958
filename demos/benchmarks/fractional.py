"""What a Heron's ``rzz`` gains on hard circuits with the simulators off, on the stand-in for IBM's service.

The noise leaves each circuit under half of its signal when it runs on CZs. An ``rzz`` has the Pauli noise of one CZ,
small coherent errors, and an over-rotation that differs by coupler. The rivals run our compiled circuits under tuned
ZNE with ideal gains: on twirled CZs, and on untwirled ``rzz``, which is what IBM's Estimator offers.
"""

import itertools
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pennylane as qml
import scipy.stats
from qiskit_ibm_runtime.fake_provider import FakeFez

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.devices.layer_noise import LayerNoise
from demos.benchmarks.devices.service import Client, backend_of
from demos.benchmarks.layers import READOUT, CompiledCase, hard_cases
from demos.benchmarks.standings import Standing, standing_of

_WIRES, _CAP = 6, 32
_COHERENT, _OVER_ROTATION = 0.01, 0.02  # radians, and a share of the angle
_RIVAL_RUNS = 100


def heron(fractional: bool, noise: LayerNoise, seed: int = 0) -> Any:
    """FakeFez with no broken coupler. It reports the mean error of its gates."""
    client = Client(FakeFez(), readout=READOUT, seed=seed, noise=noise)
    for gate in ("cz", "rzz"):
        client.report_error(gate, (), 0.8 * noise.gate)
    return backend_of(client, fractional)


def race(case: Case, options: Any, cap: int) -> Standing:
    """Our standing with ``rzz``. The other errors are ours on CZs, and ZNE's on CZs and on ``rzz``."""
    compiled = [CompiledCase(case, heron(fractional, LayerNoise(0.003, 0))) for fractional in (False, True)]
    noise = compiled[0].noise(case.exact)
    noise = replace(noise, coherent=_COHERENT, over_rotation=options.over_rotation, by_angle=options.by_angle)

    def estimate(fractional: bool, seed: int) -> ndecs.Estimate:
        device = qml.device("qiskit.remote", wires=case.wires, backend=heron(fractional, noise, seed))
        return case.estimate(device, seed, shot_budget=options.shots, max_terms=cap)

    on_czs, with_rzz = ([estimate(each, seed) for seed in range(options.seeds)] for each in (False, True))
    rivals = (case.rms_error(each.tuned_zne(noise, options.shots, _RIVAL_RUNS)) for each in compiled)
    return standing_of(case, with_rzz, case.rms_error([each.value for each in on_czs]), *rivals)


def _print(standing: Standing) -> None:
    on_czs, *rivals = standing.rivals
    print_row(standing.cells(f"{standing.ours / on_czs:.2f} / {standing.ours / min(rivals):.2f}"))


def main(argv: Sequence[str] | None = None) -> None:
    defaults = {"over_rotation": _OVER_ROTATION, "by_angle": 0.0}
    options = arguments(__doc__, argv, circuits=10, seeds=4, shots=1_000_000, **defaults)
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    wires, cap = (4, 4) if options.quick else (_WIRES, _CAP)
    if options.quick:
        options.circuits, options.seeds, options.shots = 1, 1, 100_000
    columns = ("Ours, `rzz`", "Ours, CZ", "ZNE, CZ", "ZNE, `rzz`", "Ratio to ours on CZ / ZNE", "Half-width", "Covered")
    print_header("Circuit", *columns)
    standings = []
    for case in itertools.islice(hard_cases(wires, cap, on_backend=True), options.circuits):
        standings.append(race(case, options, cap))
        _print(standings[-1])
    ours, half_width, *rivals = scipy.stats.gmean([(each.ours, each.half_width, *each.rivals) for each in standings])
    covered, runs = sum(each.covered for each in standings), sum(each.runs for each in standings)
    _print(Standing("**Geometric mean**", ours, tuple(rivals), half_width, covered, runs))


if __name__ == "__main__":
    main()
