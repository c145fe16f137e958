"""Find the work wires that a tape's gates hold, and give named wires to those that it allocates."""

import itertools
from collections.abc import Iterator
from typing import Any

import pennylane as qml
from pennylane.exceptions import DeviceError


def _named_in(value: Any) -> Iterator[Any]:
    """The wires of the operators in a value, with those that they hold beside their own, at any depth."""
    if isinstance(value, qml.wires.Wires):
        yield from value
    elif isinstance(value, qml.operation.Operator):
        yield from value.wires
        for name, held in value.hyperparameters.items():
            yield from (
                qml.wires.Wires(held) if name.startswith("work_wire") and _is_labels(name, held) else _named_in(held)
            )
        yield from _named_in(getattr(value, "operands", ()))
    elif isinstance(value, list | tuple):
        yield from (label for part in value for label in _named_in(part))


def _is_labels(name: str, held: Any) -> bool:
    return held is not None and not name.endswith("_type")


def hidden_wires(tape: Any) -> list[Any]:
    """The work wires that gates name and the tape does not list. They seem free, and are not."""
    listed = set(tape.wires)
    return [label for label in dict.fromkeys(_named_in(tape.operations)) if label not in listed]


def with_work_wires(tape: Any, wires: Any) -> Any:
    """Give each ``qml.allocate`` wires that the circuit leaves free. Those that come back restored are used again."""
    named = [label for label in (*tape.wires, *hidden_wires(tape)) if not isinstance(label, qml.allocation.DynamicWire)]
    needed = sum(len(op.wires) for op in tape.operations if op.name == "Allocate")
    free = list(itertools.islice((w for w in wires or itertools.count() if w not in named), needed))
    try:
        [resolved], _ = qml.transforms.resolve_dynamic_wires(tape, zeroed=free[::-1], allow_resets=False)
    except qml.exceptions.AllocationError as error:
        raise DeviceError(
            f"qml.allocate needs more work wires than the {len(free)} that the circuit leaves free on the device. "
            f"Give the device more wires, or restore those that are used. PennyLane says: {error}"
        ) from error
    return resolved
