"""``submit``: send a call's jobs, and come back for them later."""

import functools
from collections.abc import Callable
from typing import Any

from pennylane.exceptions import DeviceError

from .._backends import JobState
from .._engine import VALUES
from ..devices.estimator import Estimator
from .reports import Traced, estimator_of, reported_by, takes_layers


class Submission:
    """A call whose first round is with the service. On a local device it has already run.

    Attributes:
        job_ids: Those of its jobs that were still to be collected when it was made.
    """

    def __init__(self, device: Estimator, traced: Traced) -> None:
        self._device, self._traced = device, traced
        with device._tracking(0):
            self._ticket = device._engine.submit(traced.tapes)
        self.job_ids = self._ticket.job_ids if self._ticket else ()
        self._runner, self._cancelled, self._results = device._engine.setup.runner, False, list[Any]()
        if self._ticket is None:
            self.result()

    def __repr__(self) -> str:
        return f"<Submission of jobs {list(self.job_ids)}>"

    def _waiting(self) -> list[str]:
        return [] if self._results else [job for job in self.job_ids if self._runner.state_of(job) is JobState.WAITING]

    def done(self) -> bool:
        """Whether all of its jobs have ended, well or not."""
        return not self._waiting()

    def cancel(self) -> None:
        """Cancel the jobs that have not ended. The same call, made again, pays only for those."""
        for job_id in self._waiting():
            self._runner.cancel(job_id)
            self._cancelled = True

    def result(self) -> Any:
        """Wait for the jobs, run any further round, and return what ``report`` does.

        Raises:
            DeviceError: It was cancelled.
        """
        if self._cancelled:
            raise DeviceError("This submission was cancelled. To run it after all, submit it again.")
        if not self._results:
            reply = self._device._run(self._traced.tapes, VALUES, True, self._ticket)
            precision = self._device._engine.setup.options.precision
            self._results.append(reported_by(self._device, self._traced, reply, precision))
        return self._results[0]


@takes_layers
def submit(qnode: Any) -> Callable[..., Submission]:
    """Like ``report``, but returning as soon as the call's jobs are submitted.

    With a ``journal``, any later process collects them by making the same call, or by submitting it again.

    Args:
        qnode: As for ``report``.

    Returns:
        A function of the QNode's arguments. What it returns has ``job_ids``, ``done()``, ``cancel()`` and ``result()``.

    Raises:
        ValueError: ``qnode`` is not such a QNode.

    >>> import pennylane as qml
    >>> @qml.qnode(qml.device("ndecs.estimator", shot_budget=50_000, seed=1))
    ... def circuit(angle):
    ...     qml.IsingXX(angle, [0, 1])
    ...     return qml.expval(qml.Z(0))
    >>> f"{submit(circuit)(0.5).result():.1f}"
    '0.9'
    """
    device = estimator_of(qnode)

    @functools.wraps(qnode.func)
    def submitted(*args: Any, **kwargs: Any) -> Submission:
        return Submission(device, Traced(qnode, device._lowering, args, kwargs).refuse_transformed_samples())

    return submitted
