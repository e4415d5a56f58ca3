import json
import os
import subprocess
import sys
import threading
import time

import pytest

from emplug import threads

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
needs_two = pytest.mark.skipif(threads.count() < 2, reason="needs two threads")


def test_slabs_cover_the_range_in_order():
    slabs = threads.on_slabs(range, 1001, weight=1000)
    assert len(slabs) == min(threads.count(), 25)
    assert [n for slab in slabs for n in slab] == list(range(1001))


@needs_two
def test_items_run_side_by_side_and_do_not_nest():
    both = threading.Barrier(2, timeout=30)
    assert threads.each(lambda n: (both.wait() >= 0, n, threads.count()), range(2)) == [(True, 0, 1), (True, 1, 1)]


@needs_two
@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_ends_the_other_items(failing):
    both, ended = threading.Barrier(2, timeout=30), threading.Event()

    def work(item):
        both.wait()
        if item == failing:
            raise KeyboardInterrupt
        for _ in range(3000):
            try:
                threads.checkpoint()
            except Exception:
                ended.set()
                raise
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        threads.each(work, range(2))
    assert ended.wait(30)


def test_the_environment_limits_the_count(monkeypatch):
    monkeypatch.setenv("EMPLUG_NUM_THREADS", "1")
    assert threads.count() == 1


AROUND_A_CLUSTER = """
import json, os
import distributed, threadpoolctl

def count():
    import emplug
    return emplug.threads.count()

{before}
with distributed.Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
    import scipy.linalg
    found = {{}}
    {meanwhile}
found["after"] = count()
found["blas"] = sorted({{library["num_threads"] for library in threadpoolctl.threadpool_info()}})
found["variables"] = {{name: value for name, value in os.environ.items() if name.endswith("_NUM_THREADS")}}
print(json.dumps(found))
"""
COUNT_BOTH = "found.update(open=count(), worker=client.submit(count).result())"


def around_a_cluster(before="", meanwhile=COUNT_BOTH, **variables):
    """What a new process finds, which begins with no limit on its threads but the `variables`."""
    dask_s = "_NUM_THREADS", "MALLOC_TRIM_THRESHOLD_", "PYTHONHASHSEED"
    clean = {name: value for name, value in os.environ.items() if not name.endswith(dask_s)}
    command = [sys.executable, "-c", AROUND_A_CLUSTER.format(before=before, meanwhile=meanwhile)]
    result = subprocess.run(command, env=clean | variables, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@needs_two
@pytest.mark.parametrize(
    "before",
    [
        "",
        slow("import emplug"),
        slow("count()"),
        slow("import dask; dask.config.set({'distributed.worker.multiprocessing-method': 'forkserver'})"),
    ],
)
def test_a_local_cluster_leaves_its_parent_every_thread_and_its_worker_one(before):
    found = around_a_cluster(before)
    assert min(found.pop("blas")) > 1
    assert found == {"open": CORES, "worker": 1, "after": CORES, "variables": {}}


@needs_two
@pytest.mark.slow
@pytest.mark.parametrize("variables", [{}, {"MALLOC_TRIM_THRESHOLD_": "0", "PYTHONHASHSEED": "1"}])
def test_threads_that_are_first_counted_after_the_cluster_has_closed(variables):
    assert around_a_cluster(meanwhile="", **variables)["after"] == CORES


@needs_two
@pytest.mark.slow
def test_a_worker_that_starts_later_keeps_to_its_share():
    restart = (
        f"count(); client.restart(); {COUNT_BOTH}; found['own'] = client.submit(os.getenv, 'MKL_NUM_THREADS').result()"
    )
    found = around_a_cluster(meanwhile=restart)
    assert (found["open"], found["worker"], found["own"]) == (CORES, 1, "1")


@needs_two
@pytest.mark.slow
@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "EMPLUG_NUM_THREADS"])
@pytest.mark.parametrize("where", ["shell", "script", "script, later"])
def test_the_user_s_own_limit_outlasts_a_cluster(name, where):
    setting = f"os.environ['{name}'] = '1'"
    found = around_a_cluster(
        setting if where == "script" else "",
        f"count(); {setting}; {COUNT_BOTH}" if where == "script, later" else COUNT_BOTH,
        **({name: "1"} if where == "shell" else {}),
    )
    assert (found["open"], found["worker"], found["after"], found["variables"]) == (1, 1, 1, {name: "1"})


@needs_two
@pytest.mark.slow
def test_the_user_s_own_limit_on_blas_outlasts_a_cluster():
    found = around_a_cluster(meanwhile="", OPENBLAS_NUM_THREADS="1")
    assert (found["after"], found["blas"], found["variables"]) == (CORES, [1], {"OPENBLAS_NUM_THREADS": "1"})
