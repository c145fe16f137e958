"""Run circuits on a local backend that cannot bind angles, such as that of ``qiskit.basicsim``."""

from collections.abc import Sequence

import numpy as np

from ..._circuit import Ansatz, basis_of
from ..base import Circuit, Ledger
from .runner import QiskitRunner, counts_of


class BasicRunner(QiskitRunner):
    level = 0

    def size(self, ansatz: Ansatz) -> int:
        return max(ansatz.labels) + 1

    def run(self, circuits: Sequence[Circuit], ledger: Ledger, rng: np.random.Generator) -> None:
        self.track_batch(len(circuits))
        for index, circuit in enumerate(circuits):
            basis = basis_of(circuit.words)
            bound = self.build(circuit.ansatz, basis, circuit.layered).assign_parameters(
                self.bound_angles([circuit])[0]
            )
            seed = self.fresh_seed(rng)
            ledger.charge([index])
            job = self.backend.run(bound, shots=circuit.shots, memory=False, seed_simulator=seed and seed % 2**31)
            self.track([circuit])
            ledger.deliver_counts([index], [counts_of(job.result().results[0].data.counts, len(basis))])
