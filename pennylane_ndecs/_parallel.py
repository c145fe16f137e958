"""Spread independent tasks over threads or over the user's executor, with the same result."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, TypeVar

import numba
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the controller lists the libraries)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def serial_blas() -> Any:
    """A context in which BLAS sums in one fixed order, whatever the machine's thread count."""
    return _controller().limit(limits=1, user_api="blas")


def _run(function: Callable[..., T], task: tuple) -> T:
    with serial_blas():
        return function(*task)


def spread(function: Callable[..., T], tasks: Sequence[tuple], executor: Executor | None = None) -> list[T]:
    """``[function(*task) for task in tasks]``. The kernels release the GIL, so threads pay."""
    with serial_blas():
        if executor is not None:
            futures = [executor.submit(_run, function, task) for task in tasks]
            try:
                return [future.result() for future in futures]
            except BaseException:
                for future in futures:
                    future.cancel()
                raise
        threads = min(len(tasks), numba.config.NUMBA_NUM_THREADS)
        if threads < 2:
            return [function(*task) for task in tasks]
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(lambda task: function(*task), tasks))


def _parcel(function: Callable[..., T], shared: Any, tasks: Sequence[tuple]) -> list[T]:
    return [function(shared, *task) for task in tasks]


def spread_over(function: Callable[..., T], shared: Any, tasks: Sequence[tuple], executor: Executor | None) -> list[T]:
    """``function(shared, *task)`` for many small tasks, in parcels that each carry ``shared`` once."""
    size = max(1 if executor else 4, -(-len(tasks) // 16))
    parcels = [(function, shared, tasks[at : at + size]) for at in range(0, len(tasks), size)]
    return [result for parcel in spread(_parcel, parcels, executor) for result in parcel]
