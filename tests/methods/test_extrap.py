import numpy as np
import pytest
from support import FIELD, field, load, noise, rsf, run, segy, snr, trace_headers, word

import spef

STACK = spef.synth(n1=200, n2=60, noise=0.01)


@pytest.mark.parametrize(("method", "least"), [("local", 10), ("rows", 2)])
def test_both_sides_continue_the_events(method, least):
    wide = spef.extrap(STACK[3:-3], left=3, right=3, method=method)
    assert np.array_equal(wide[3:-3], STACK[3:-3])
    assert min(snr(STACK[:3], wide[:3]), snr(STACK[-3:], wide[-3:])) > least


@pytest.mark.parametrize("method", ["local", "rows"])
def test_damping_makes_it_decay(method):
    far = [spef.extrap(STACK, right=30, damp=damp, method=method)[-10:].std() for damp in (0, 0.005, 0.1)]
    assert far[0] > far[1] > far[2]


@pytest.mark.parametrize("name", FIELD)
def test_fifty_traces_decay_smoothly_on_field_data(name):
    data = field(name)
    wide = spef.extrap(data, left=50, right=50)
    for added in (wide[-50:], wide[:50][::-1]):
        assert np.abs(added).max() < 2 * np.abs(data).max()
        levels = added.reshape(5, -1).std(axis=1)
        assert (np.diff(levels) <= 0).all()


def test_past_the_end_of_a_trace():
    trace = np.sin(np.arange(420) * 0.4).astype("f4")
    assert snr(trace[400:], spef.extrap(trace[:400], bottom=20)[400:]) > 15


@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (3, 50), (5, 2), (9, 9)])
@pytest.mark.parametrize("scale", [0, 1e-40, 1e37])
@pytest.mark.parametrize("method", ["local", "rows"])
def test_any_shape_and_scale(shape, scale, method):
    wide = spef.extrap(noise(*shape) * np.float32(scale), left=2, right=70, bottom=3, method=method)
    assert wide.shape == (shape[0] + 72, shape[1] + 3)
    assert np.isfinite(wide).all()


def test_headers_are_extended_gather_by_gather():
    x = np.arange(60)
    stored = run(
        "spef-extrap", "left=2", "right=1", "bottom=20ms", "key=fldr", input=segy(STACK, i9=x // 30, i37=x % 30 * 25)
    )
    headers = trace_headers(stored, 205)
    assert np.array_equal(word(headers, 37), np.tile(np.arange(-2, 31) * 25, 2))
    assert np.array_equal(word(headers, 1), np.arange(1, 67))
    assert {*word(headers, 115, ">u2"), int.from_bytes(stored[3220:3222])} == {205}
    wanted = spef.extrap(STACK.reshape(2, 30, 200), left=2, right=1, bottom=5, offsets=x[:30] * 25)
    assert np.array_equal(load(stored).reshape(2, 33, 205), wanted)


def test_rsf_axes_are_extended():
    run("spef-extrap", "left=4", "-o", "out", input=rsf(STACK, "d2=10 o2=100"))
    assert [spef.info("out")["axes"][1][name] for name in "ndo"] == [64, 10, 60]


def test_undamped_rows_start_alike_and_may_then_grow():
    data = spef.synth(n1=300, seed=3, noise=0.03)[:150]
    bare, held = (spef.extrap(data, right=50, method="rows", damp=damp)[150:] for damp in (0, 1e-9))
    assert snr(held[0], bare[0]) > 20
    assert np.abs(bare).max() > 2 * np.abs(data).max() > np.abs(held).max()


@pytest.mark.parametrize("shape", [(1, 1), (3, 50), (5, 2)])
def test_undamped_rows_stay_finite(shape):
    assert np.isfinite(spef.extrap(noise(*shape) * np.float32(1e37), right=300, method="rows", damp=0)).all()
