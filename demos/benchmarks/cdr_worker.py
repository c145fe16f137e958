"""Mitiq's CDR, run in an environment of its own. The circuits go back to the parent process to be executed.

Each line of input is a job. The worker answers with requests for values, and then with the estimate.
"""

import json
import sys
import warnings
from typing import Any

import cirq
import numpy as np
from mitiq import cdr


def say(message: dict[str, Any]) -> None:
    print(json.dumps(message), flush=True)


def mitigate(job: dict[str, Any]) -> float:
    """Each rotation travels as an RZ on a qubit of its own: CDR changes angles and nothing else."""
    qubits = cirq.LineQubit.range(len(job["angles"]))
    circuit = cirq.Circuit(cirq.rz(angle).on(qubit) for angle, qubit in zip(job["angles"], qubits))

    def ask(kind: str, circuits: list[cirq.Circuit]) -> list[float]:
        ordered = (sorted(each.all_operations(), key=lambda op: op.qubits) for each in circuits)
        say({kind: [[float(op.gate.exponent * np.pi) for op in ops] for ops in ordered]})
        return json.loads(sys.stdin.readline())

    def noisy(circuits: list[cirq.Circuit]) -> list[float]:
        return ask("noisy", circuits)

    def ideal(circuits: list[cirq.Circuit]) -> list[float]:
        return ask("ideal", circuits)

    return float(cdr.execute_with_cdr(circuit, noisy, simulator=ideal, **job["options"]))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Covariance of the parameters")
    while line := sys.stdin.readline():
        say({"estimate": mitigate(json.loads(line))})
