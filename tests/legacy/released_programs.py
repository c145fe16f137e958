"""Programs whose journals are kept in ``journals/``, as a released version wrote them.

``PYTHONPATH=RELEASE:tests:. python tests/legacy/released_programs.py v2`` records the missing ones with the checkout of
a release. Do that for each new format version, and never record a released one again: those files stand for what
users have paid for.
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pennylane as qml
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
from demos.benchmarks.devices.service import Client, Job, backend_of

FOLDER = Path(__file__).with_name("journals")


def aer(error):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(error, ["cx", "rzz"])
    return qml.device("qiskit.aer", wires=3, noise_model=model, seed_simulator=3)


def mixed():
    rule = {qml.noise.op_eq(qml.CNOT): lambda op, **_: [qml.AmplitudeDamping(0.01, wire) for wire in op.wires]}
    return qml.add_noise(qml.device("default.mixed", wires=4, seed=3), qml.NoiseModel(rule))


def relaxing():
    one = amplitude_damping_error(0.002)
    return depolarizing_error(0.03, 2).compose(one.tensor(one))


# The noisy device, and the estimator's options.
SETUPS = {
    "emulator": (lambda: qml.device("ndecs.emulator", seed=3), {"shot_budget": 20_000, "seed": 1}),
    "emulator_exact": (lambda: qml.device("ndecs.emulator", seed=3), {}),
    "aer": (lambda: aer(depolarizing_error(0.03, 2)), {"shot_budget": 20_000}),
    "aer_relaxing": (lambda: aer(relaxing()), {"shot_budget": 20_000, "seed": 1}),
    "fake_backend": (
        lambda: qml.device("qiskit.remote", wires=3, backend=FakeManilaV2(), seed_simulator=3),
        {"shot_budget": 20_000, "seed": 1},
    ),
}


def forward(device):
    @qml.qnode(device)
    def ring():
        ndecs.circuits.ising(3, 2, time=0.6)
        return qml.expval(qml.Z(0) + qml.Z(1) + 0.5 * qml.Y(2))

    return [float(ring()), float(ring())]


def training(device):
    @qml.qnode(device)
    def cost(weights):
        qml.RY(weights[0], 0)
        qml.CNOT([0, 1])
        qml.RX(weights[1], 1)
        qml.CNOT([1, 2])
        return qml.expval(qml.Z(0) + qml.Z(2))

    optimiser, weights, history = qml.GradientDescentOptimizer(0.3), qml.numpy.array([0.7, 0.4]), []
    for _ in range(3):
        weights, value = optimiser.step_and_cost(cost, weights)
        history.append(float(value))
    return history + weights.tolist()


def deep_training(device):
    @qml.qnode(device)
    def cost(weight):
        qml.RY(weight, 0)
        for edge in [(0, 1), (2, 3), (1, 2)] * 6:
            qml.RX(0.5, edge[0]), qml.RX(0.4, edge[1]), qml.IsingZZ(0.9, edge)
        return qml.expval(qml.Z(0) + qml.Z(1))

    weight, value = qml.GradientDescentOptimizer(0.3).step_and_cost(cost, qml.numpy.array(0.7))
    return [float(value), float(weight), float(cost(weight))]


def deep_report(device):
    @qml.qnode(device)
    def chain():
        for edge in [(0, 1), (2, 3), (1, 2)] * 6:
            qml.RX(0.5, edge[0]), qml.RX(0.4, edge[1]), qml.IsingZZ(0.9, edge)
        return qml.expval(qml.Z(0) + qml.Z(1))

    estimate = ndecs.report(chain)()
    return [estimate.value, estimate.std_error, *estimate.interval, estimate.raw]


def imported(device):
    """A Clifford gate that comes as a matrix, a barrier, a rotation on three wires, and a gate with a shift rule."""

    @qml.qnode(device)
    def cost(weights):
        qml.RY(weights[0], 0)
        qml.QubitUnitary(qml.matrix(qml.CNOT([0, 1])), [0, 1])
        qml.Barrier([0, 1, 2])
        qml.PauliRot(0.3, "XZY", [0, 1, 2])
        qml.SingleExcitation(weights[1], [1, 2])
        qml.QubitUnitary(np.kron(qml.matrix(qml.RX(0.2, 0)), qml.matrix(qml.H(0))), [1, 0])
        return qml.expval(qml.X(0) + qml.Z(2))

    weights, value = qml.GradientDescentOptimizer(0.3).step_and_cost(cost, qml.numpy.array([0.7, 0.4]))
    return [float(value), *weights.tolist(), float(cost(weights))]


def series(device):
    @qml.snapshots
    @qml.qnode(device)
    def quench():
        for _ in range(3):
            ndecs.circuits.ising(3, 1, time=0.3)
            qml.Snapshot(measurement=qml.expval(qml.Z(0) + qml.Z(1)))
        return qml.expval(qml.Z(0) + qml.Z(1))

    estimates = list(ndecs.report(quench)().values())
    return [*(each.value for each in estimates), *ndecs.covariance(estimates).ravel().tolist()]


def in_z(device, observable):
    @qml.qnode(device)
    def chain():
        qml.RY(0.7, 0), qml.CNOT([0, 1]), qml.RX(0.4, 1), qml.CNOT([1, 2]), qml.RY(0.3, 2)
        return qml.expval(observable)

    return chain


def magnetisation(device):
    """Its counts can answer for any product of Z."""
    return [float(in_z(device, qml.Z(0) + qml.Z(1) + qml.Z(2))())]


def projector(device):
    @qml.qnode(device)
    def overlap():
        qml.RY(0.6, 0), qml.CNOT([0, 1])
        for wire in range(9):
            qml.RY(0.2, wire)
        return qml.expval(qml.Projector([0] * 9, range(9)))

    estimate = ndecs.report(overlap)()
    return [estimate.value, estimate.std_error]


PROGRAMS = {
    each.__name__: each
    for each in (forward, training, deep_training, deep_report, imported, series, magnetisation, projector)
}
EMULATOR, CAPPED = SETUPS["emulator"][0], {"seed": 1, "max_terms": 6, "n_cliffords": 4}
SMALL = {"shot_budget": 20_000, "n_cliffords": 6, "seed": 1}
OTHER_SETUPS = {
    "precision": (EMULATOR, {"precision": 0.01, "seed": 1}),
    "paper": (EMULATOR, {"protocol": "paper", "n_cliffords": 6, "n_patterns": 3, "shot_budget": 20_000, "seed": 1}),
    "folded": (EMULATOR, {"shot_budget": 200_000, **CAPPED}),
    "quartered": (EMULATOR, {"shot_budget": 4_000_000, **CAPPED}),
    "folded_backend": (
        lambda: qml.device("qiskit.remote", wires=4, backend=FakeManilaV2(), seed_simulator=3),
        {"shot_budget": 100_000, "twirls": 2, **CAPPED},
    ),
    "twirled_backend": (SETUPS["fake_backend"][0], {"shot_budget": 20_000, "twirls": 2, "n_cliffords": 6, "seed": 1}),
    "mixed": (mixed, SMALL),
    "mixed_exact": (mixed, {"n_cliffords": 6, "seed": 1}),
    "mixed_twirled": (mixed, {**SMALL, "twirls": 2}),
    "mixed_folded": (mixed, {"shot_budget": 100_000, **CAPPED}),
    "mixed_cancelled": (mixed, {**SMALL, "method": "cancellation", "max_circuits": 60}),
    "mixed_raw": (mixed, {"shot_budget": 20_000, "seed": 1, "method": "raw"}),
    "mixed_paper": (mixed, {**SMALL, "protocol": "paper", "n_patterns": 2}),
    "small_emulator": (EMULATOR, SMALL),
    "small_aer_relaxing": (SETUPS["aer_relaxing"][0], {**SMALL, "n_cliffords": 3}),
}
_EASY = [(setup, program) for setup in SETUPS for program in ("forward", "training")]
_HARD = [("folded", "deep_training"), ("quartered", "deep_training"), ("folded_backend", "deep_report")]
_OTHERS = [("precision", "training"), ("paper", "forward"), ("emulator", "imported")]
WITH_COUNTS = [("aer", "magnetisation"), ("twirled_backend", "magnetisation")]
_WITH_RESULTS = [("emulator", "forward"), ("emulator", "training"), ("emulator", "series"), ("aer", "training")]
# One program for each method, on a device that version 4 did not twirl. Each is also kept cut short.
CUT_SHORT = [
    ("mixed", "magnetisation"),
    ("mixed_folded", "deep_report"),
    ("mixed_cancelled", "magnetisation"),
    ("mixed_raw", "magnetisation"),
    ("mixed_paper", "magnetisation"),
    ("mixed_twirled", "magnetisation"),
    ("small_aer_relaxing", "magnetisation"),
]
_OF_VERSION_4 = [("mixed", "training"), ("mixed_exact", "training"), ("small_emulator", "projector")]
RECORDED = {
    "v1": _EASY + _OTHERS,
    "v2": _EASY + _OTHERS + _HARD,
    "v3": _WITH_RESULTS + WITH_COUNTS + _OTHERS + _HARD,
    "v4": [*CUT_SHORT, *_OF_VERSION_4, ("emulator", "training")],
}


def run(setup, program, journal):
    """The program's results, and how many circuits the noisy device ran."""
    make, options = (SETUPS | OTHER_SETUPS)[setup]
    noisy = make()
    with qml.Tracker(noisy) as tracker:
        device = qml.device("ndecs.estimator", noisy_device=noisy, journal=journal, **options)
        results = PROGRAMS[program](device)
    return results, tracker.totals.get("executions", 0)


def on_service(client, journal):
    remote = qml.device("qiskit.remote", wires=2, backend=backend_of(client))

    @qml.qnode(qml.device("ndecs.estimator", noisy_device=remote, shot_budget=2_000, journal=journal, seed=1))
    def pair():
        qml.RY(0.7, 0), qml.CNOT([0, 1])
        return qml.expval(qml.Z(1))

    return float(pair())


def with_waiting_job(version):
    """A service that holds the result of the job for which a release was waiting when it was killed."""
    result = (FOLDER / f"{version}_waiting_job.json").read_text()
    return Client(FakeManilaV2(), jobs=[Job("job-0", {}, {"job_tags": []}, [{"status": "Completed"}], result)])


def record_waiting_job(version):
    """Keep the journal as far as the job's line, and return the value that the whole run gave."""
    client, journal = Client(FakeManilaV2()), FOLDER / f"{version}_waiting_job.jsonl"
    value, lines = on_service(client, journal), journal.read_text().splitlines(keepends=True)
    Path(f"{journal}.counts").unlink(missing_ok=True)
    journal.write_text("".join(lines[: 1 + [line.startswith('{"job"') for line in lines].index(True)]))
    journal.with_suffix(".json").write_text(client.jobs[0].result)
    return value


def record_cut_short(name):
    """Keep a journal as it was halfway through its readings, and return how many circuits it then lacked."""
    lines = (FOLDER / f"{name}.jsonl").read_text().splitlines(keepends=True)
    readings = [number for number, line in enumerate(lines) if line.startswith('{"reading"')]
    kept = len(readings) // 2
    (FOLDER / f"{name}_cut.jsonl").write_text("".join(lines[: readings[kept]]))
    if (counts := FOLDER / f"{name}.jsonl.counts").exists():
        shutil.copy(counts, FOLDER / f"{name}_cut.jsonl.counts")
    return len(readings) - kept


if __name__ == "__main__":
    version = sys.argv[1]
    file = FOLDER / f"{version}_results.json"
    recorded = json.loads(file.read_text()) if file.exists() else {}
    for setup, program in RECORDED[version]:
        if (name := f"{setup}_{program}") not in recorded:
            recorded[name], _ = run(setup, program, FOLDER / f"{version}_{name}.jsonl")
        if (setup, program) in CUT_SHORT and f"{name}_cut" not in recorded:
            recorded[f"{name}_cut"] = record_cut_short(f"{version}_{name}")
    if "waiting_job" not in recorded:
        recorded["waiting_job"] = record_waiting_job(version)
    file.write_text(json.dumps(recorded, indent=1) + "\n")
