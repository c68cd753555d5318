"""The streaming fills: blocks, a bias, mutes and spikes."""

import numpy as np
import pytest
from support import noise, snr

import spef
from spef.methods.interp.streamed import make_stream_fill

CLEAN = spef.synth(n1=300, n2=60)
DATA = CLEAN + 0.01 * CLEAN.std() * noise(60, 300)
DEAD = np.isin(np.arange(60), [0, 9, 23, 40, 41, 52])
FILLS = [{"direction": "forward"}, {"direction": "forward", "helix": False}, {"method": "stream"}, {"method": "rows"}]
each_fill = pytest.mark.parametrize("options", FILLS, ids=str)


def holed(data):
    return np.where(DEAD[:, None], np.nan, data).astype("f4")


@each_fill
@pytest.mark.parametrize("mute", ["none", "lifted", "kept"])
def test_a_bias_changes_the_fill_only_by_that_bias(options, mute):
    data = DATA * (np.arange(300) >= (0 if mute == "none" else 20))
    bias = 10 * DATA.std() * ((data != 0) | (mute != "kept"))
    plain, biased = (spef.interp(holed(data + added), **options) for added in (0, bias))
    rows = slice(0 if mute != "kept" else 1, None), slice(0 if mute != "kept" else 20, None)
    assert np.abs(biased - bias - plain)[rows].max() < 1e-3 * np.abs(DATA).max()
    assert mute == "none" or not plain[1:, :10].any()


@pytest.mark.parametrize("direction", ["forward", "both"])
def test_a_bias_on_a_lone_trace(direction):
    trace = (np.sin(np.arange(3000) * 0.3) + 0.01 * noise(3000)).astype("f4")
    trace[:3] = trace[2000:2040] = np.nan
    plain, biased = (spef.interp(trace + bias, direction=direction) for bias in (0, 100))
    assert np.abs(biased - 100 - plain).max() < 0.01


def test_a_large_bias_leaves_a_fixed_gamma_working():
    plain, biased = (spef.interp(holed(DATA + bias), eps=DATA.std() * 10, direction="forward") for bias in (0, 300))
    assert snr(CLEAN[DEAD], biased[DEAD] - 300) > snr(CLEAN[DEAD], plain[DEAD]) - 0.2


@pytest.mark.parametrize(
    ("n1", "options"),
    [(300, {}), (300, {"helix": False, "var": "auto"}), (300, {"helix": False, "eps": 3}), (None, {})],
    ids=str,
)
def test_block_size_changes_no_bit(n1, options):
    data = holed(DATA + 3)
    data[30, 100], data[33:37, 280:] = 1e4, np.nan
    data, cuts = (data, [1, 2, 5, 24, 25]) if n1 else (data.ravel(), [7, 301, 302, 370, 5000])
    fill = make_stream_fill(n1, False, direction="forward", **options)
    whole, pieces = (np.concatenate(list(fill(blocks))) for blocks in ([data], np.split(data, cuts)))
    assert whole.tobytes() == pieces.tobytes()


def test_threads_change_no_bit_of_a_wavefront():
    data = noise(150, 2100).cumsum(axis=1) * (np.arange(150) % 10 < 7)[:, None]
    assert np.array_equal(*(spef.interp(data, direction="forward", helix=False, jobs=jobs) for jobs in (1, 4)))


@each_fill
@pytest.mark.parametrize("fault", ["spike", "hot trace"])
def test_an_outlier_does_not_spread(options, fault):
    spoilt, without = DATA.copy(), DATA.copy()
    if fault == "spike":
        spoilt[22, 150] = spoilt[38, 60] = 1000 * DATA.std()
    else:
        spoilt[21] = 1000 * DATA.std() * noise(300)
    without[spoilt != DATA] = np.nan
    plain, filled = (spef.interp(holed(data), **options) for data in (without, spoilt))
    assert np.array_equal(filled[~DEAD], spoilt[~DEAD])
    later = DEAD & (np.arange(60) > 20)
    assert snr(CLEAN[later], filled[later]) > snr(CLEAN[later], plain[later]) - 0.5


def test_a_spike_does_not_spread_along_a_lone_trace():
    clean = np.sin(np.arange(900) * 0.3).astype("f4")
    trace = clean + 0.01 * noise(900)
    trace[595], trace[600:620] = 1000, np.nan
    assert snr(clean[600:620], spef.interp(trace, direction="forward")[600:620]) > 15
