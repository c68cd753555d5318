"""What the default spiking filter must not do to a record."""

import numpy as np
import pytest
from raw_records import raw_shot
from scipy import linalg, signal
from support import noise

import spef


def spike(data, **options):
    return spef.decon(data, method="smooth", **options)


def passed(data, order, band):
    """Through a causal filter, whose band is in units of the Nyquist frequency."""
    return signal.sosfilt(signal.butter(order, band, "band", output="sos"), data)


def layers(delays, n1=900, seed=0):
    """One reflectivity, later on each trace by its delay in samples."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).laplace(size=n1))
    return np.fft.irfft(spectrum * np.exp(-2j * np.pi * np.outer(delays, np.fft.rfftfreq(n1))), n1)


def power(data, low, high):
    frequencies, spectra = signal.welch(data, 2, nperseg=128)
    return spectra[:, (frequencies >= low) & (frequencies <= high)].mean(axis=1)


@pytest.mark.parametrize("apart", [False, True], ids=["within a section", "between gathers"])
def test_faint_noise_makes_no_bright_spot(apart):
    clean = passed(layers(0.3 * np.arange(120)), 6, [0.06, 0.3])
    data = clean + 0.05 * clean.std() * noise(120, 900) * (np.arange(120) >= 60)[:, None]
    output = np.vstack([spike(half) for half in np.split(data, 2)]) if apart else spike(data)
    gains = np.sqrt(power(output, 0.1, 0.25) / power(clean, 0.1, 0.25))
    assert gains[90:].mean() == pytest.approx(gains[:30].mean(), rel=0.15)
    assert 0.5 < gains.mean() < 1.5


def test_hum_makes_no_bright_spot():
    clean = passed(layers(0.3 * np.arange(32)), 3, [0.08, 0.4])
    data = clean / clean.std() + 0.01 * noise(32, 900)
    hum = 4 * np.sin(0.48 * np.pi * np.arange(900) + 3 * noise(32, 1))
    plain, spoilt = (power(spike(given), 0.15, 0.3).mean() for given in (data, data + hum))
    assert np.sqrt(spoilt / plain) < 1.8


@pytest.mark.parametrize(("dip", "statics"), [(0, 0), (7.3, 0), (-2, 4)])
def test_a_band_that_no_two_traces_share_stays_down(dip, statics):
    events = passed(layers(dip * np.arange(30) + statics * noise(30)), 5, [0.04, 0.16])
    hiss = signal.lfilter([1], [1, -0.6], passed(noise(30, 900, seed=1), 6, [0.01, 0.6]))
    output = spike(events / events.std() + 0.1 * hiss / hiss.std())
    assert power(output, 0.35, 0.55).mean() < 0.03 * power(output, 0.06, 0.15).mean()


def test_the_order_of_dipping_traces_does_not_matter():
    data = passed(layers(0.1 * np.arange(37) ** 2), 3, [0.04, 0.3]) + 0.03 * noise(37, 900)
    output = spike(data)
    assert (spike(data[::-1])[::-1] - output).std() < 0.003 * output.std()


def test_unrelated_traces_are_not_taken_to_share_their_strongest_band():
    output = spike(signal.lfilter([1], [1, -1.7, 0.8], noise(30, 900)))
    assert power(output, 0.5, 0.8).mean() > 0.7 * power(output, 0.05, 0.2).mean()


@pytest.mark.parametrize("period", [22, 37])
def test_ringing_goes_as_with_a_wiener_filter_of_the_same_length(period):
    primaries = passed(layers(1.5 * np.arange(20), 1400), 2, [0.06, 0.5])
    data = signal.lfilter([1], np.r_[1, np.zeros(period - 1), 0.7], primaries)
    data += 0.01 * data.std() * noise(*data.shape)

    def wiener(trace):
        auto = signal.correlate(trace, trace)[len(trace) - 1 :]
        return signal.lfilter(
            np.r_[1, -linalg.solve_toeplitz(np.r_[1.001 * auto[0], auto[1:40]], auto[1:41])], 1, trace
        )

    def ringing(traces):
        traces = passed(traces, 4, [0.08, 0.45])
        return abs(np.sum(traces[:, period:] * traces[:, :-period]) / np.sum(traces**2))

    assert ringing(spike(data)) < ringing([wiener(trace) for trace in data]) + 0.08


def test_each_receiver_loses_its_own_echo_unless_memory_is_given():
    spikes = layers(np.zeros(32), 1200)
    echoes = np.random.default_rng(3).uniform(-0.35, 0.35, (32, 1))
    data = signal.lfilter([1], [1, -1.2, 0.5], spikes + echoes * np.roll(spikes, 6, axis=1))
    own, shared = (np.corrcoef(spike(data, memory=m).ravel(), spikes.ravel())[0, 1] for m in (None, "1e6,14"))
    assert 1 - own < 0.3 * (1 - shared)


@pytest.mark.parametrize("gap", [0, 5])
@pytest.mark.parametrize("bias", [0.01, 40])
def test_mutes_under_a_bias_keep_their_bits(gap, bias):
    times = np.arange(500) - 3 * np.arange(24)[:, None]
    live = (times > 30) & (times < 400)
    clean = (passed(noise(24, 500), 2, [0.1, 0.5]) * live).astype("f4")
    data = clean + np.float32(bias)
    output, plain = spike(data, gap=gap), spike(clean, gap=gap)
    assert np.array_equal(output[~live], data[~live])
    assert (output - bias - plain).std() < 0.03 * plain.std()


@pytest.mark.parametrize("fine", [1, 4, 12])
def test_a_finely_sampled_shot_keeps_its_level(fine):
    data = raw_shot(fine=fine, roll=3).data
    gains = spike(data).std(axis=1) / data.std(axis=1)
    assert 0.1 < gains.min() <= gains.max() < 10
