"""Results depend neither on spef's thread count nor on the BLAS's."""

import itertools
import os
import threading

import numpy as np
import pytest
from support import load, rsf, run
from threadpoolctl import threadpool_info, threadpool_limits

import spef
from spef.base.blas import one_blas_thread
from spef.base.threads import map_ahead
from spef.methods.denoise.tile import TileFilter

STACK = spef.synth("stack", n1=300, n2=61, noise=0.05)
HOLED = STACK * (np.arange(61) % 3 > 0)[:, None]


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize(
    ("name", "data", "parameters"),
    [
        ("interp", HOLED, {}),
        ("interp", HOLED[:, :100], {"method": "sparse"}),
        ("extrap", STACK, {}),
        ("denoise", STACK, {}),
        ("paths", STACK, {}),
        ("decon", STACK, {"method": "stationary", "a": "11,11"}),
    ],
    ids=["refine", "sparse", "extrap", "denoise", "paths", "stationary"],
)
def test_library_and_program_agree_at_any_thread_count(name, data, parameters):
    words = [f"{key}={value}" for key, value in parameters.items()]
    expected = load(run(f"spef-{name}", *words, input=rsf(data), env=os.environ | {"OPENBLAS_NUM_THREADS": "2"}))
    for count in (1, 2):
        jobs = {} if name == "extrap" else {"jobs": count}
        with threadpool_limits(count, "blas"):
            assert np.array_equal(getattr(spef, name)(data, **parameters, **jobs), expected)


def test_traces_hold_the_blas_to_one_thread(monkeypatch):
    seen, filter_tile = [], TileFilter.signal
    monkeypatch.setattr(TileFilter, "signal", lambda *given: seen.append(blas_threads()) or filter_tile(*given))
    with threadpool_limits(2, "blas"):
        spef.denoise(spef.Traces(STACK), jobs=1)
    assert seen
    assert all(1 in counts for counts in seen)


def test_callers_blas_setting_comes_back():
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with pytest.raises(spef.ParameterError):
            spef.interp(HOLED, method="none")
        assert blas_threads() == before

        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert 1 in blas_threads()
        assert blas_threads() == before


def test_failure_leaves_no_thread_behind():
    before, started = set(threading.enumerate()), set()

    def work(item):
        started.update(set(threading.enumerate()) - before)
        return 1 / (item - 5)

    with pytest.raises(ZeroDivisionError):
        list(map_ahead(work, itertools.count(), 3))
    for thread in started.copy():
        thread.join(20)
    assert started
    assert not any(thread.is_alive() for thread in started)
