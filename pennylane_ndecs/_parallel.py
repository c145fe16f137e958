"""Spread independent tasks over threads or over the user's executor, with the same result."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import TypeVar

import numba
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the controller lists the libraries)
from threadpoolctl import ThreadpoolController

from ._progress import work_bar

T = TypeVar("T")
Task = TypeVar("Task")
Shared = TypeVar("Shared")

# Enough parcels to keep a small cluster evenly busy, and few enough that what they share is seldom sent again.
_PARCELS = 16
_FEWEST_FOR_A_THREAD = 4  # tasks; fewer small ones take less time than starting the thread


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def serial_blas() -> AbstractContextManager[object]:
    """A context in which BLAS sums in one fixed order, whatever the machine's thread count."""
    return _controller().limit(limits=1, user_api="blas")


class _Abandoned(Exception):
    """Ends a task whose result nobody is waiting for."""


_THREAD = threading.local()


def pause() -> None:
    """A checkpoint for a long task to call now and then.

    It raises once the work was interrupted, and keeps the bar's clock going.
    """
    if watch := getattr(_THREAD, "watch", None):
        watch()


def _watched(function: Callable[[Task], T], watch: Callable[[], None], task: Task) -> T:
    outer, _THREAD.watch = getattr(_THREAD, "watch", None), watch
    try:
        return function(task)
    finally:
        _THREAD.watch = outer


def _run(function: Callable[[Task], T], task: Task) -> T:
    with serial_blas():
        return function(task)


def spread(function: Callable[[Task], T], tasks: Sequence[Task], executor: Executor | None = None) -> list[T]:
    """``[function(task) for task in tasks]``. The kernels release the GIL, so threads pay."""
    threads = min(len(tasks), numba.config.NUMBA_NUM_THREADS)
    with serial_blas(), work_bar(len(tasks)) as bar, contextlib.ExitStack() as stack:
        abandoned = threading.Event()

        def watch() -> None:
            if abandoned.is_set():
                raise _Abandoned
            bar.update(0)

        if executor is None or isinstance(executor, ThreadPoolExecutor):
            function = functools.partial(_watched, function, watch)
        results: Iterable[T] = map(function, tasks)
        if executor is not None or threads > 1:
            pool = executor or stack.enter_context(ThreadPoolExecutor(threads))
            futures = [pool.submit(_run, function, task) if executor else pool.submit(function, task) for task in tasks]
            for future in futures:
                stack.callback(future.cancel)  # after a failure, what has not begun is not waited for
            stack.callback(abandoned.set)
            results = (future.result() for future in futures)
        return [(result, bar.update())[0] for result in results]


def _parcel(function: Callable[[Shared, Task], T], shared: Shared, tasks: Sequence[Task]) -> list[T]:
    return [function(shared, task) for task in tasks]


def spread_over(
    function: Callable[[Shared, Task], T],
    shared: Shared,
    tasks: Sequence[Task],
    executor: Executor | None,
    fewest: int = _FEWEST_FOR_A_THREAD,
) -> list[T]:
    """``function(shared, task)`` for many tasks, in parcels of at least ``fewest`` that each carry ``shared`` once."""
    size = max(1 if executor else fewest, -(-len(tasks) // _PARCELS))
    parcels = [tasks[at : at + size] for at in range(0, len(tasks), size)]
    done = spread(functools.partial(_parcel, function, shared), parcels, executor)
    return [result for parcel in done for result in parcel]
