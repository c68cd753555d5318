import numpy as np
import pytest
from raw_records import hyperbolas, in_band, raw_shot
from support import noise

from spef.numerics.conditioning import Conditioned
from spef.numerics.levels import Levels
from spef.numerics.smoothing import running_max


def levels_of(samples):
    tile = Conditioned(samples.astype("f4"))
    return tile, Levels(tile.tamed, tile.recorded, tile.period)


def test_each_trace_loses_its_own_bias_to_within_its_quiet_level():
    offsets = noise(40, 1) / 10
    tile = Conditioned(raw_shot().data + offsets)
    assert abs(tile.bias - offsets).max() < 3e-4
    assert np.mean(tile.data[~tile.outliers] ** 2) == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("period", [10, 400])
def test_no_bias_is_made_up(period):
    assert abs(Conditioned(in_band(noise(60, 9000), period)[:, :6000].astype("f4")).bias).max() < 0.05


def test_what_is_unchanged_or_muted_keeps_its_bits():
    samples = 1e3 * noise(12, 200) + 7.3
    samples[:, :20], samples[3, 150:], samples[5], samples[7, 90], samples[9, 60] = 7.3, 0, 2.5, 3e38, np.nan
    tile = Conditioned(samples)
    assert not tile.data[:, :20].any() and not tile.data[5].any() and tile.outliers[7, 90]
    known = ~np.isnan(samples)
    assert tile.restored(tile.data)[known].tobytes() == samples[known].tobytes()
    changed = tile.restored(tile.data + 1) != samples
    assert np.array_equal(changed, tile.recorded | ~known)


def test_only_a_raw_record_gets_a_gain():
    assert levels_of(hyperbolas(48, 3) + 0.3 * noise(48, 600))[1].gain.size == 1
    tile, levels = levels_of(in_band(noise(48, 900), 12) * np.geomspace(1, 1e-3, 900))
    even = tile.data / levels.gain
    assert levels.rawness == 1
    assert even[:, 100:200].std() == pytest.approx(even[:, 700:800].std(), rel=0.2)


def test_a_burst_is_no_arrival():
    samples, t = noise(30, 600), np.arange(600)
    for traces, least, most in (np.s_[14:15], 0.15, 1), (np.s_[:], 0, 0.05):
        data = samples.copy()
        data[traces] *= np.where(t > 300, 30, 1)[None] ** (t < 330)
        tile = Conditioned(data)
        taken = Levels(tile.data, tile.recorded, 10).limited(tile.data, spare_arrivals=True)
        assert least < taken[14, 305:325].std() / tile.data[14, 305:325].std() <= most


@pytest.mark.parametrize(("before", "after"), [(0, 0), (3, 0), (0, 5), (6, 2), (40, 40)])
def test_running_max(before, after):
    values = noise(3, 25)
    expected = [values[:, max(i - before, 0) : i + after + 1].max(axis=1) for i in range(25)]
    assert np.array_equal(running_max(values, 1, before, after), np.transpose(expected))
