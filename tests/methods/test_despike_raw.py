"""Despiking records as they come from the field: what must stay, and steady noise under strong arrivals."""

import numpy as np
import pytest
from spoiling import land_shot, record
from support import noise, snr

import spef
from spef import despike


def test_an_arrival_that_one_site_amplifies_stays():
    after_break = np.arange(800) - 200 - 3 * np.arange(60)[:, None]
    shot = record(60, 800) * np.where(after_break > 0, np.exp(-after_break / 40), 0) + 0.003 * noise(60, 800)
    shot[40, 310:370] *= 1 + 14 * np.hanning(60)
    assert np.square(despike(shot) - shot)[40].sum() < 1e-3 * np.square(shot[40]).sum()


@pytest.mark.parametrize("seed", range(3))
def test_unequal_channel_gains_are_no_noise(seed):
    shot = land_shot(seed=seed) * np.exp(noise(72, 1, seed=seed))
    assert snr(shot, despike(shot)) > 25


@pytest.mark.parametrize("source", [30, 30.5])
def test_scattered_energy_may_rise_towards_a_source(source):
    cone = (noise(61, 600) / (abs(np.arange(61) - source)[:, None] + 0.7)).astype("f4")
    assert np.array_equal(despike(cone), cone)


def test_the_neighbours_arrivals_are_not_put_ahead_of_a_late_break():
    breaks = np.where(np.arange(60) == 30, 200, 170)[:, None]
    given = record(stretch=2) * np.where(np.arange(400) > breaks, 1, 1e-3).astype("f4")
    given[30, 200:240] += 100 * np.sin(0.35 * np.arange(40))
    result = despike(given)
    assert abs(result[30]).max() < 10 and result[30, :185].std() < 2 * given[30, :185].std()


def test_no_more_than_a_tone_goes_from_under_an_arrival():
    times = np.arange(800)
    given = (land_shot(source=10.5) * np.exp(-times / 60) + 1e-5 * noise(72, 800)).astype("f4")
    given[10] += 0.02 * np.sin(1.5 * times)
    assert 0.018 < abs(given - despike(given))[10].max() < 0.024


def test_the_traces_about_a_source_are_not_reversed():
    given = record(steepness=0.3)
    given[28:32] *= np.array([-3, -12, -12, -3], "f4")[:, None]
    assert (np.vecdot(despike(given), given) > 0).all()


def test_a_noisy_geophone_loses_its_noise_and_keeps_its_arrivals():
    truth = land_shot(source=-0.5, decay=0.5) * np.exp(-np.arange(800, dtype="f4") / 100)
    given = truth + 1e-4 * noise(72, 800, seed=1)
    given[0] += 2e-3 * noise(800, seed=2)
    assert snr(truth[0], despike(given)[0]) > snr(truth[0], given[0]) + 8


@pytest.mark.parametrize("direct", [0, 30, 100])
def test_ringing_goes_from_under_a_strong_flat_wave(direct):
    times, truth = np.arange(240), record(60, 240, steepness=0.3)
    wave = (direct * np.exp(-np.square((times - 20) / 6)) * np.cos(0.6 * times)).astype("f4")
    given = truth + wave
    given[25:27] += 12 * np.cos(0.55 * times).astype("f4")
    assert snr(truth[25:27], despike(given)[25:27] - wave) > 20


@pytest.mark.parametrize(("traces", "n1"), [(24, 4000), (70, 5000)])
def test_an_edit_starts_without_a_step(traces, n1):
    times = np.arange(n1)
    given = record(traces, n1, stretch=8) * np.exp(-times / 300) - 0.03 * noise(traces, n1, seed=1) * np.exp(
        -times / 300
    )
    given += 1e-6 * noise(traces, n1)
    tone = 0.01 * np.sin(0.1 * times)
    given[10] += tone
    change = given[10] - despike(given)[10]
    assert snr(tone[2000:], change[2000:]) > 15
    assert abs(np.diff(change)).max() < 1.6 * abs(np.diff(tone)).max()


@pytest.mark.parametrize("weak", [[7], [30, 31], [0, 58, 59], [20, 21, 22, 23, 24]])
def test_weak_channels_become_dead_and_are_filled(weak):
    truth = record(steepness=0.3)
    given = truth.copy()
    given[weak] = 0.01 * np.exp(0.5 * noise(len(weak), 1)) * noise(len(weak), 400, seed=8) + 2
    result = despike(given)
    assert np.flatnonzero((result != given).any(axis=1)).tolist() == weak and not result[weak].any()
    assert snr(truth[weak], spef.interp(result)[weak]) > 10


def test_a_stuck_channel_is_weak():
    given = record()
    given[20] = 7
    assert not despike(given)[20].any()


def test_quiet_traces_that_hold_signal_or_fade_with_offset_are_not_weak():
    low_gain, scattered = record(), noise(40, 600) * np.exp(-np.arange(600, dtype="f4") / 60)
    for data in (low_gain, scattered):  # the first correlate with their neighbours, the second share their envelope
        data[[10, 30, 31]] *= 0.01
    fading = noise(24, 400) * np.exp(-0.6 * np.arange(24, dtype="f4"))[:, None]
    for data in (low_gain, scattered, fading):
        assert despike(data).any(axis=1).all()
