"""Whether ``plan`` tells the truth on fake backends with their own noise: its signal, and its standard error."""

import warnings
from collections.abc import Sequence

import pennylane as qml
from qiskit_ibm_runtime import fake_provider

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.chains import disordered, magnetisation, uniform
from demos.benchmarks.common import arguments, print_header, print_row

_BACKENDS = (fake_provider.FakeManilaV2, fake_provider.FakeLimaV2, fake_provider.FakeGuadalupeV2)


def circuits() -> list[tuple[cases.Case, int | None]]:
    """Each with the ``max_terms`` that makes it hard, or None."""
    easy = [cases.ghz(4), cases.h2(), cases.ansatz(4, 3), cases.ising(3, 4), cases.ising(4, 3), cases.mirror(2, 0.3)]
    easy.append(uniform("site", 4, 16, 0.3, 0.8, qml.Z(1)))
    hard = [
        uniform("magnetisation", 4, 8, 0.5, 1.0, magnetisation(4)),
        uniform("site", 5, 8, 0.6, 1.1, qml.Z(2)),
        uniform("correlator", 4, 12, 0.4, 0.9, qml.Z(1) @ qml.Z(2)),
        disordered("magnetisation", 5, 10, 0.5, 1.2, magnetisation(5)),
        disordered("site", 4, 14, 0.4, 1.0, qml.Z(2)),
        cases.ising(4, 6, 2.0),
    ]
    return [*((case, None) for case in easy), *((case, 16) for case in hard)]


def main(argv: Sequence[str] | None = None) -> None:
    options = arguments(__doc__, argv, shots=100_000)
    warnings.simplefilter("ignore", ndecs.EstimateWarning)
    print_header(
        "Circuit", "Backend", "Method", "Signal forecast", "Raw / exact", "Error forecast", "Reported", "Ratio"
    )
    for index, (case, cap) in enumerate(circuits()[: 1 if options.quick else None]):
        backend = _BACKENDS[index % len(_BACKENDS)]()
        noisy = qml.device("qiskit.remote", wires=case.wires, backend=backend, seed_simulator=index)
        shots = 10_000 if options.quick else options.shots
        own = {"method": "extrapolation" if cap else None, "shot_budget": shots, "max_terms": cap}
        qnode = case.qnode(qml.device("ndecs.estimator", noisy_device=noisy, seed=0, **own))
        cost = ndecs.plan(qnode)()
        signal, forecast, run = cost.signal, cost.std_error, ndecs.report(qnode)()
        errors = f"{forecast:.4f}", f"{run.std_error:.4f}", f"{forecast / run.std_error:.2f}"
        print_row([case.name, backend.name, run.method, f"{signal:.2f}", f"{run.raw / case.exact:.2f}", *errors])


if __name__ == "__main__":
    main()
