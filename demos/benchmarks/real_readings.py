"""A real processor's readings of the 127-qubit kicked Ising circuit, through our fit in place of a device's.

The file holds the data of Kim et al., Nature 618, 500 (2023), figure 3. It has no folded or Clifford circuits of our
choosing, so the one angle at which the circuit is a Clifford circuit with a signal serves as the whole calibration.
That angle is left out of every error. Its readings at the three noise gains tell the gates' noise from the readout's,
as a circuit without gates would on a device. The classical sum is resolved here, so each gain then gives an estimate
of its own. Ours is their mean, weighted by the squared damping, and uses the same readings as the published ZNE.
"""

import functools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import Case, sum_of_z
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.heavy_hex import heavy_hex_edges
from demos.benchmarks.target import Target
from pennylane_ndecs._circuit import QUARTER, Site, Template, ideal_values
from pennylane_ndecs._methods.paths import Paths
from pennylane_ndecs._protocols import Calibration, Evidence, Experiment, Settings, Taken
from pennylane_ndecs._protocols.rounds import fitted
from pennylane_ndecs._protocols.schedule import Clifford, RowKey, Schedule
from pennylane_ndecs._protocols.tallies import Tally

QUBITS, STEPS, GAINS = 127, 5, (1, 1.2, 1.6)
SHOTS = 100_000  # the file does not say. The readings that should be zero scatter by about 0.003, as these would.


class ReadoutMitigated(Experiment):
    """An experiment whose readings are already divided by ``_readout``, so that only gates damp them."""

    @functools.cached_property
    def template(self) -> Template:
        gates = enumerate(self.ansatz.gates)
        return Template(self.ansatz, [Site(index + 1, gate.name, gate.wires) for index, gate in gates])


def _observable(text: str) -> Any:
    if text.startswith("mean"):
        return sum_of_z(QUBITS) / QUBITS
    return qml.prod(*(getattr(qml, factor[0])(int(factor[1:])) for factor in text.split()))


def _readout(dampings: np.ndarray) -> np.ndarray:
    """Each term's damping at a gain of zero. A Clifford circuit has one path, so it decays as one exponential.

    The readings were corrected for readout before they were published, and this is what that left. It can exceed 1.
    """
    return np.exp(np.polyfit(GAINS, np.log(dampings), 1)[1])


def errors_of(series: dict[str, Any], every: int = 1) -> dict[str, float]:
    """RMS errors over the angles, or over one in ``every``."""
    target = Target(
        Case(
            "",
            QUBITS,
            lambda: ndecs.circuits.kicked_ising(0.5, heavy_hex_edges(), STEPS),
            _observable(series["observable"]),
        )
    )
    family, thetas, exact = target.family, np.array(series["theta_h"]), np.array(series["exact"])
    readings = np.moveaxis(series["readings"], -1, 0).reshape(len(GAINS), len(thetas), -1)
    clifford = int(np.argmax(np.abs(exact)))
    others = np.delete(np.arange(len(thetas)), clifford)[::every]
    turns = np.full(len(target.angles), round(thetas[clifford] / QUARTER), np.int8)
    ideal = ideal_values(family.ansatz, turns[None], family.words)[0]
    angles, wanted = np.outer(thetas[others], np.ones(len(turns))), np.ones((len(others), len(ideal)), bool)
    experiment = ReadoutMitigated(
        family.ansatz, family.words, angles, 1.0 * wanted, (target.observables,) * len(others), False, (0,)
    )
    schedule = Schedule(wanted, np.full(wanted.shape, Paths.name), (np.zeros((1, len(turns)), bool),))

    def estimate(own: np.ndarray) -> np.ndarray:
        calibration = Calibration((Clifford(turns, 0, ideal, SHOTS, 0.5, own[clifford]),)).fitted(experiment, None)
        tallies = {RowKey(place, 0, 0): Tally([own[row]], [SHOTS]) for place, row in enumerate(others)}
        evidence = Evidence(experiment, Settings(), schedule, calibration, tallies)
        return target.combined(fitted(evidence, Taken(), [Paths()], 0)[0].estimates.values)

    by_gain, readout = target.combined(readings), _readout(readings[:, clifford] * ideal)
    raw, estimates = by_gain[0], [estimate(own / readout) for own in readings]
    values = {
        "Raw": raw[others],
        "Clifford rescaling": raw[others] * exact[clifford] / raw[clifford],
        "Published ZNE": np.array(series["published_zne"])[others],
        "Ours at gain 1": estimates[0],
        "Ours": np.average(estimates, 0, by_gain[:, clifford] ** 2),
    }
    return {name: float(np.sqrt(np.mean((own - exact[others]) ** 2))) for name, own in values.items()}


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, positional="file")
    print_header("Observable", "Raw", "Clifford rescaling", "Published ZNE", "Ours at gain 1", "Ours")
    for name, series in json.loads(options.file.read_text())["series"].items():
        print_row([name, *(f"{error:.4f}" for error in errors_of(series, 4 if options.quick else 1).values())])


if __name__ == "__main__":
    main()
