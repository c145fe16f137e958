"""ibm_brisbane's readings of 100-qubit Ising chains at noise gains 1 and 3, through our fit and our extrapolation.

The file holds the data of Liao et al., arXiv:2309.17368. For each depth it has 49 targets and one Clifford circuit,
which has a signal only after an even number of steps. So those depths are fitted, with that circuit as the whole
calibration. There is no circuit without gates. The Clifford readings at both gains, carried to gain 0, stand in for it.
The five twirls are the replicates.
"""

import itertools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
import scipy.sparse

from demos.benchmarks.cases import Case
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.hard_circuits.parts import chain
from demos.benchmarks.target import Target
from pennylane_ndecs._circuit import DeviceTraits
from pennylane_ndecs._circuit.gates import QUARTER
from pennylane_ndecs._circuit.stabilizer import ideal_values
from pennylane_ndecs._methods import Extrapolation, Paths
from pennylane_ndecs._methods.extrapolation.estimation import FoldedReadings
from pennylane_ndecs._methods.extrapolation.folds import BARE, Share
from pennylane_ndecs._protocols import Calibration, Evidence, Experiment, Settings, Taken
from pennylane_ndecs._protocols.estimation.estimates import Estimates
from pennylane_ndecs._protocols.estimation.uncertainty import summary_of
from pennylane_ndecs._protocols.experiment import Observables, Summary
from pennylane_ndecs._protocols.rounds import fitted
from pennylane_ndecs._protocols.schedule import SHARED, Clifford, RowKey, Schedule
from pennylane_ndecs._protocols.tallies import Tally

_CAP = 64  # strings, on light cones of up to 19 qubits
_FOLDS = (0, 3)  # the numbers under which the two gains' readings are filed


class AtGainsOneAndThree(Extrapolation):
    def estimate(self, evidence: Evidence, terms: np.ndarray, stage: int) -> Estimates:
        read = FoldedReadings(evidence, tuple(Share(fold, 0.5, 1.0) for fold in _FOLDS))
        read.gains = np.array([1.0, 3.0])
        return read.extrapolated(terms, self.efficiency(evidence, read), stage)


def _target(data: dict[str, Any], steps: int, field: float, coupling: float) -> Target:
    wires = data["circuit"]["n_qubits"]

    def gates() -> None:
        for _ in range(steps):
            for wire in range(wires):
                qml.RX(field, wire)
            for edge in chain(wires):
                qml.CNOT(edge), qml.RZ(-coupling, edge[1]), qml.CNOT(edge)

    return Target(Case("", wires, gates, qml.sum(*map(qml.Z, data["qubits"]))))


def _readout(data: dict[str, Any]) -> np.ndarray:
    """For each qubit, the median over the depths of what its Clifford signal is at gain 0."""
    signals = (np.array(data["mean"])[1::2, 0] * np.array(data["exact"])[1::2, 0, :, None]).clip(min=0.01)
    return np.median(signals[..., 0] ** 1.5 / signals[..., 1] ** 0.5, axis=0).clip(max=1)


def summaries_of(data: dict[str, Any], steps: int, circuits: list[int], cap: int | None) -> list[Summary]:
    """For each circuit, the five qubits' values. With a ``cap`` they are extrapolated, and otherwise corrected."""
    target, shots = _target(data, steps, 0.5, 0.25), data["experiment"]["shots"]
    ansatz, words, is_field = target.family.ansatz, target.family.words, target.angles > 0
    angles = np.array([np.where(is_field, data["h"][k], -data["J"][k]) for k in [0, *circuits]])
    readings, count = np.array(data["readings"][steps - 1]), len(words)
    observables = Observables(
        scipy.sparse.csr_array(np.eye(count, count + 1)), scipy.sparse.csr_array((count, count + 1))
    )
    wanted = np.ones((len(circuits), count), bool)
    experiment = Experiment(ansatz, words, angles[1:], 1.0 * wanted, (observables,) * len(circuits), True, (0,), cap)
    turns, twirls = np.rint(angles[0] / QUARTER).astype(np.int8), readings.shape[-1]
    ideal = ideal_values(ansatz, turns[None], words)[0]
    # Each twirl is a Clifford circuit of its own, so that their scatter is seen.
    cliffords = tuple(Clifford(turns, 0, ideal, shots, 0.5, means) for means in readings[0, :, 0].T)
    calibration, settings = (
        Calibration(cliffords).fitted(experiment, None),
        Settings(device=DeviceTraits(randomizes=True)),
    )
    tallies = {RowKey(SHARED, 0, 0, BARE): Tally([_readout(data)], [shots * twirls])}
    for (place, circuit), (column, fold) in itertools.product(enumerate(circuits), enumerate(_FOLDS)):
        tallies[RowKey(place, 0, 0, fold)] = Tally(list(readings[circuit, :, column].T), [shots] * twirls)
    method = AtGainsOneAndThree() if cap else Paths()
    schedule = Schedule(wanted, np.full(wanted.shape, method.name), (np.zeros((1, len(turns)), bool),))
    evidence = Evidence(experiment, settings, schedule, calibration, tallies)
    fit, _ = fitted(evidence, Taken(), [method], int(bool(cap)))
    return [summary_of(evidence, fit.estimates, parts, k, ()) for k, parts in enumerate(fit.variances)]


def errors_at(data: dict[str, Any], steps: int, every: int = 1) -> dict[str, np.ndarray]:
    """Each method's error for each circuit and qubit, and whether our intervals cover, by the value's own width."""
    circuits = list(range(1, len(data["h"]), every))
    exact, (first, third) = (
        np.array(data["exact"][steps - 1])[circuits],
        np.moveaxis(np.array(data["mean"][steps - 1])[circuits], -1, 0),
    )
    first, third, raw = first / _readout(data), third / _readout(data), first
    linear = 1.5 * first - 0.5 * third
    decays = (first * third > 0) & (np.abs(third) < np.abs(first))
    exponential = np.where(decays, first * np.sqrt(np.abs(first / third)), linear).clip(-1, 1)
    found = {"Raw": raw - exact, "Linear ZNE": linear - exact, "Exponential ZNE": exponential - exact}
    for name, cap in (("Resolved", None), ("Capped", _CAP)):
        summaries = summaries_of(data, steps, circuits, cap)
        value, low, high = (
            np.array([getattr(each, field) for each in summaries]) for field in ("value", "low", "high")
        )
        found.update(
            {name: value - exact, f"{name}: coverage": np.abs(value - exact) <= np.minimum(value - low, high - value)}
        )
    return found


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, positional="file")
    data = json.loads(options.file.read_text())
    depths = [2] if options.quick else data["steps"][1::2]
    rows = {str(steps): errors_at(data, steps, 12 if options.quick else 1) for steps in depths}
    names = list(rows["2"])
    rows["All"] = {name: np.array([row[name] for row in rows.values()]) for name in names}
    print_header("Steps", *names)
    for steps, row in rows.items():
        cells = (f"{e.mean():.0%}" if e.dtype == bool else f"{np.sqrt(np.mean(e**2)):.4f}" for e in row.values())
        print_row([steps, *cells])


if __name__ == "__main__":
    main()
