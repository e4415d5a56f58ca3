import threading
import time

import pytest

from emplug import threads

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
