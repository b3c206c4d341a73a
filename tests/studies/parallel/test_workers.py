"""Processes and Dask clusters. Every scheduler here is one that the test starts on the loopback address."""

import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time

import pandas as pd
import pytest
import threadpoolctl

import roflow
from roflow.studies.parallel.workers import Workers

GRID = {"hp.pressure [psig]": "100:900:30", "feed.flow [L/min]": "15:25:10"}


@pytest.fixture(scope="module")
def plant():
    return roflow.example("measured-element")


@pytest.fixture(scope="module")
def expected(plant):
    table = roflow.sweep(plant, GRID).table
    assert set(table["status"]) == {"solved", "infeasible"}
    return table.drop(columns="message")


def assert_same(done, expected):
    pd.testing.assert_frame_equal(done.table.drop(columns="message"), expected, rtol=1e-8)


def local_cluster(workers):
    distributed = pytest.importorskip("distributed")
    # With no dashboard address at all, the scheduler's status page would listen on every interface.
    status_page = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return distributed.LocalCluster(
        host="127.0.0.1", n_workers=workers, threads_per_worker=1, dashboard_address=None, scheduler_kwargs=status_page
    )


def kill_once(find_process):
    """A progress callback that kills a worker part of the way through."""

    def progress(done, total):
        if done > 10 and not progress.killed_at:
            progress.killed_at = done
            os.kill(find_process(), signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL)

    progress.killed_at = 0
    return progress


def test_a_worker_keeps_its_linear_algebra_to_one_thread_and_the_caller_keeps_its_own():
    def threads(*_):
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}

    with threadpoolctl.threadpool_limits(2, user_api="blas"):
        before = threads()
        with Workers(None, 2) as workers:
            assert all(counts <= {1} for counts in workers.map(threads, range(4)))
        assert threads() == before


def test_each_worker_unpacks_the_context_once_and_answers_come_in_order():
    def count(seen, task):
        seen.append(task)
        return task, os.getpid(), len(seen)

    with Workers([], workers=2) as pool:
        answers = [*pool.map(count, range(20)), *pool.map(count, range(20, 40))]
    assert [task for task, _, _ in answers] == list(range(40))
    for worker in {pid for _, pid, _ in answers}:
        counts = [seen for _, pid, seen in answers if pid == worker]
        assert worker != os.getpid() and counts == list(range(1, len(counts) + 1))


def test_tasks_are_drawn_lazily_and_errors_come_back():
    tasks = iter(range(1, 10**9))
    with Workers(6, workers=2) as pool:
        assert next(pool.map(divmod, tasks)) == (6, 0)
        assert next(tasks) < 20
        with pytest.raises(ZeroDivisionError):
            list(pool.map(divmod, [1, 0]))


def test_leaving_early_stops_the_tasks_that_are_running(tmp_path):
    def work(folder, task):
        for _ in range(1000 * task):
            time.sleep(0.01)
        (folder / str(task)).touch()

    with Workers(tmp_path, workers=2) as pool:
        next(pool.map(work, range(5)))
    assert [path.name for path in tmp_path.iterdir()] == ["0"]


def test_a_task_that_always_kills_its_worker_is_reported():
    with Workers(None, workers=2) as pool, pytest.raises(roflow.InputError, match="keep dying"):
        list(pool.map(lambda context, task: os._exit(1), range(4)))


@pytest.mark.slow
def test_two_workers_give_the_same_sweep_even_if_one_is_killed(plant, expected):
    others = set(multiprocessing.active_children())
    progress = kill_once(lambda: (set(multiprocessing.active_children()) - others).pop().pid)
    assert_same(roflow.sweep(plant, GRID, workers=2, progress=progress), expected)
    assert 0 < progress.killed_at < len(expected)
    assert set(multiprocessing.active_children()) == others


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")
def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import roflow\nprint('once')\n"
        "found = roflow.genetic(lambda x: (x - 2) ** 2, vary={'x': (0, 5)}, generations=20, workers=2)\n"
        "print(round(found.solutions[0].decisions['x'], 2))\n"
    )
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (run.stdout.split(), run.stderr) == (["once", "2.0"], "")


@pytest.mark.slow
@pytest.mark.longest
def test_a_dask_worker_killed_during_a_sweep_loses_no_point(plant, expected):
    with local_cluster(2) as cluster, cluster.get_client() as client:
        victim = next(iter(client.run(os.getpid).values()))
        progress = kill_once(lambda: victim)
        assert_same(roflow.sweep(plant, GRID, scheduler=cluster.scheduler_address, progress=progress), expected)
        assert 0 < progress.killed_at < len(expected)
        assert victim not in client.run(os.getpid).values()

        assert roflow.sweep(plant, {"hp.pressure": ["700 psig"]}, scheduler=client).counts == {"solved": 1}
        assert client.status == "running"


def test_a_scheduler_with_no_workers_says_how_to_start_one(plant, monkeypatch):
    monkeypatch.setattr("roflow.studies.parallel.cluster._FOR_FIRST_WORKER", 0.1)
    with local_cluster(0) as cluster, pytest.raises(roflow.InputError, match=r"dask worker tcp://127\.0\.0\.1"):
        roflow.sweep(plant, GRID, scheduler=cluster)


@pytest.mark.slow
def test_an_unreachable_scheduler_is_named(plant):
    pytest.importorskip("distributed")
    with socket.socket() as reserved:  # ours, and not listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(roflow.InputError, match=f"Cannot reach a Dask scheduler at '{address}'"):
            roflow.sweep(plant, GRID, scheduler=address)


def test_a_missing_extra_says_how_to_install_it(plant, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(roflow.InputError, match=r"roflow\[cluster\]"):
        roflow.sweep(plant, GRID, scheduler=object())


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 1.5}, {"workers": 2, "scheduler": object()}])
def test_bad_worker_options_are_refused(plant, options):
    with pytest.raises(roflow.InputError, match="workers"):
        roflow.sweep(plant, GRID, **options)
