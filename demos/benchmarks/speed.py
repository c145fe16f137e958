"""Planning, fitting and emulation beside paulistrings-rs, and Aer by binding beside Aer tape by tape.

Each time is the best of several, after compilation, with nothing remembered from the time before.
"""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import paulistrings
import pennylane as qml

import pennylane_ndecs as ndecs
from demos.benchmarks import cases
from demos.benchmarks.common import arguments, print_header, print_row
from demos.benchmarks.target import Target
from pennylane_ndecs._runners import tapes_of
from pennylane_ndecs._runners.base import Circuit
from pennylane_ndecs._template import template_of


def timed(action: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    best = np.inf
    for _ in range(repeats):
        template_of.cache_clear()
        start = time.perf_counter()
        result = action()
        best = min(best, time.perf_counter() - start)
    return best, result


def rival_circuit(target: Target, angles: np.ndarray, noisy: bool) -> Any:
    """The Ising circuit for paulistrings-rs, with the paper's noise after each CZ of CNOT, RZ, CNOT."""
    circuit = paulistrings.Circuit(len(target.family.ansatz.labels))
    each = 2e-3 * (1 - 2e-3)  # independent X, Y and Z errors as one Pauli channel
    for gate, angle in zip(target.family.ansatz.gates, angles):
        if gate.name == "RX" or not noisy:
            circuit.pauli_rotation(gate.axis, list(gate.wires), angle)
            continue
        a, b = gate.wires
        for last in (False, True):
            circuit.cnot(a, b)
            circuit.pauli_channel(each, each, each, [a, b])
            # ZZ after the CZ is ZX after the CNOT. It has no such channel, so one is made from dephasing.
            circuit.h(b), circuit.cnot(a, b), circuit.dephase(1e-3, [b]), circuit.cnot(a, b), circuit.h(b)
            if not last:
                circuit.rz(angle, b)
    return circuit


def rival(circuit: Any, threshold: float) -> float:
    size = circuit.num_qubits
    terms = paulistrings.PauliSum.from_strings(
        {"I" * k + "Z" + "I" * (size - k - 1): 1.0 for k in range(size)}, num_qubits=size
    )
    return (
        terms.propagate(circuit, paulistrings.truncation.coeff(threshold), direction="heisenberg")
        .expectation("z+")
        .real
    )


def compare(name: str, ours: float, theirs: float, note: str = "") -> None:
    print_row([name, f"{ours:.3f}", f"{theirs:.3f}", f"{theirs / ours:.2f}", note])


def rows_race(name: str, target: Target, rows: np.ndarray) -> None:
    """The rival gets the loosest threshold at which it is as accurate as we are, or 1e-7."""
    tapes = tapes_of([Circuit(target.family.ansatz, row, target.family.words, 0) for row in rows])
    circuits = [rival_circuit(target, row, True) for row in rows]
    ours, values = timed(lambda: np.sum(qml.execute(tapes, qml.device("ndecs.emulator")), axis=1))
    truth = np.array([rival(circuit, 1e-11) for circuit in circuits[:4]])
    error = np.abs(values[:4] - truth).max()
    for threshold in (1e-4, 1e-5, 1e-6, 1e-7):
        miss = np.abs([rival(circuit, threshold) for circuit in circuits[:4]] - truth).max()
        if miss <= error:
            break
    theirs, _ = timed(lambda: [rival(circuit, threshold) for circuit in circuits], 1)
    compare(name, ours, theirs, f"errors {error:.0e} and {miss:.0e}")


def chemistry(molecule: cases.Molecule) -> None:
    """A gradient at a tenth of the paper's noise, beside that of ``lightning.qubit`` by parameter shift."""
    weights = qml.numpy.array(np.random.default_rng(0).normal(0, 0.1, molecule.size))
    lightning = qml.QNode(molecule.energy, qml.device("lightning.qubit"), diff_method="parameter-shift")
    theirs, exact = timed(lambda: qml.grad(lightning)(weights), 3)

    def ours(**options: Any) -> Any:
        noisy = qml.device("ndecs.emulator", noise=cases.paper_noise(0.1), seed=0)
        return qml.QNode(molecule.energy, qml.device("ndecs.estimator", noisy_device=noisy, seed=0, **options))

    qnode, name = ours(gradient_budget=10_000_000), f"gradient on {len(molecule.state)} wires"
    planning, cost = timed(lambda: ndecs.plan(qnode, gradient=True)(weights), 1)
    compare(f"Planning a {name}, with its forward pass", planning, theirs, f"{cost.circuits:,} circuits")
    whole, found = timed(lambda: qml.grad(qnode)(weights), 1)
    compare(
        f"A whole {name}", whole, theirs, f"{np.linalg.norm(found - exact) / np.linalg.norm(exact):.1%} off in norm"
    )
    start = time.perf_counter()
    ndecs.plan(qnode, gradient=True)(weights - 0.2 * found)
    compare("Planning the next step", time.perf_counter() - start, theirs)
    whole, found = timed(lambda: qml.grad(ours())(weights), 1)
    compare(
        "The same gradient from exact noisy values", whole, theirs, f"{np.abs(found - exact).max():.0e} off at most"
    )


def classifier() -> None:
    """Calls after the first, each on a new input, beside ``default.qubit`` with the same shots."""
    rng = np.random.default_rng(0)
    weights, inputs = rng.uniform(0, 2 * np.pi, (2, 4, 3)), rng.uniform(0, np.pi, (30, 4))

    def circuit(features: np.ndarray) -> Any:
        qml.AngleEmbedding(features, range(4))
        qml.StronglyEntanglingLayers(weights, range(4))
        return qml.expval(qml.Projector([0] * 4, range(4)))

    def each(qnode: Any, rows: np.ndarray) -> float:
        qnode(rows[0])
        start = time.perf_counter()
        for row in rows:
            qnode(row)
        return (time.perf_counter() - start) / len(rows)

    for name, rows in (("the same input", inputs[[0] * len(inputs)]), ("new inputs", inputs)):
        ours = each(qml.QNode(circuit, qml.device("ndecs.estimator", shot_budget=10_000, seed=0)), rows)
        theirs = each(qml.QNode(circuit, qml.device("default.qubit"), shots=10_000), rows)
        compare(f"A repeated call of a classifier, {name}", ours, theirs, "rival: `default.qubit`")


def main(argv: Sequence[str] | None = None) -> None:
    quick = arguments(__doc__, argv).quick
    case, count = (cases.ising(4, 2), 4) if quick else (cases.ising(16, 5), 120)
    target, rng = Target(case), np.random.default_rng(0)
    shape = (count, len(target.angles))
    print_header("Job", "Ours (s)", "Rival (s)", "Rival / ours", "Note")
    rows_race(f"{count} noisy rows, random signs", target, target.angles * rng.choice([-1, 1], shape))
    rows_race(f"{count} noisy rows, angles varied by 10%", target, target.angles * rng.normal(1, 0.1, shape))

    ideal, noisy = rival_circuit(target, target.angles, False), rival_circuit(target, target.angles, True)
    ours, estimate = timed(ndecs.classical.spd(case.qnode(qml.device("ndecs.emulator")), threshold=1e-6))
    theirs, value = timed(lambda: rival(ideal, 1e-6))
    compare(
        "Noiseless SPD at 1e-6",
        ours,
        theirs,
        f"errors {abs(estimate.value - case.exact):.0e} and {abs(value - case.exact):.0e}",
    )

    once, _ = timed(lambda: rival(noisy, 1e-6))
    against = "rival: one noisy evaluation at 1e-6"
    compare(
        "A whole estimate", timed(lambda: case.estimate(ndecs.PauliNoise(), 0, shot_budget=200_000))[0], once, against
    )
    planning, (tapes, fit) = timed(lambda: ndecs.estimate_noiseless(target.tape, shot_budget=200_000, seed=0))
    emulation, results = timed(lambda: qml.execute(tapes, qml.device("ndecs.emulator", seed=0)))
    for name, seconds in (
        ("planning", planning),
        ("emulation", emulation),
        ("fitting", timed(lambda: fit(results))[0]),
    ):
        compare(f"Its {name}", seconds, once)

    small, budget = (cases.ghz(2), 2_000) if quick else (cases.ising(4, 3), 200_000)
    aer = cases.aer(small.wires, 0.03)
    tapes, _ = ndecs.estimate_noiseless(Target(small).tape, shot_budget=budget, seed=0)
    ours, _ = timed(lambda: small.estimate(aer, 0, shot_budget=budget), 3)
    compare(
        f"An estimate on Aer, {small.wires} qubits",
        ours,
        timed(lambda: [qml.execute([t], aer) for t in tapes], 1)[0],
        "rival: tape by tape",
    )
    chemistry(cases.molecule("H2" if quick else "H4"))
    classifier()


if __name__ == "__main__":
    main()
