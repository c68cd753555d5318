"""What method=smooth promises, through the library."""

import functools

import numpy as np
import pytest
from scipy import linalg, signal
from support import field, noise

import spef

smooth = functools.partial(spef.decon, method="smooth", d1=0.004)
GAPPED = {"gap": 6, "na": 30}
both_kinds = pytest.mark.parametrize("lags", [{}, GAPPED], ids=["spiking", "gapped"])


def snr(truth, estimate):
    """In dB, and 200 for equal arrays."""
    energy = np.sum(np.square(truth, dtype="f8"))
    return 10 * np.log10(energy / (np.sum(np.square(truth - estimate, dtype="f8")) + 1e-20 * energy))


def reflectivity(traces, n1=800, seed=0):
    rng = np.random.default_rng(seed)
    return rng.laplace(size=(traces, n1)) * (rng.random((traces, n1)) < 0.4)


def recorded(spikes, rate=250, level=0.02):
    """With a minimum-phase wavelet of 8 to 50 Hz, and white noise."""
    data = signal.sosfilt(signal.butter(3, [8, 50], "band", fs=rate, output="sos"), spikes)
    return (data + level * data.std() * noise(*data.shape, seed=9)).astype("f4")


def in_band(data, rate=250):
    return signal.sosfiltfilt(signal.butter(4, [8, 55], "band", fs=rate, output="sos"), data)


def likeness(a, b):
    return np.corrcoef(np.ravel(a), np.ravel(b))[0, 1]


def power_between(data, low, high, rate=250):
    hertz, power = signal.welch(data, rate, nperseg=rate // 2)
    return power[:, (hertz >= low) & (hertz <= high)].mean()


def wiener(trace, gap, size):
    auto = signal.correlate(trace, trace)[len(trace) - 1 :]
    prediction = linalg.solve_toeplitz(np.r_[1.001 * auto[0], auto[1:size]], auto[gap + 1 : gap + 1 + size])
    return signal.lfilter(np.r_[1, np.zeros(gap), -prediction], 1, trace)


def ringing(primaries, periods):
    """Each sample hears -0.6 of the one a period before."""
    data, periods = primaries.copy(), np.broadcast_to(periods, primaries.shape)
    for t in range(data.shape[1]):
        data[:, t] -= 0.6 * data[np.arange(len(data)), t - periods[:, t]] * (t >= periods[:, t])
    return data


SECTION = recorded(reflectivity(40))


def test_it_beats_wiener_on_a_wavelet_that_loses_its_high_frequencies():
    spikes, f, t = reflectivity(30, 600), np.fft.rfftfreq(1024, 0.004), np.arange(600)[:, None] * 0.004
    cepstra = np.fft.irfft(-0.5 * np.log((1 + (8 / f.clip(0.3)) ** 4) * (1 + (f / 60) ** 8)) - np.pi * f * t / 80)
    wavelets = np.fft.irfft(np.exp(np.fft.rfft(cepstra * np.r_[1, [2] * 511, 1, [0] * 511])))
    data = spikes @ np.array([np.r_[np.zeros(i), wavelet][:600] for i, wavelet in enumerate(wavelets)])
    data += 0.02 * data[:, 300:].std() * noise(*data.shape)

    def score(output):
        return np.mean([likeness(*pair) for pair in zip(*(np.split(in_band(a), 6, 1) for a in (output, spikes)))])  # noqa: B905

    theirs = score(np.array([wiener(trace, 0, 20) for trace in data]))
    assert score(smooth(data)) > max(theirs, score(smooth(data, band="all"))) + 0.1


@pytest.mark.parametrize("wavelet", [([1], [1, -1.5, 0.8]), ([1, 0.9, 0.3], [1]), ([1], [1])], ids=str)
def test_a_lone_steady_trace_does_as_well_as_wiener(wavelet):
    spikes = reflectivity(6, 1000)
    data = signal.lfilter(*wavelet, spikes)
    ours, theirs = ([method(trace) for trace in data] for method in (smooth, lambda trace: wiener(trace, 0, 20)))
    assert likeness(ours, spikes) > likeness(theirs, spikes)
    assert likeness(ours, spikes) > 0.99


def test_a_lone_trace_loses_its_ringing_as_with_wiener():
    primaries = recorded(reflectivity(6, 1000)).astype("f8")
    data = ringing(primaries, 40)
    ours = np.array([smooth(trace, gap=32, na=16) for trace in data])
    assert snr(primaries, ours) > snr(primaries, np.array([wiener(trace, 32, 16) for trace in data]))


def test_a_gapped_filter_follows_a_changing_period():
    data = ringing(SECTION, np.linspace(30, 42, 800).astype(int))
    assert snr(SECTION, smooth(data, gap=26, na=18)) > snr(SECTION, np.array([wiener(t, 26, 18) for t in data])) + 6


@pytest.mark.parametrize("rate", [250, 500, 2000])
def test_defaults_follow_the_bandwidth_and_keep_noise_down(rate):
    spikes = reflectivity(20, 3 * rate)
    output = spef.decon(recorded(spikes, rate, level=0.05), method="smooth")
    assert likeness(in_band(output, rate), in_band(spikes, rate)) > 0.8
    assert power_between(output, 0.42 * rate, rate / 2, rate) < 0.1 * power_between(output, 15, 45, rate)


def test_noise_that_the_neighbours_lack_is_kept_down_though_it_has_no_flat_floor():
    events = signal.sosfilt(signal.butter(8, 40, fs=250, output="sos"), reflectivity(1))
    hiss = signal.sosfilt(signal.butter(3, [40, 110], "band", fs=250, output="sos"), 0.1 * noise(30, 800))
    shared, alone = (smooth(events + hiss, memory=memory) for memory in (None, 100))
    assert power_between(alone, 70, 90) > 0.3 * power_between(alone, 10, 30)
    assert power_between(shared, 70, 90) < 0.1 * power_between(shared, 10, 30)
    assert np.array_equal(alone[7], smooth(events[0] + hiss[7], memory=100))


@both_kinds
def test_what_should_not_matter_does_not(lags):
    plain, gains = smooth(SECTION, **lags), np.exp(noise(40, 1))
    assert snr(plain, smooth(SECTION[::-1], **lags)[::-1]) > 50
    assert snr(plain, smooth(SECTION * gains, **lags) / gains) > 50
    for scale in (1e-36, 1e37):
        assert snr(plain, smooth(SECTION * scale, **lags) / np.float64(scale)) > 50
    for bias in (300, 20 + 10 * noise(40, 1)):
        assert snr(plain, smooth(SECTION + bias, **lags) - bias) > 25
    same = smooth(np.tile(SECTION[0], (40, 1)), **lags)
    assert snr(same[20], same[0]) > 50


@both_kinds
@pytest.mark.parametrize("fault", ["spike", "burst", "hum", "dead"])
def test_a_bad_trace_does_not_spoil_the_others(lags, fault):
    spoilt, others = SECTION.copy(), np.arange(40) != 20
    spoilt[20] = {
        "spike": SECTION[20] + 1e6 * (np.arange(800) == 400),
        "burst": SECTION[20] + 30 * noise(800) * (abs(np.arange(800) - 400) < 80),
        "hum": 100 * np.sin(1.26 * np.arange(800)),
        "dead": 0,
    }[fault]
    assert snr(smooth(SECTION, **lags)[others], smooth(spoilt, **lags)[others]) > 27


@both_kinds
def test_mutes_stay_and_their_edges_do_not_blaze(lags):
    times = np.arange(800) - (100 + 5 * np.arange(40)[:, None])
    muted = SECTION * ((times >= 0) & (times < 450))
    for band in ("auto", "8,50"):
        output = smooth(muted, **lags, band=band)
        assert not output[muted == 0].any()
        assert output[(times >= 0) & (times < 15)].std() < 1.5 * output[(times > 50) & (times < 400)].std()


def test_a_first_break_is_kept_and_does_not_throw_the_filter():
    spikes = reflectivity(30) * (np.arange(800) > 200)
    spikes[:, 200] = 100
    output = smooth(signal.lfilter([1], [1, -1.5, 0.8], spikes))
    output *= spikes[:, 260:].std() / output[:, 260:].std()
    assert snr(spikes[:, 260:], output[:, 260:]) > 17
    assert np.allclose(output[:, 200], 100, rtol=0.1)


@both_kinds
def test_a_bright_spot_keeps_its_contrast(lags):
    spikes, gain = reflectivity(40), np.where(abs(np.arange(800) - 400) < 40, 4, 1)
    plain, bright = (smooth(recorded(spikes * g), **lags) for g in (1, gain))
    inside, outside = (
        bright[:, part].std() / plain[:, part].std() for part in (np.s_[365:440], np.r_[200:340, 480:620])
    )
    assert 3.6 < inside / outside < 4.4


def test_coarse_integers_are_filtered_where_they_happen_to_be_zero():
    counts = np.rint(signal.lfilter([1], [1, -1.5, 0.8], 2 * noise(10, 800)))
    assert (counts == 0).mean() > 0.03
    assert snr(smooth(counts + 1e-6), smooth(counts)) > 25


@pytest.mark.parametrize("options", [{}, {"gap": 1, "na": 40, "pnoise": 0}, {"gap": "auto"}, {"memory": "0,1e9,1e9"}])
def test_degenerate_data_give_bounded_output(options):
    t = np.arange(300.0)
    rows = [0 * t, 0 * t + 3, np.sin(0.3 * t), (-1) ** t, t, 0.7**t, 1e-44 * t, 1e37 * (t == 50) + noise(300)]
    for data in [*(np.tile(row, (3, 1)) for row in rows), noise(5), noise(3, 15), noise(2, 17, 33), noise(0, 9)]:
        output = smooth(data, **options)
        assert output.shape == data.shape and (abs(output) <= 10 * abs(data).max(initial=0)).all()
    assert np.isfinite(smooth(3e38 * np.sign(noise(3, 300)), **options)).all()


@pytest.mark.parametrize("lags", [{"gap": 0, "na": 8, "band": "all"}, GAPPED], ids=["spiking", "gapped"])
@pytest.mark.parametrize("shape", [(600, 150), (15, 20, 100)], ids=["section", "cube"])
def test_pef_holds_the_filter_that_made_the_output(lags, shape):
    data, pef = signal.lfilter([1], [1, -1, 0.5], noise(*shape)), np.zeros((*shape, lags["na"]), "f4")
    output = smooth(data, **lags, pef=pef)
    past = np.stack([signal.lfilter(np.eye(lags["gap"] + 2 + k)[-1], 1, data) for k in range(lags["na"])], axis=-1)
    assert np.allclose(output, data + (pef * past).sum(axis=-1), atol=1e-4)
    assert np.array_equal(output, smooth(data, **lags, jobs=2))


def test_windows_leave_no_seam():
    wide, long = recorded(reflectivity(1400, 150)), reflectivity(1, 30_000)
    for lags in ({}, {"na": 10}, GAPPED):
        assert snr(smooth(wide, **lags), smooth(wide[::-1], **lags)[::-1]) > 45
    output = smooth(signal.lfilter([1], [1, -1.5, 0.8], long))
    errors = (output * long.std() / output.std() - long).reshape(-1, 500)
    assert errors.std(axis=1).max() < 0.1 * long.std()


def test_a_cube_learns_along_three_axes():
    spikes = reflectivity(24, 200).reshape(12, 2, 200)
    data, options = signal.lfilter([1], [1, -1.5, 0.8], spikes), {"na": 20, "band": "all"}
    apart = smooth(data, **options, cube=False)
    assert np.array_equal(apart[3], smooth(data[3], **options))
    assert (
        snr(spikes, smooth(data, **options, memory="100,2,3"))
        > snr(spikes, smooth(data, **options, memory="100,2")) + 3
    )
    assert snr(apart, smooth(data, **options)) < 40


@both_kinds
@pytest.mark.parametrize(
    ("gate", "start", "end"),
    [("0.8s,2s", 200, 500), ((200, 500), 200, 500), ("mute+100", 100 + 2 * np.arange(40), 800),
     ("0.4s+offset/2500,2400ms+offset/5000", 100 + 4 * np.arange(40), 600 + 2 * np.arange(40))],
    ids=["times", "samples", "mute", "offset"],
)  # fmt: skip
def test_only_the_gate_designs_the_filter(lags, gate, start, end):
    times = np.arange(800)
    live = times >= 2 * np.arange(40)[:, None]
    inside = (times >= np.reshape(start, (-1, 1))) & (times < np.reshape(end, (-1, 1)))
    options = {"na": 20, **lags, "gate": gate, "offsets": -40 * np.arange(40) if "offset" in gate else None}
    pefs = np.zeros((2, 40, 800, options["na"]), "f4")
    for pef, data in zip(pefs, (SECTION, np.where(inside, SECTION, noise(40, 800))), strict=True):
        smooth(data * live, **options, pef=pef)
    assert snr(*pefs) > 50 and abs(pefs).max(axis=3).min() > 0.005


def test_band_is_flat_inside_and_silent_outside():
    output = smooth(SECTION, band="10,15,70,80")
    assert 0.4 < power_between(output, 58, 68) / power_between(output, 20, 40) < 1.5
    assert max(power_between(output, 0, 4), power_between(output, 90, 125)) < 0.01 * power_between(output, 20, 40)
    assert np.array_equal(smooth(SECTION, band=(8, 40)), smooth(SECTION, band="4,8,40,50"))


@pytest.mark.parametrize("lags", [{"band": "all"}, {"gap": 1}], ids=["spiking", "gapped"])
def test_more_prewhitening_predicts_less(lags):
    left = [smooth(SECTION, **lags, pnoise=pnoise).std() for pnoise in (1e-4, 1e-2, 0.1, 1)]
    assert (np.diff(left) > 0.02 * SECTION.std()).all()


@both_kinds
def test_balance_restores_each_level(lags):
    data = SECTION * np.exp(3 * noise(40, 1))
    assert np.allclose(np.linalg.norm(smooth(data, **lags, balance=True), axis=1), np.linalg.norm(data, axis=1), 1e-4)


@pytest.mark.parametrize(("rate", "first_lag"), [(250, 7), (500, 14)])
def test_auto_gap_is_the_second_zero_crossing(rate, first_lag):
    data = signal.lfilter([1], [1, -2 * 0.95 * np.cos(2 * np.pi * 27 / rate), 0.95**2], noise(30, 2000))
    auto = sum(signal.correlate(trace, trace)[1999:] for trace in data)
    assert abs(np.flatnonzero(np.diff(auto > 0))[1] + 0.5 - first_lag) < 1
    assert np.array_equal(smooth(data, gap="auto", na=10), smooth(data, gap=first_lag - 1, na=10))


def test_gaps_follow_a_period_that_one_short_filter_cannot():
    assert np.array_equal(smooth(SECTION, gaps=np.full(40, 6), na=30), smooth(SECTION, **GAPPED))
    periods = (30 + np.arange(40)[:, None] // 2 + np.arange(800) // 60).astype(int)
    data = ringing(SECTION, periods)
    assert snr(SECTION, smooth(data, gaps=periods - 3, na=5)) > 20 > 6 > snr(SECTION, smooth(data, gap=43, na=5))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"inv": True}, "no inverse"),
        ({"a": "5,5"}, "a= does not go"),
        ({"eps": 1}, "eps="),
        ({"helix": False}, "helix="),
        ({"pattern": SECTION}, "pattern="),
        ({"pnoise": 5}, "at most 1"),
        ({"gap": 900}, "nothing to predict"),
        ({"gate": "0.5,2"}, "write 0.5s"),
        ({"gate": "9s"}, "holds no sample"),
        ({"gate": "2s,1s"}, "holds no sample"),
        ({"gate": "top"}, "cannot read"),
        ({"gate": "offset/1500"}, "needs offsets="),
        ({"offsets": 1}, "offsets="),
        ({"band": "60,8"}, "must rise"),
        ({"band": "200,300"}, "Nyquist"),
        ({"band": 60}, "two or four"),
        ({"band": "8,60", "d1": None}, "d1="),
        ({"gaps": np.ones(7)}, "each trace"),
        ({"gaps": np.full(40, 0.02)}, "whole"),
        ({"gaps": np.ones(40), "gap": 2}, "gap="),
        ({"method": "stream", "pnoise": 0.01}, "needs method=smooth"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(options, words):
    with pytest.raises(spef.SpefError, match=words):
        smooth(SECTION, **options)


def test_a_stack_keeps_its_reflectors_and_a_quiet_mute_edge():
    stack = field("npra_31_81_stack.sgy")
    output, below_mute = smooth(stack), np.arange(stack.shape[1]) - (stack != 0).argmax(axis=1)[:, None]
    edge, deep = (below_mute >= 0) & (below_mute < 40), np.s_[:, 400:1400]
    assert output[edge].std() / output[deep].std() < 1.5 * stack[edge].std() / stack[deep].std()
    assert likeness(output[deep][1:], output[deep][:-1]) > 0.75


def test_ringing_falls_on_a_marine_shot():
    shot = field("viking_shots.segy").reshape(-1, 600)[:120] * np.arange(600)

    def ringing_level(data):
        auto = np.array([signal.correlate(trace, trace)[399:] for trace in data[85:, 200:].astype("f8")])
        return np.mean((auto[:, 7:51] / auto[:, :1]).mean(axis=0) ** 2)

    assert ringing_level(smooth(shot, gap="24ms", na="176ms")) < 0.1 * ringing_level(shot)
