"""Processor time and memory of each method through each interface, beside PennyLane's ZNE on the same device.

The circuit is a layered ansatz with one trained angle, on 20,000 shots. Its large form has ten times the gates. Each
time is that of a new estimator in a warm process. The yardstick is ``qml.noise.mitigate_with_zne`` at three gains on
as many shots: through the same interface for gradients and batches, and as a plain call for the others.
"""

import contextlib
import functools
import gc
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pennylane as qml
import psutil
import torch
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import pennylane_ndecs as ndecs
from demos.benchmarks.cases import aer, sum_of_z
from demos.benchmarks.common import arguments, print_header, print_row

SHOTS, _GAINS, _BATCH = 20_000, [1, 3, 5], 4
SIZES = {"small": (3, 3), "large": (5, 17)}  # wires and layers, for 15 and 153 gates
METHODS = ("paths", "simulation", "extrapolation", "cancellation", "raw")
_SAMPLING_SECONDS = 0.02


def _mixed(wires: int) -> Any:
    damping = {qml.noise.op_eq(qml.CNOT): lambda op, **_: qml.AmplitudeDamping(0.004, op.wires[1])}
    return qml.add_noise(qml.device("default.mixed", wires=wires, seed=0), qml.NoiseModel(damping))


DEVICES: dict[str, Callable[[int], Any]] = {
    "emulator": lambda wires: qml.device("ndecs.emulator", wires=wires, seed=0),
    "mixed": _mixed,
    "aer": lambda wires: aer(wires, 0.004, seed_simulator=1),
    "fake": lambda wires: qml.device("qiskit.remote", wires=wires, backend=FakeManilaV2()),
}


def layered(wires: int, layers: int) -> Callable[[Any, Any], Any]:
    angles = np.random.default_rng(layers).normal(0, 0.25, (layers, wires))

    def circuit(inputs: Any, weight: Any) -> Any:
        qml.RX(inputs[..., 0], 0)
        for layer in angles:
            for wire, angle in enumerate(layer):
                qml.RY(angle, wire)
            for wire in [*range(0, wires - 1, 2), *range(1, wires - 1, 2)]:
                qml.CNOT([wire, wire + 1])
        qml.RY(weight, 1)
        return qml.expval(sum_of_z(wires) / wires)

    return circuit


_ARGUMENTS = (np.array([0.3]), 0.5)


def _torch_gradient(qnode: Any) -> None:
    qnode(_ARGUMENTS[0], torch.tensor(_ARGUMENTS[1], requires_grad=True)).backward()


def _jax_gradient(qnode: Any) -> None:
    jax.grad(qnode, 1)(*_ARGUMENTS)


def _batch(qnode: Any) -> None:
    layer = qml.qnn.TorchLayer(qnode, {"weight": ()}, init_method={"weight": torch.tensor(_ARGUMENTS[1])})
    layer(torch.linspace(0.1, 1, _BATCH)[:, None]).sum().backward()


# Those that the yardstick has too, those of our own, and those that read a journal which a call has filled.
_SHARED = {"call": lambda qnode: qnode(*_ARGUMENTS), "torch": _torch_gradient, "JAX": _jax_gradient, "batch": _batch}
_OWN = {
    "plan": lambda qnode: str(ndecs.plan(qnode)(*_ARGUMENTS)),
    "report": lambda qnode: ndecs.report(qnode)(*_ARGUMENTS),
    "validate": lambda qnode: ndecs.validate(qnode)(*_ARGUMENTS),
}
_OF_A_JOURNAL = {"reanalyze": lambda qnode: ndecs.reanalyze(qnode)(*_ARGUMENTS), "replay": _SHARED["call"]}
INTERFACES: dict[str, Callable[[Any], Any]] = _SHARED | _OWN | _OF_A_JOURNAL


def seconds_of(action: Callable[[], Any]) -> float:
    gc.collect()
    gc.freeze()  # or a collection of what torch and JAX have imported would fall on some action at random
    start = time.process_time()
    action()
    return time.process_time() - start


@contextlib.contextmanager
def _watching_memory() -> Iterator[list[int]]:
    """A context that yields a list, and adds to it the resident bytes from time to time."""
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(_SAMPLING_SECONDS):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch).start()
    try:
        yield sizes
    finally:
        done.set()


def _yardsticks(device: str, wires: int, layers: int) -> dict[str, float]:
    def zne() -> Any:
        qnode = qml.QNode(layered(wires, layers), DEVICES[device](wires), shots=SHOTS // len(_GAINS))
        qnode = qml.transforms.broadcast_expand(qnode)  # the transform takes no batch
        return qml.noise.mitigate_with_zne(qnode, _GAINS, qml.noise.fold_global, qml.noise.richardson_extrapolate)

    return {name: seconds_of(functools.partial(run, zne())) for name, run in _SHARED.items()}


def _times(device: str, wires: int, layers: int, method: str, interfaces: Sequence[str]) -> dict[str, float]:
    """The seconds through each interface that serves the method."""

    def qnode(**more: Any) -> Any:
        options = {"noisy_device": DEVICES[device](wires), "method": method, "shot_budget": SHOTS, "seed": 0}
        return qml.QNode(layered(wires, layers), qml.device("ndecs.estimator", **options, **more))

    times = {}
    with tempfile.TemporaryDirectory() as folder:
        journal = Path(folder, "run.jsonl")
        for name in interfaces:
            with contextlib.suppress(
                ValueError
            ):  # validation needs a method that mitigates, and a sizeable known value
                if name in _OF_A_JOURNAL and not journal.exists():
                    qnode(journal=journal)(*_ARGUMENTS)
                fresh = qnode(journal=journal if name in _OF_A_JOURNAL else None)
                times[name] = seconds_of(functools.partial(INTERFACES[name], fresh))
    return times


def main(argv: Sequence[str] | None = None) -> None:
    lists: dict[str, Iterable[str]] = {"devices": DEVICES, "sizes": SIZES, "methods": METHODS, "interfaces": INTERFACES}
    options = arguments(__doc__, argv, **{name: ",".join(each) for name, each in lists.items()})
    devices, sizes, methods, interfaces = (getattr(options, name).split(",") for name in lists)
    if options.quick:
        devices, sizes, methods = ["emulator"], ["small"], ["paths"]
    warnings.simplefilter("ignore")
    for method in methods:
        _times("emulator", 2, 2, method, interfaces)
    print_header("Device", "Size", "Method", *interfaces, "Peak (MB)")
    for device in devices:
        _yardsticks(device, 2, 1), _times(device, 2, 2, "paths", ["call"])
        for size in sizes:
            yardsticks = _yardsticks(device, *SIZES[size])
            print_row(
                [device, size, "*ZNE*", *(f"*{yardsticks[n]:.2g}*" if n in _SHARED else "" for n in interfaces), ""]
            )
            for method in methods:
                with _watching_memory() as resident:
                    times = _times(device, *SIZES[size], method, interfaces)
                ratios = {name: each / yardsticks.get(name, yardsticks["call"]) for name, each in times.items()}
                cells = (f"{times[n]:.2f} ({ratios[n]:.1f})" if n in times else "refused" for n in interfaces)
                print_row(["", "", method, *cells, f"+{(max(resident) - resident[0]) / 1e6:.0f}"])


if __name__ == "__main__":
    main()
