"""What subtraction keeps of records that nobody has gained or muted."""

import numpy as np
import pytest
from coherent_noise import ground_roll, primaries
from raw_records import hyperbolas, in_band, raw_shot, ricker, share
from support import noise, snr

from spef import subtract

CUT = {"cut": 15, "d1": 0.002}


def test_ground_roll_goes_and_nothing_is_put_ahead_of_the_breaks():
    shot, late = raw_shot(roll=6), np.s_[:, 400:]
    result = subtract(shot.data, **CUT)
    assert snr(shot.reflections[late], result[late]) > snr(shot.reflections[late], shot.data[late]) + 9
    assert result[shot.ahead].std() < 1.1 * shot.data[shot.ahead].std()


def test_weak_reflections_below_loud_ground_roll_stay():
    shot, late = raw_shot(roll=6), np.s_[:, 420:]
    through = subtract(shot.data + shot.reflections, **CUT) - subtract(shot.data, **CUT)
    assert share(through[late], shot.reflections[late]) == pytest.approx(1, abs=0.05)


def test_flat_events_below_the_cut_stay():
    t, x = np.arange(1400), np.arange(48)[:, None]
    deep = sum(size * ricker(t - 1000 - 45 * k - x * x / 900, 42) for k, size in enumerate(noise(8)))
    shallow = np.pad(hyperbolas(48, 2), ((0, 0), (0, 800)))
    result = subtract(shallow + deep + 8 * ricker(t - 60 - 13 * x, 55) + 0.2 * noise(48, 1400), **CUT)
    assert share(result[:, 950:], deep[:, 950:]) > 0.95


def test_a_match_puts_nothing_into_quiet_time():
    t, x = np.arange(700), np.arange(48)[:, None]
    signal = in_band(noise(48, 700), 14) * (t > 150 + 2 * x) + 1e-3 * noise(48, 700, seed=1)
    echo = in_band(noise(48, 700, seed=2), 14)
    result = subtract(signal + echo * (t > 150 + 2 * x), echo)
    assert result[:, :140].std() < 1.2e-3


def test_a_match_follows_quick_changes_across_a_small_gather():
    t, x = np.arange(500), np.arange(44)[:, None]
    signal = 0.3 * in_band(noise(1, 500), 12) + 0 * x

    def echoes(delay):
        return sum(size * ricker(t - 40 - 17 * k - 3 * x - delay, 11) for k, size in enumerate(noise(19, seed=3)))

    model = echoes(1.3 * np.sin(x / 5)) * (1 + 0.4 * np.cos(x / 6))
    assert snr(signal, subtract(signal + echoes(0), model)) > 15


def test_a_pattern_follows_the_noise_where_its_model_is_weaker_or_stronger():
    signal, uneven = primaries(), np.geomspace(0.3, 3, len(primaries()))[:, None]
    assert snr(signal, subtract(signal + ground_roll(1), ground_roll(2) * uneven, method="pattern")) > 14


def test_gentle_slopes_are_told_from_flat_events():
    f, x = np.fft.rfftfreq(1200), np.arange(160)[:, None]
    signal = in_band(noise(1, 600), 30) + 0 * x

    def roll(seed):
        return (
            3 * np.fft.irfft(np.fft.rfft(in_band(noise(1200, seed=seed), 40)) * np.exp(-3.6j * np.pi * f * x))[:, :600]
        )

    assert snr(signal, subtract(signal + roll(1), roll(2), method="pattern")) > 8


def test_channel_offsets_and_a_mute_under_them_pass_through():
    shot = raw_shot(roll=6)
    data, offsets = shot.data * ~shot.ahead, noise(40, 1) / 8
    result = subtract(data + offsets, **CUT)
    muted = shot.ahead & (shot.ahead.sum(axis=1, keepdims=True) > 3)
    assert np.array_equal(result[muted], (data + offsets)[muted])
    assert snr(subtract(data, **CUT), result - offsets) > 35
