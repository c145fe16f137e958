"""A case opened up into the package's own ansatz and angles, for demos that run variants of it."""

from typing import Any

import numpy as np
import pennylane as qml

from demos.benchmarks.cases import Case
from pennylane_ndecs._backends import tapes_of
from pennylane_ndecs._backends.base import Circuit
from pennylane_ndecs._circuit import Ansatz, group_words
from pennylane_ndecs._preprocess.families import families_of
from pennylane_ndecs._preprocess.preprocess import lowering


class Target:
    """A case as an ansatz with angles, so that its variants can be run."""

    def __init__(self, case: Case) -> None:
        tape = qml.workflow.construct_tape(case.qnode(qml.device("default.qubit")))()
        [family] = families_of(lowering(None)([tape])[0])
        self.family = family = family.pinned()
        self.angles, self.observables, self.bases = (
            family.angles[0],
            family.outputs[0].observables,
            len(group_words(family.words)),
        )

    def term_tape(self, shots: int, ansatz: Ansatz | None = None) -> Any:
        """The case, or another ansatz of it, as a tape that measures each term, on ``shots`` over all bases."""
        return tapes_of([Circuit(ansatz or self.family.ansatz, self.angles, self.family.words, shots // self.bases)])[0]

    def repeated(self, tape: Any, device: Any, runs: int) -> np.ndarray:
        """A row of the terms' values for each of some runs of a tape."""
        [lowered], combine = lowering(None)([tape])
        return np.reshape([combine([result])[0] for result in device.execute([lowered] * runs)], (runs, -1))

    def combined(self, terms: np.ndarray) -> np.ndarray:
        """The observable's value, from the terms' values along the last axis."""
        return np.apply_along_axis(lambda own: self.observables(own)[0], -1, terms)
