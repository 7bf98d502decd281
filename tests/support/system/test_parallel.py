import itertools
import threading
import time

import pytest
from helpers import wait_until
from threadpoolctl import threadpool_info, threadpool_limits

from labtomo import InputError
from labtomo.support.system.parallel import (
    job_count,
    on_threads,
    one_blas_thread,
    stop_if_abandoned,
)


def test_threads_take_items_lazily_and_stop_when_abandoned():
    before = threading.active_count()

    def work(item):
        while item > 2:
            stop_if_abandoned()
            time.sleep(0.001)
        return item

    results = on_threads(2)(work, itertools.count())
    assert list(itertools.islice(results, 3)) == [0, 1, 2]
    results.close()
    wait_until(lambda: threading.active_count() <= before)


def test_the_callers_blas_threads_come_back():
    def threads():
        return {library["num_threads"] for library in threadpool_info()}

    with threadpool_limits(2):
        before = threads()
        with one_blas_thread():
            with one_blas_thread():
                pass
            assert 1 in threads()
        assert threads() == before


def test_jobs_must_be_positive():
    with pytest.raises(InputError, match="1 or more"):
        job_count(0)
