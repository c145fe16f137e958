"""Chains of 30 to 50 wires with default options, on a device that simulates every shot exactly.

The noise leaves about a tenth of the signal at the rival's largest gain. The rival is tuned ZNE with ideal gains, and
with readout undone exactly and at no cost. ``--strings 256,4096`` fits our readings again with each
``max_terms``, on the chains with few terms, since the widest sums of a magnetisation take minutes.
"""

import functools
import tempfile
import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
import scipy.stats

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case
from demos.benchmarks.chains import magnetisation, uniform, wide_chains
from demos.benchmarks.common import arguments, figure, print_header, print_row, save
from demos.benchmarks.devices.free_fermions import ChainNoise, FreeChain, signs_of
from demos.benchmarks.rivals import TUNED_GAINS, log_quadratic

_READOUT, _KEPT_SIGNAL, _PILOT_SHOTS = 0.01, 0.55, 10_000
_CURVE_TERMS = 6


def _shots(case: Case, noise: ChainNoise, count: int, seed: int) -> np.ndarray:
    """The observable in each shot, with readout undone."""
    operations, words = qml.tape.make_qscript(case.gates)().operations, case.observable.pauli_rep
    bits = FreeChain(case.wires, noise, seed).bits(operations, 1 + max(words.wires), count)
    return np.sum([np.real(c) * signs_of(bits, word) / (1 - 2 * _READOUT) ** len(word) for word, c in words.items()], 0)


def noise_for(case: Case) -> ChainNoise:
    noise = ChainNoise.uneven(case.wires, 0.005, _READOUT)
    for seed in range(2):
        kept = np.clip(_shots(case, noise, _PILOT_SHOTS, seed).mean() / case.exact, 0.1, 0.9)
        noise = noise.times(np.log(_KEPT_SIGNAL) / np.log(kept))
    return noise


def zne(case: Case, noise: ChainNoise, shots: int) -> np.ndarray:
    """Many runs, each drawn around the means of the whole budget at each gain.

    Those means have shot noise of their own, so the draws get only the variance that they lack.
    """
    rng, drawn = np.random.default_rng(0), {g: _shots(case, noise.times(g), shots, 9) for g in TUNED_GAINS}

    def measure(gain: float, count: int, runs: int) -> np.ndarray:
        each = drawn[gain]
        lacking = 1 / count - (count <= shots) / len(each)
        return rng.normal(each.mean(), each.std() * np.sqrt(max(lacking, 0)), runs)

    return log_quadratic(measure, shots, 400)


def _qnode(case: Case, noise: ChainNoise, shots: int, folder: str, seed: int, cap: int | None) -> Any:
    options = {"shot_budget": shots, "max_terms": cap, "journal": f"{folder}/{seed}.jsonl", "seed": seed}
    return case.qnode(qml.device("ndecs.estimator", noisy_device=FreeChain(case.wires, noise, seed), **options))


def _plot(names: list[str], widths: list[Any], ours: np.ndarray, rival: np.ndarray, folder: Any) -> None:
    made, (bars, curve) = figure(1, 2, width_ratios=[1, 1])
    made.set_figwidth(12)
    places = np.arange(len(names))
    bars.barh(places - 0.2, ours[:, 0], 0.4, label="ndecs, default options")
    bars.barh(places + 0.2, rival, 0.4, label="tuned ZNE, ideal gains")
    bars.set(yticks=places, yticklabels=names, xlabel="RMS error (simulator)")
    bars.invert_yaxis(), bars.legend(), bars.locator_params("x", nbins=4)
    few = ~np.isnan(ours).any(axis=1)
    curve.semilogx(widths[1:], scipy.stats.gmean(ours[few, 1:]), "o-", label="ndecs")
    curve.axhline(scipy.stats.gmean(rival[few]), color="C1", label="tuned ZNE")
    curve.set(xlabel="strings in the truncated sum (max_terms)", ylabel="RMS error, sites and correlators", ylim=0)
    curve.legend()
    save(made, folder, "wide")


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, seeds=2, shots=1_000_000, strings="256,2048,16384,262144")
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    chains, widths = wide_chains(), [None, *map(int, filter(None, options.strings.split(",")))]
    if options.quick:
        chains, widths = [uniform("magnetisation", 6, 5, 0.6, 1.0, magnetisation(6))], [None, 8]
        options.shots, options.seeds = 100_000, 1
    columns = ("Ours", "Tuned ZNE", "Half-width", *(f"{width:,} strings" for width in widths[1:]))
    print_header("Chain", "Exact", "Raw", "Coverage", "Seconds", *columns)
    rows, covered = [], list[float]()
    for case in chains:
        noise, start = noise_for(case), time.perf_counter()
        with tempfile.TemporaryDirectory() as folder:
            qnode = functools.partial(_qnode, case, noise, options.shots, folder)
            ours = [ndecs.report(qnode(seed, None))() for seed in range(options.seeds)]
            seconds, covered = (time.perf_counter() - start) / len(ours), [*covered, case.coverage(ours)]
            few = range(options.seeds * (len(case.observable.pauli_rep) <= _CURVE_TERMS))
            capped = [[ndecs.reanalyze(qnode(seed, cap))() for seed in few] for cap in widths[1:]]
        errors = [case.rms_error([each.value for each in runs] or [np.nan]) for runs in (ours, *capped)]
        half_width = np.mean([np.ptp(each.interval) / 2 for each in ours])
        rows.append([errors[0], case.rms_error(zne(case, noise, options.shots)), half_width, *errors[1:]])
        known = f"{case.exact:.3f}", f"{ours[0].raw:.3f}", f"{covered[-1]:.0%}", f"{seconds:.0f}"
        print_row([case.name, *known, *(f"{each:.4f}" for each in rows[-1])])
    print_row(
        [
            "All",
            "",
            "",
            f"{np.mean(covered):.0%}",
            "",
            *(f"{each:.4f}" for each in scipy.stats.gmean(rows, nan_policy="omit")),
        ]
    )
    table = np.array(rows)
    _plot([case.name for case in chains], widths, np.delete(table, [1, 2], axis=1), table[:, 1], options.output)


if __name__ == "__main__":
    main()
