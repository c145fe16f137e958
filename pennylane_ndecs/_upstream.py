"""Every use of another library's private names. When a new release of one breaks the package, look here first.

Each stands in for a public way that PennyLane 0.45, its plugins, Aer, autograd, JAX or torch lacks.
"""

import copy
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pennylane as qml
from autograd.tracer import Box
from pennylane.workflow.qnode import _to_qfunc_output_type


class QiskitOptions(NamedTuple):
    """The keyword arguments that a Qiskit device was given, for the transpiler and for the run."""

    transpile: dict[str, Any]
    run: dict[str, Any]


def as_returned(qnode: Any, partitioned_shots: bool) -> Callable[[Any], Any]:
    """What puts a tape's result in the containers that the quantum function has just returned."""
    returned = qnode._qfunc_output
    return lambda result: _to_qfunc_output_type(result, returned, partitioned_shots)


def replace_transforms(qnode: Any, transforms: Sequence[Any]) -> None:
    qnode._compile_pipeline = qml.CompilePipeline(*transforms)


def clear_shots(qnode: Any) -> None:
    qnode._set_shots(None)


def is_autograd_input(value: Any) -> bool:
    """Whether a value is one of the arguments by which autograd is differentiating."""
    return isinstance(value, Box) and not value._node.parents


def vmap_depth() -> int:
    """How many calls of ``jax.vmap`` are under way."""
    from jax._src.core import trace_ctx
    from jax._src.interpreters.batching import BatchTrace

    trace, depth = trace_ctx.trace, 0
    while trace is not None:
        trace, depth = getattr(trace, "parent_trace", None), depth + isinstance(trace, BatchTrace)
    return depth


def in_torch_transform() -> bool:
    """Whether a transform of ``torch.func``, such as ``vmap`` or ``grad``, is under way."""
    torch = sys.modules.get("torch")
    return torch is not None and torch._C._functorch.peek_interpreter_stack() is not None


def is_torch_wrapped(value: Any) -> bool:
    """Whether a value is a tensor that such a transform is tracing."""
    torch = sys.modules.get("torch")
    return torch is not None and torch.is_tensor(value) and torch._C._functorch.is_functorch_wrapped_tensor(value)


def torch_value(tensor: Any) -> Any:
    """A tensor as an array while such a transform is under way, or None if ``vmap`` hides a batch in it."""
    import torch

    with torch._C._DisableFuncTorch():
        while torch._C._functorch.is_functorch_wrapped_tensor(tensor):
            if torch._C._functorch.is_batchedtensor(tensor):
                return None
            tensor = torch._C._functorch.get_unwrapped(tensor)
        return tensor.detach().cpu().resolve_conj().numpy()


def on_wires(measurement: Any, wires: Any) -> Any:
    """A copy of a measurement that names no wires, on these."""
    named = copy.copy(measurement)
    named._wires = qml.wires.Wires(wires)
    return named


def short_name(measurement: Any) -> str | None:
    """The name of the function that makes a measurement, for most of them."""
    return getattr(measurement, "_shortname", None)


def qiskit_options(device: Any) -> QiskitOptions:
    """The options that a Qiskit device was given. A legacy device's are public, and ``qiskit.remote``'s are not."""
    legacy = hasattr(device, "transpile_args")
    transpile = dict(device.transpile_args if legacy else device._transpile_args)
    given = device.run_args if legacy else device._kwargs
    return QiskitOptions(transpile, {key: value for key, value in given.items() if key not in transpile})


def fake_noise_on(backend: Any, qubits: set[int]) -> Any:
    """The noise model that one of IBM's fake backends would build, for only the gates on some qubits, or None."""
    if backend.properties() is None:
        return None
    part = copy.copy(backend)
    gates = [gate for gate in backend._props_dict["gates"] if set(gate["qubits"]) <= qubits]
    part._props_dict = {**backend._props_dict, "gates": gates}
    return part._get_noise_model_from_backend_v2()


def on_qubits(model: Any, qubits: set[int]) -> Any:
    """A copy of one of Aer's noise models, without the errors that need other qubits. Aer reads all for each row."""
    reduced = copy.copy(model)
    reduced._local_readout_errors = {at: each for at, each in model._local_readout_errors.items() if set(at) <= qubits}
    reduced._local_quantum_errors = {
        gate: {at: each for at, each in errors.items() if set(at) <= qubits}
        for gate, errors in model._local_quantum_errors.items()
    }
    return reduced


class BraketOptions(NamedTuple):
    """What a device of Braket's plugin was given: the SDK's device, a noise model, and the options of ``run``."""

    backend: Any
    noise: Any
    run: dict[str, Any]


def braket_options(device: Any) -> BraketOptions:
    folder = {"s3_destination_folder": getattr(device, "_s3_folder", None)}
    return BraketOptions(device._device, device._noise_model, folder | device._run_kwargs)
