"""``plan``: the price of a QNode's next call, of a torch model's, or of a whole training run."""

import functools
import numbers
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pennylane as qml

from .._engine import Price, Reply, total_of
from .._methods import overhead_of
from .._protocols import TYPICAL_DAMPING
from ..results.nesting import mapped
from ..results.records import Cost
from ..results.wording import Circumstances, leaves
from .comparison import circumstances_of
from .passes import Pass, passes_of_model, passes_of_qnode
from .reports import estimates_in, estimator_of, takes_layers


def _priced(passes: Sequence[Pass], steps: int | None) -> tuple[list[Price], str]:
    """The passes' prices, and why any would be refused. A limit that could be passed is also a warning."""
    prices, refusal = list[Price](), ""
    for device in dict.fromkeys(each.device for each in passes):
        own = device._engine.price([each.request for each in passes if each.device is device], steps or 1)
        objection = device._engine.objection(own)
        device._engine.notices.issue(filter(None, [objection]))
        refusal = refusal or next(filter(None, [*(price.refusal for price in own), objection]), "")
        prices += own
    return prices, refusal


def _gradient_error(forward: Price, backward: Sequence[Price]) -> float | None:
    """The shifted circuits' shot noise, magnified as much as the forward pass's is, and at least by the damping."""
    errors = [error for price in backward if (error := price.plain_error()) is not None]
    if not errors:
        return None
    reply, signal = forward.forecast
    factor = 1 / (signal or TYPICAL_DAMPING)
    if plain := forward.plain_error():
        largest = [each.std_error.max() for answer in reply.answers for each in answer.summaries]
        factor = max(factor, float(np.sqrt(np.mean(np.square(largest)))) / plain)
    return factor * max(errors)


def _cost(
    passes: Sequence[Pass],
    steps: int | None,
    compare: bool | None,
    nested: Callable[[list[Any]], Any],
    is_sampled: bool,
) -> Cost:
    """The cost of some passes. Its forecasts are those of the dearest forward pass, whose results ``nested`` nests."""
    prices, refusal = _priced(passes, steps)
    first_step = [price for price in prices if price.is_first]
    forward = max((price for price in first_step if price.is_forward), key=lambda price: price.quote.shots)
    backward = [price for price in first_step if not price.is_forward]
    forecasts = functools.cache(lambda: nested(estimates_in(forward.forecast[0])))

    def listing(reply: Reply) -> list[Any]:
        return leaves(nested(estimates_in(reply)))

    def circumstances() -> Circumstances:
        known = Circumstances(0.0, 0, None) if is_sampled else circumstances_of(forward, listing, compare)
        of_gradient = total_of(backward, is_bound=False).shots if backward else None
        return known._replace(refusal=refusal, steps=steps, gradient_shots=of_gradient, passes=len(first_step))

    fields: dict[str, Any] = {
        "classical": lambda: mapped(operator.attrgetter("classical"), forecasts()),
        "std_error": lambda: mapped(operator.attrgetter("std_error"), forecasts()),
        "signal": lambda: forward.forecast[1],
        "overhead": lambda: forward.worst(overhead_of),
        "gradient_error": lambda: _gradient_error(forward, backward),
        "gradient_budget": lambda: max(filter(None, (price.gradient_budget for price in backward)), default=None),
    }
    total = total_of(prices, is_bound=steps is not None)
    size = max((price.size for price in first_step if price.is_forward), key=lambda each: each.two_qubit_gates)
    return Cost(**total._asdict(), **size._asdict(), **({} if is_sampled else fields), _circumstances=circumstances)


@takes_layers
def _plan_of_qnode(
    qnode: Any, gradient: bool, steps: int | None, argnums: Any, compare: bool | None
) -> Callable[..., Cost]:
    estimator_of(qnode)
    if gradient and qnode.diff_method not in ("best", "device"):
        raise ValueError(f"plan can price a gradient only for diff_method='best', not {qnode.diff_method!r}.")

    @functools.wraps(qnode.func)
    def priced(*args: Any, **kwargs: Any) -> Cost:
        passes, traced = passes_of_qnode(qnode, args, kwargs, gradient, argnums)
        return _cost(passes, steps, compare, traced.nested, traced.sampled)

    return priced


def _plan_of_model(model: Any, gradient: bool, steps: int | None, compare: bool | None) -> Callable[..., Cost]:
    def priced(*args: Any, **kwargs: Any) -> Cost:
        return _cost(passes_of_model(model, args, kwargs, gradient), steps, compare, leaves, is_sampled=False)

    return priced


def plan(
    qnode: Any, *, gradient: bool = False, steps: int | None = None, argnums: Any = None, compare: bool | None = None
) -> Callable[..., Cost]:
    """Like the QNode, but returning the ``Cost`` of its next call and running nothing.

    Args:
        qnode: A QNode on ``ndecs.estimator``, one transformed by ``estimate_noiseless``, a ``TorchLayer``, or any
            ``torch.nn.Module`` that calls such QNodes. A module's classical parts are run, and it is left unchanged.
        gradient: Whether to include the backward pass, for the arguments that are trainable.
        steps: A number of calls in a row, as in a training run. The cost is then an upper bound on all of them.
        argnums: The places of a QNode's positional arguments that are trained, as for ``jax.grad``. It implies
            ``gradient``. JAX's arrays need it, since they do not say.
        compare: Whether the printed plan also prices the other methods, a larger budget and ``optimize=True``. Each
            takes about as long as the plan itself, so by default it does so only for small circuits.

    Returns:
        A function of the QNode's arguments, or of the module's inputs.

    Raises:
        ValueError: ``qnode`` is none of those, its gradient is not the device's own, or ``gradient`` is set and nothing
            is trainable.

    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=50_000, seed=1))
    ... def circuit(angle):
    ...     qml.IsingXX(angle, [0, 1])
    ...     return qml.expval(qml.Z(0))
    >>> plan(circuit)(0.5).circuits
    49
    >>> plan(circuit, argnums=0, steps=10)(0.5).shots <= 10 * 3 * 50_000
    True
    """
    if steps is not None and (isinstance(steps, bool) or not isinstance(steps, numbers.Integral) or steps < 1):
        raise ValueError(f"steps must be a whole number of at least 1, not {steps!r}.")
    if argnums is not None and not isinstance(qnode, qml.QNode):
        raise ValueError("argnums is for a QNode. A torch module's tensors say themselves whether they are trained.")
    if hasattr(qnode, "named_parameters") and not hasattr(qnode, "qnode_weights"):
        return _plan_of_model(qnode, gradient, steps, compare)
    return _plan_of_qnode(
        qnode, gradient=gradient or argnums is not None, steps=steps, argnums=argnums, compare=compare
    )
