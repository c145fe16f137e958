"""The answer does not depend on how the classical work is spread."""

import os
import signal
import subprocess
import sys
from concurrent.futures import Executor, ThreadPoolExecutor

import pennylane as qml
import pytest
from distributed import Client, LocalCluster
from helpers import TESTS

import pennylane_ndecs as ndecs
from demos.benchmarks import cases

CASE = cases.ising(13, 4)


def answer(executor=None):
    device = qml.device("ndecs.estimator", shot_budget=100_000, seed=3, executor=executor)
    estimate = ndecs.report(CASE.qnode(device))()
    return estimate.value, estimate.std_error, estimate.raw


class KillsAWorker(Executor):
    """Passes tasks on, and kills a worker's process once some are in flight."""

    def __init__(self, inner, pid):
        self.inner, self.pid, self.names = inner, pid, []

    def submit(self, function, /, *args):
        self.names.append(getattr(args[0], "args", args)[0].__name__)
        future = self.inner.submit(function, *args)
        if len(self.names) == 18:
            os.kill(self.pid, signal.SIGKILL)
        return future


@pytest.mark.slow
def test_two_dask_workers_give_the_serial_answer_even_if_one_is_killed():
    serial = answer()
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        assert answer(client.get_executor()) == serial
        pids = set(client.run(os.getpid).values())
        killer = KillsAWorker(client.get_executor(pure=False), min(pids))
        assert answer(killer) == serial
        assert min(pids) not in client.run(os.getpid).values()
    assert set(killer.names) == {"survey", "_term", "fit_damping", "correct", "sum_term"}


def test_a_thread_pool_gives_the_serial_answer():
    with ThreadPoolExecutor(3) as pool:
        assert answer(pool) == answer()


@pytest.mark.parametrize("threads", ["1", "4"])
@pytest.mark.slow
def test_the_number_of_threads_changes_nothing(threads):
    names = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
    root = TESTS.parent
    environment = {**os.environ, **dict.fromkeys(names, threads), "PYTHONPATH": str(root / "tests")}
    command = [sys.executable, "-c", "from test_parallel import answer; print(answer())"]
    done = subprocess.run(command, cwd=root, env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == str(answer())
