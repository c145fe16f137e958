"""``make same-results BASE=commit``: check that a change moves no seeded result, bit for bit.

Each program runs under the package of that commit and under the checkout's. Rounding differs between processors, so
the results are compared on one machine and never stored.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pennylane as qml
import torch
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs

ROOT = Path(__file__).parents[1]
sys.path += [str(ROOT), str(ROOT / "tests"), str(ROOT / "tests" / "legacy")]

from helpers import WordsOnly, aer, depolarising, emulator, estimator  # noqa: E402
from released_programs import series, training  # noqa: E402

from demos.benchmarks.devices.service import Client, backend_of  # noqa: E402

CAPPED = {"max_terms": 6, "n_cliffords": 6}
PAPER = {"protocol": "paper", "n_cliffords": 6, "n_patterns": 3}


def exported(estimate):
    """Without its provenance, whose time and jobs differ in every run."""
    return {key: value for key, value in estimate.to_dict().items() if key != "provenance"}


def easy(angle):
    qml.RY(angle, 0), qml.CNOT([0, 1]), qml.RX(0.4, 1), qml.IsingZZ(0.5, [1, 2]), qml.RY(0.3, 2)
    return qml.expval(qml.Z(0) + qml.Z(1) + 0.5 * qml.X(2)), qml.var(qml.Z(1)), qml.probs([0, 2])


def hard(angle):
    qml.RY(angle, 0), qml.RX(angle, 4)
    for edge in [(0, 1), (2, 3), (1, 2)] * 6:
        qml.RX(0.5, edge[0]), qml.RX(0.4, edge[1]), qml.IsingZZ(0.9, edge)
    return qml.expval(qml.Z(0) + qml.Z(1)), qml.expval(qml.Z(4)), qml.expval(qml.Y(4))


def reports(circuit, *angles, shots=None, **options):
    """The plan and the estimates at each angle in turn, on one device."""
    qnode, found = qml.QNode(circuit, estimator(**options), shots=shots), []
    for angle in angles or (0.7,):
        cost = ndecs.plan(qnode)(angle)
        found += [repr(cost), str(cost), [exported(each) for each in ndecs.report(qnode)(angle)]]
    return found


def gradient(circuit, **options):
    qnode, angle = qml.QNode(circuit, estimator(**options)), torch.tensor(0.7, dtype=torch.float64, requires_grad=True)
    cost = ndecs.plan(qnode, gradient=True)(angle)
    qnode(angle)[0].backward()
    return [repr(cost), angle.grad.item()]


def many_shifts(**options):
    def circuit(weights):
        qml.StronglyEntanglingLayers(weights, range(5))
        return qml.expval(qml.sum(*(qml.Z(w) + qml.X(w) for w in range(5))))

    weights = qml.numpy.array(np.random.default_rng(0).normal(size=(3, 5, 3)))
    return qml.grad(qml.QNode(circuit, estimator(**options)))(weights).tolist()


def drifting():
    noisy = emulator(ndecs.PauliNoise(z={(0, 1): 0.002, (1, 2): 0.002}))
    qnode = qml.QNode(easy, estimator(noisy_device=noisy, shot_budget=200_000))
    first = ndecs.report(qnode)(0.7)
    noisy._emulation.noise.z.update({(0, 1): 0.05, (1, 2): 0.05})
    return [exported(each) for each in (*first, *ndecs.report(qnode)(0.72))]


def reanalysed(circuit, **options):
    with tempfile.TemporaryDirectory() as folder:
        qnode = qml.QNode(circuit, estimator(journal=Path(folder, "run"), **options))
        return [exported(each) for call in (ndecs.report, ndecs.reanalyze) for each in call(qnode)(0.7)]


def bare_tape():
    tapes, combine = ndecs.estimate_noiseless(qml.tape.make_qscript(easy)(0.7), shot_budget=30_000, twirls=4, seed=2)
    return [np.asarray(each).tolist() for each in combine(qml.execute(tapes, emulator()))]


def remote(wires, backend=None):
    return qml.device("qiskit.remote", wires=wires, backend=backend or FakeManilaV2(), seed_simulator=3)


def submitted():
    noisy = qml.device("qiskit.remote", wires=5, backend=backend_of(Client(FakeManilaV2())))
    qnode = qml.QNode(hard, estimator(noisy_device=noisy, shot_budget=60_000, **CAPPED))
    return [repr(ndecs.plan(qnode)(0.7)), *(exported(each) for each in ndecs.submit(qnode)(0.7).result())]


LAYERED = ndecs.PauliNoise(readout=0.02, idle=0.002, preparation=0.01)
PROGRAMS = {
    "exact": lambda: reports(easy),
    "budget": lambda: reports(easy, 0.7, 0.72, 2.0, shot_budget=50_000),
    "shots": lambda: reports(easy, 0.7, 0.72, shots=500),
    "broadcast": lambda: reports(easy, np.array([0.3, 0.0, 0.9]), shot_budget=30_000),
    "patterns": lambda: reports(hard, shot_budget=300_000, n_patterns=4, max_terms=6),
    "twirled": lambda: reports(easy, shot_budget=50_000, twirls=4),
    "optimized": lambda: reports(easy, shot_budget=50_000, optimize=True),
    "precision": lambda: reports(easy, 0.7, 0.72, precision=0.004),
    "stale": drifting,
    "any device": lambda: reports(easy, noisy_device=WordsOnly(depolarising(0.02)), n_cliffords=4),
    "folded": lambda: reports(hard, 0.7, 0.72, 1.9, shot_budget=300_000, **CAPPED),
    "folded, exact": lambda: reports(hard, **CAPPED),
    "folded, shots": lambda: reports(hard, shots=4_000, **CAPPED),
    "folded, layers": lambda: reports(hard, noisy_device=emulator(LAYERED), shot_budget=300_000, max_terms=6),
    "folded, broadcast": lambda: reports(hard, np.array([0.3, 0.9]), shot_budget=300_000, **CAPPED),
    "folded, precision": lambda: reports(hard, precision=0.02, **CAPPED),
    "folded, no room": lambda: reports(hard, shot_budget=900, **CAPPED),
    "quartered": lambda: reports(hard, shot_budget=4_000_000, **CAPPED),
    "paper": lambda: reports(easy, shot_budget=60_000, **PAPER),
    "paper, uniform": lambda: reports(easy, shots=300, pattern_distribution="uniform", **PAPER),
    "gradient": lambda: gradient(easy, shot_budget=30_000),
    "gradient, pooled": lambda: gradient(hard, shot_budget=200_000, gradient_budget=400_000, **CAPPED),
    "gradient, paper": lambda: gradient(easy, shot_budget=60_000, **PAPER),
    "gradient, many": lambda: many_shifts(shot_budget=20_000, gradient_budget=900_000),
    "gradient, many folded": lambda: many_shifts(shot_budget=100_000, gradient_budget=9_000_000, **CAPPED),
    "training": lambda: training(estimator(shot_budget=20_000)),
    "series": lambda: series(estimator(shot_budget=20_000)),
    "bare tape": bare_tape,
    "Aer": lambda: reports(easy, noisy_device=aer(3), shot_budget=30_000),
    "Aer, reanalysed": lambda: reanalysed(hard, noisy_device=aer(5), shot_budget=200_000, **CAPPED),
    "fake backend": lambda: reports(easy, noisy_device=remote(3), shot_budget=30_000, twirls=2),
    "fake backend, reanalysed": lambda: reanalysed(easy, noisy_device=remote(3), shot_budget=30_000, twirls=2),
    "service": submitted,
}


def results_under(tree, package):
    environment = {**os.environ, "PYTHONPATH": str(package), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, tree / "tests" / "same_results.py"]
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def main(base):
    with tempfile.TemporaryDirectory() as folder:
        # Private names and entry points may differ, so that commit is installed, and runs with its own helpers.
        tree, installed = Path(folder), Path(folder) / "installed"
        subprocess.run(f"git archive {base} | tar -x -C {tree}", shell=True, cwd=ROOT, check=True)
        subprocess.run([sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", installed, tree], check=True)
        shutil.copy(__file__, tree / "tests")
        before, after = results_under(tree, installed), results_under(ROOT, ROOT)
    moved = [name for name in PROGRAMS if before[name] != after[name]]
    print(f"{len(PROGRAMS) - len(moved)} of {len(PROGRAMS)} results are the same.", *moved, sep="\nMoved: ")
    return len(moved)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        sys.exit(main(sys.argv[1]))
    warnings.simplefilter("ignore")
    print(json.dumps({name: program() for name, program in PROGRAMS.items()}))
