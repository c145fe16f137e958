"""``make differential``: every operator, plain and under ctrl, adjoint and pow, against ``default.qubit``.

Each must match in value, and match finite differences in gradient, or be refused with ``DeviceError``. By default the
emulator runs them without noise: it shares the estimator's way to gates and its shift rule, and is far quicker.
Random circuits then go through the compiler, for each kind of device.
"""

import collections
import functools
import itertools
import multiprocessing
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numba
import numpy as np
import pennylane as qml
import torch
from compiling import BACKENDS, check_many
from operator_catalogue import catalogue, listed
from tqdm import tqdm

import pennylane_ndecs as ndecs
from pennylane_ndecs._preprocess.decomposition.controls import axis_of
from pennylane_ndecs._preprocess.decomposition.tensors import concrete
from pennylane_ndecs.devices.emulator import Emulator

CATALOGUE = catalogue()
MODIFIERS = {
    "plain": lambda build: build,
    "ctrl": lambda build: qml.ctrl(build, "c"),
    "two controls": lambda build: qml.ctrl(build, ["c", "d"], [True, False]),
    "adjoint": qml.adjoint,
    "pow": lambda build: lambda angle: qml.pow(build(angle), 2),
}
ANGLES = (0.83, 0.0, np.pi / 2, np.pi, 2 * np.pi)
STEP = 1e-4
TOLERANCE = 1e-4
NO_NOISE = ndecs.PauliNoise(x=0, y=0, z=0, zz=0)


def applied(matrix, axes, states):
    moved = np.moveaxis(states, axes, range(len(axes)))
    return np.moveaxis((matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape), range(len(axes)), axes)


def by_state_vector(tape):
    """Each word of a lowered tape, and its derivative by each trainable angle, in one pass each way."""
    axis = {wire: place for place, wire in enumerate(tape.wires)}
    steps = [
        (op, concrete(op.matrix()), [axis[wire] for wire in op.wires]) for op in tape.operations if op.name != "Barrier"
    ]
    state = np.eye(2 ** len(axis), 1).reshape(*[2] * len(axis), 1)
    for _, matrix, axes in steps:
        state = applied(matrix, axes, state)
    words = [word.to_mat(list(axis)) @ state.ravel() for word in tape.measurements[0].outputs.words]
    states, slopes = np.transpose([state.ravel(), *words]).reshape(*[2] * len(axis), -1), []
    for op, matrix, axes in reversed(steps) if tape.trainable_params else ():
        if op.data:
            turned = applied(qml.PauliRot.compute_matrix(np.pi, axis_of(op)), axes, states[..., :1])
            slopes.append(np.real(turned.ravel().conj() @ states.reshape(turned.size, -1)[:, 1:]))
        states = applied(np.conj(matrix).T, axes, states)
    return np.real(np.array(words) @ state.ravel().conj()), np.array(slopes[::-1])[tape.trainable_params]


class Noiseless(Emulator):
    """The emulator, but a state vector where its many wires, or shifting each of many angles, would take minutes."""

    def _values(self, tapes):
        if all(len(tape.wires) <= 6 for tape in tapes):
            return super()._values(tapes)
        return [by_state_vector(tape)[0] for tape in tapes]

    def _jacobians(self, tapes):
        if all(len(tape.trainable_params) <= 32 and len(tape.wires) <= 6 for tape in tapes):
            return super()._jacobians(tapes)
        return [by_state_vector(tape)[1] for tape in tapes]


class Trial(NamedTuple):
    name: str
    modifier: str
    angle: float


def circuit(trial, angle):
    """The operator between gates that make every phase and branch matter. Wires 4 and up, and mostly 3, start at 0."""
    fresh = trial.name in (
        "BasisState",
        "BasisEmbedding",
        "StatePrep",
        "AmplitudeEmbedding",
        "CosineWindow",
        "Superposition",
    )
    before = qml.tape.make_qscript(MODIFIERS[trial.modifier](CATALOGUE[trial.name]))(angle).operations
    wires = list(dict.fromkeys(wire for op in before for wire in op.wires)) or [0]
    for place, wire in enumerate(wires):
        if isinstance(wire, str) or wire < 4 - fresh:
            qml.RY(0.6 + 0.3 * place, wire), qml.RZ(0.4 + 0.5 * place, wire)
    MODIFIERS[trial.modifier](CATALOGUE[trial.name])(angle)
    for place, wire in enumerate(wires if trial.name != "Conditional" else []):
        qml.RX(0.5 + 0.2 * place, wire), qml.RY(0.7, wire)
    measured = wires if trial.name != "Conditional" else [2]
    return qml.expval(
        qml.sum(*((1 + 0.3 * k) * qml.Z(w) for k, w in enumerate(measured)), qml.prod(*map(qml.Z, measured)))
    )


def references(trial):
    """The value and slope on ``default.qubit``, or None if it cannot run the trial or has no slope there."""
    ideal = qml.QNode(functools.partial(circuit, trial), qml.device("default.qubit"))
    try:
        below, value, above = (float(ideal(np.float64(trial.angle + step))) for step in (-STEP, 0, STEP))
    except Exception:
        return None
    smooth = abs(above - 2 * value + below) < 1e3 * STEP**2
    return (value, (above - below) / (2 * STEP) if smooth else None) if np.isfinite(value) else None


def by_autograd(qnode, angle):
    gradient = qml.grad(qnode)
    return gradient(qml.numpy.array(angle)), gradient.forward


def by_torch(qnode, angle):
    tensor = torch.tensor(angle, dtype=torch.float64, requires_grad=True)
    value = qnode(tensor)
    return (
        torch.autograd.grad(value, tensor, allow_unused=True)[0] if getattr(value, "requires_grad", 0) else 0
    ) or 0, value


def outcomes(trial, make_device=lambda: Noiseless(noise=NO_NOISE)):
    """For plain numbers, autograd and torch: "match", "refused", "no reference", or what went wrong."""
    with warnings.catch_warnings(action="ignore"):
        if (expected := references(trial)) is None:
            return ["no reference"]
        qnode, found = qml.QNode(functools.partial(circuit, trial), make_device()), []
        ways = [lambda own, angle: (None, own(np.float64(angle))), by_autograd, by_torch]
        for way in ways:
            try:
                way(lambda angle: qml.tape.make_qscript(circuit)(trial, angle) and angle * 1.0, trial.angle)
            except Exception:
                found.append("no reference")  # PennyLane cannot build the operator from such a tensor
                continue
            try:
                slope, value = way(qnode, trial.angle)
            except qml.exceptions.DeviceError:
                found.append("refused")
                continue
            except Exception as error:
                found.append(f"{way.__name__} raised {type(error).__name__}: {str(error)[:90]}")
                continue
            pairs = [(float(got), right) for got, right in zip((value, slope), expected) if None not in (got, right)]
            wrong = [pair for pair in pairs if not abs(pair[0] - pair[1]) < TOLERANCE * max(1, abs(pair[1]))]
            found.append(f"{way.__name__} gave {wrong[0][0]:.5f} for {wrong[0][1]:.5f}" if wrong else "match")
    return found


def trials():
    """An operator that takes no angle is tried at one."""
    fixed = {
        name
        for name, build in CATALOGUE.items()
        if name not in ("Conditional", "Evolution by a coefficient", "IQP")  # their angles are not in their data
        and repr(build(np.float64(1)).data) == repr(build(np.float64(2)).data)
    }
    every = itertools.starmap(Trial, itertools.product(CATALOGUE, MODIFIERS, ANGLES))
    every = (trial for trial in every if trial.name != "HybridQRAM" or trial.modifier == "plain")  # minutes otherwise
    return [trial for trial in every if trial.name not in fixed or trial.angle == ANGLES[0]]


def main(names):
    chosen = [trial for trial in trials() if not names or trial.name in names]
    counts, refused = collections.Counter(), collections.defaultdict(set)
    with ProcessPoolExecutor(numba.config.NUMBA_NUM_THREADS, multiprocessing.get_context("spawn")) as pool:
        for trial, found in zip(
            chosen, tqdm(pool.map(outcomes, chosen, chunksize=5), total=len(chosen), mininterval=20)
        ):
            for outcome in found:
                expected = outcome in ("match", "refused", "no reference")
                counts[outcome if expected else "FAILED"] += 1
                if outcome == "refused":
                    refused[trial.name].add(trial.modifier)
                if not expected:
                    print(f"{trial.name}, {trial.modifier}, at {trial.angle:.2f}: {outcome}", flush=True)
        for backend, failure in zip(BACKENDS, () if names else pool.map(check_many, BACKENDS)):
            print(f"Random circuits compiled for {backend}: {failure or 'all match'}", flush=True)
            counts["FAILED"] += failure is not None
    print(f"{len(CATALOGUE.keys() & listed())} of PennyLane's {len(listed())} operator classes: {dict(counts)}")
    print("Not covered:", ", ".join(sorted(listed().keys() - CATALOGUE.keys())))
    print("Refused somewhere:", {name: sorted(modifiers) for name, modifiers in refused.items()})
    return min(counts["FAILED"], 1)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
