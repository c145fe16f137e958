"""Where a result came from: the device, the time, the jobs, the qubits and their fitted noise, all as JSON values."""

import dataclasses
import datetime
import functools
import numbers
import platform
from collections.abc import Sequence
from importlib import metadata
from typing import Any, NamedTuple

from .._circuit import Labels
from .._protocols import NoiseRecord, Settings
from .._version import __version__
from .setup import Setup

# The packages whose version can change a result.
_PACKAGES = (
    *("pennylane", "numpy", "scipy", "stim", "numba", "pennylane-qiskit"),
    *("qiskit", "qiskit-aer", "qiskit-ibm-runtime", "pennylane-ionq", "amazon-braket-pennylane-plugin"),
)
_PRIVATE = ("journal", "executor", "progress")  # options that tell of the user's machine, and not of the experiment


class Source(NamedTuple):
    """The run behind a result. ``provenance`` is as in ``Estimate``, and ``noise`` is that of all its outputs."""

    provenance: dict[str, Any]
    noise: tuple[NoiseRecord, ...] = ()


@functools.cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "pennylane-ndecs": __version__}
    for name in _PACKAGES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found


def plain(value: Any) -> Any:
    """A wire's label or an option's value as JSON has it."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    return str(value)


def on_qubits(noise: Sequence[NoiseRecord], labels: Labels) -> tuple[NoiseRecord, ...]:
    """Records that name wires by position, with the device's labels in their place."""

    def named(wires: tuple[int, ...]) -> tuple[Any, ...]:
        return tuple(_ordered([labels[wire] for wire in wires]))

    return tuple(record._replace(qubits=named(record.qubits)) for record in noise)


def _ordered(labels: Sequence[Any]) -> list[Any]:
    return sorted(map(plain, labels), key=lambda label: (isinstance(label, str), label or 0))


def provenance_of(setup: Setup, settings: Settings, labels: Labels, time: float, jobs: Sequence[str]) -> dict[str, Any]:
    """The provenance of one experiment, with the options whose defaults depend on the device filled in."""
    given = {each.name: getattr(setup.options, each.name) for each in dataclasses.fields(setup.options)}
    given.update(seed=setup.seed, shots=settings.shots, optimize=setup.runner.optimizes)
    if not settings.device.randomizes:
        given.update(twirls=settings.twirls)
    options = {name: list(v) if isinstance(v, tuple) else plain(v) for name, v in given.items() if name not in _PRIVATE}
    return {
        "versions": versions(),
        "device": setup.runner.name,
        "time": datetime.datetime.fromtimestamp(time, datetime.UTC).isoformat(timespec="seconds"),
        "job_ids": list(jobs),
        "qubits": _ordered(labels),
        "options": options,
    }
