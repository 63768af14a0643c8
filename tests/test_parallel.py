"""The same numbers wherever they are computed, in bounded memory, and a clean stop."""

import operator
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest

import optalloc as oa
from optalloc._parallel import Engine

ROC = oa.roc.Gaussian(np.linspace(1, 4, 10))


def figures(rng=7, **options):
    result = oa.compare(ROC, replicates=5500, rng=rng, correlation=0.3, **options)
    return result.to_frame().select_dtypes(float).to_numpy().tobytes() + (
        result.hypothesis_power.to_numpy().tobytes()
    )


@pytest.fixture(scope="module")
def reference():
    return figures(workers=1)


def test_threads_change_nothing_but_the_seed_does(reference):
    assert figures(workers=5) == reference
    assert figures(np.random.default_rng(7)) == reference
    assert figures(8) != reference


class Pickling(ThreadPoolExecutor):
    """Asks of its work what a process pool does, without the time that one takes to start."""

    def submit(self, *call):
        return super().submit(*pickle.loads(pickle.dumps(call)))


def test_an_executor_changes_nothing_and_is_left_running(reference):
    with Pickling(2) as pool:
        assert figures(executor=pool) == reference
        assert pool.submit(abs, -1).result() == 1


@contextmanager
def dask_client(workers, processes=False):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=workers, threads_per_worker=1, processes=processes, **local
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_a_dask_cluster_changes_nothing(reference):
    with dask_client(2) as client:
        assert figures(executor=client) == reference
        assert client.submit(abs, -1).result() == 1


def test_an_adaptive_cluster_may_start_without_a_worker(reference):
    with dask_client(0) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=100)
        assert not client.nthreads()
        assert figures(executor=client) == reference


@pytest.mark.slow
def test_the_only_worker_may_restart(reference, monkeypatch):
    run, workers = Engine.run, []

    def interrupted(engine, *arguments):
        for done, result in enumerate(run(engine, *arguments)):
            yield result
            workers.extend(client.run(os.getpid).values())
            if done == 0:
                client.restart_workers(list(client.nthreads()))

    monkeypatch.setattr(Engine, "run", interrupted)
    with dask_client(1, processes=True) as client:
        assert figures(executor=client) == reference
    assert len(set(workers)) == 2


def test_a_large_design_is_sent_once_and_quietly(recwarn):
    sent = []

    class Job:
        def __reduce__(self):
            sent.append(self)
            return partial, (operator.getitem, np.arange(2e6))

    with dask_client(1) as client, Engine(client, None, False) as engine:
        assert list(engine.run(Job(), 9, "")) == list(range(9))
    assert len(sent) == 1
    assert not [warning for warning in recwarn if "large graph" in str(warning.message)]


def test_workers_that_join_are_given_work():
    class Growing(ThreadPoolExecutor):
        submitted = 0

        def nthreads(self):
            return {"worker": 8} if self.submitted else {}

        def submit(self, *call):
            self.submitted += 1
            return super().submit(*call)

    with Growing(1) as pool, Engine(pool, None, False) as engine:
        ahead = [pool.submitted - done for done in engine.run(abs, 40, "")]
    assert (ahead[0], max(ahead)) == (2, 16)


def test_memory_does_not_grow_with_the_replicates():
    def peak(replicates):
        tracemalloc.start()
        oa.compare(ROC, replicates=replicates, sizes=oa.SidakSizes(10), rng=0, workers=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(60_000) < 1.5 * peak(4000)


def test_an_interrupt_cancels_what_has_not_started():
    started, release = [], threading.Event()

    def job(index):
        started.append(index)
        if index == 0:
            raise KeyboardInterrupt
        release.wait(30)

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt), Engine(pool, 4, False) as engine:
            list(engine.run(job, 1000, ""))
        release.set()
    assert started in ([0], [0, 1])


SCRIPT = """
import signal, threading
import optalloc as oa

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    oa.compare(oa.roc.Gaussian([1.0, 2.0]), replicates=10**12, progress=True)
except KeyboardInterrupt:
    print(sum(thread.name.startswith("optalloc") for thread in threading.enumerate()))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_in_a_script_without_a_main_guard(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # A background job starts with the signal ignored, and its children inherit that.
    command = ["sh", "-c", 'trap "" INT; exec "$@"', "sh", sys.executable, script]
    with subprocess.Popen(command, **pipes) as process:
        try:
            seen = b""
            while seen.count(b"simulating") < 2 and (more := process.stderr.read1()):
                seen += more
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0].strip() == b"0"
        finally:
            process.kill()


@pytest.mark.parametrize("terminal", [True, False])
def test_the_progress_bar_is_for_terminals(terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    oa.compare(ROC, replicates=10, sizes=oa.SidakSizes(10))
    assert bool(capsys.readouterr().err) == terminal


def test_the_progress_bar_counts_on_from_run_to_run(capsys):
    with Engine(None, 1, True) as engine:
        for title in ("first", "second"):
            list(engine.run(abs, 3, title))
    assert re.search(r"second.* 3/6 ", capsys.readouterr().err)
