import numpy as np
import pytest
from raw_records import hyperbolas, in_band
from support import load, noise, refused, rsf, run, segy, snr

import spef


def crossing_dips():
    t, x = np.arange(256), np.arange(64)[:, None]
    phases = [0.3 * (t - start - slope * x) for start in range(-100, 400, 37) for slope in (-1.5, 0.7, 2)]
    return sum((1 - 2 * phase**2) * np.exp(-(phase**2)) for phase in phases).astype("f4")


def noisy(clean):
    return clean + clean.std() * noise(*clean.shape)


def layers(n2=96, n1=300, sharpness=0.35, throw=0):
    """A dipping band-limited section of unit power, with a fault in its middle."""
    phase = sharpness * np.arange(-int(4 / sharpness), int(4 / sharpness) + 1)
    series = np.convolve(
        np.random.default_rng(7).standard_normal(2 * n1 + n2), (1 - 2 * phase**2) * np.exp(-(phase**2))
    )
    starts = 40 + 0.14 / sharpness * np.arange(n2) + throw * (np.arange(n2) >= n2 // 2)
    section = np.array([np.interp(start + np.arange(n1), np.arange(len(series)), series) for start in starts], "f4")
    return section / section.std()


def shot():
    """Steep, aliased first breaks with statics, far louder than all else."""
    rng, t, x = np.random.default_rng(3), np.arange(500), np.arange(80)[:, None]
    phase = 0.4 * (t - np.hypot(40, 7 * (x - 30)) - rng.uniform(-3, 3, x.shape))
    return (30 * rng.uniform(0.5, 1.5, x.shape) * np.sin(phase) * np.exp(-((phase / 5) ** 2))).astype("f4")


BOTH = pytest.mark.parametrize("method", ["wiener", "stream"])


@BOTH
@pytest.mark.parametrize("make", [crossing_dips, shot, lambda: layers(throw=9)])
def test_clean_data_come_through(make, method):
    assert snr(make(), spef.denoise(make(), method=method)) > 30


def test_first_breaks_are_not_a_noisy_zone():
    assert snr(shot(), spef.denoise(shot() + 0.05 * noise(80, 500))) > 38


def test_the_second_stage_gains_on_white_noise():
    clean = layers()
    assert snr(clean, spef.denoise(noisy(clean))) > snr(clean, spef.denoise(noisy(clean), method="stream")) + 1 > 10


@pytest.mark.parametrize("zone", [np.s_[30:50], np.s_[:, 100:160], np.s_[::7], np.s_[20:50, 100:200]])
def test_a_noisy_zone_is_cleaned_and_the_rest_is_not_harmed(zone):
    clean, level = layers(), np.full((96, 300), 0.1, "f4")
    level[zone] = 1.5
    data = clean + level * noise(96, 300)
    result, loud = spef.denoise(data), level > 1
    assert snr(clean[loud], result[loud]) > snr(clean[loud], data[loud]) + 10
    assert snr(clean[~loud], result[~loud]) > snr(clean[~loud], data[~loud])


def test_noise_in_one_band_goes_from_under_strong_signal():
    clean, hiss = layers(sharpness=0.25), np.diff(noise(96, 304), 4) / 30
    hiss[:, 120:] = 0
    assert snr(clean, spef.denoise(clean + hiss + 0.01 * noise(96, 300)[::-1])) > snr(clean, clean + hiss) + 8


def fibre(clean):
    """Each channel's noise is the sum over a gauge of six."""
    n2, n1 = clean.shape
    return clean + sum(noise(n2 + 5, n1)[i : i + n2] for i in range(6)) / np.float32(6**0.5)


def test_noise_that_neighbours_share_is_noticed():
    clean = layers(200, 400, sharpness=0.2)
    found, told, ignored = (snr(clean, spef.denoise(fibre(clean), gap=gap)) for gap in (None, 5, 0))
    assert found > ignored + 5 and found > told - 0.5


def test_a_fibre_with_noisy_channels_and_a_tilted_spectrum_comes_out_quiet():
    clean = layers(200, 400, sharpness=0.2) * (np.arange(400) > 200)
    hiss = fibre(np.zeros((200, 401), "f4")) * np.where(np.arange(200) % 50 < 8, 2.5, 1)[:, None]
    data = clean + hiss[:, 1:] - 0.4 * hiss[:, :-1]
    assert spef.denoise(data)[:, :150].std() < 0.15 * data[:, :150].std()


def test_band_limited_events_are_not_taken_for_shared_noise():
    data = hyperbolas(48, 5) + 0.5 * in_band(noise(48, 600), 14)
    assert np.array_equal(spef.denoise(data), spef.denoise(data, gap=0))


@BOTH
def test_a_great_strength_keeps_what_is_predictable(method):
    clean = layers(200, 400, sharpness=0.2)
    assert snr(clean, spef.denoise(fibre(clean), method=method, gap=6, a=(11, 17), strength=1e6)) > 4


def test_stripes_go_despite_loud_channels_and_mutes():
    clean = crossing_dips()
    data = clean + 3 * noise(1, 256)
    data[9] += 4 * noise(3, 256)[2]
    data[:20, :30], others = 0, np.r_[20:64]
    result = load(run("spef-denoise", "stripes=y", "strength=0", input=rsf(data)))
    assert snr(clean[others], result[others] - np.mean(result[others] - clean[others])) > 8
    assert not result[:20, :30].any()


@BOTH
def test_outliers_and_a_bias_spoil_nothing(method):
    clean = layers()
    data = clean + 0.5 * noise(96, 300)
    plain = spef.denoise(data, method=method)
    assert snr(plain, spef.denoise(data + 300, method=method) - 300) > 50
    data[40], data[60, 99] = 1e4 * data[0, ::-1], 1e30
    assert snr(clean, spef.denoise(data, method=method)) > snr(clean, plain) - 0.5


def test_dead_traces_do_not_weaken_it():
    clean, live = layers(), np.random.default_rng(0).random(96) < 0.7
    assert snr(clean[live], spef.denoise(noisy(clean) * live[:, None])[live]) > 9


@pytest.mark.parametrize(("sharpness", "least"), [(0.16, 13.5), (0.07, 16)])
def test_finer_sampling_gains_what_its_wider_band_of_noise_allows(sharpness, least):
    clean = layers(n1=1200, sharpness=sharpness)
    assert snr(clean, spef.denoise(noisy(clean))) > least


@BOTH
def test_every_parameter_acts(method):
    data = noisy(layers(40, 120)).reshape(4, 10, 120)
    choices = {}, {"a": 7}, {"a": (11, 9, 5)}, {"gap": 2}, {"memory": 9}, {"strength": 2}, {"stripes": True}
    assert len({spef.denoise(data, method=method, **choice).tobytes() for choice in choices}) == len(choices)
    assert np.array_equal(spef.denoise(data, method=method, strength=0), data)


def test_long_traces_show_no_seams():
    clean = layers(24, 5200)
    result = load(run("spef-denoise", "jobs=2", input=rsf(noisy(clean))))
    assert np.array_equal(result, spef.denoise(noisy(clean), jobs=1))
    assert min(map(snr, np.hsplit(clean, 26), np.hsplit(result, 26))) > 7


@pytest.mark.parametrize("name", ["a", "gap", "memory", "strength", "method", "stripes"])
def test_bad_values_are_named(name):
    with pytest.raises(spef.ParameterError, match=f"{name}=-1"):
        spef.denoise(noise(9, 30), **{name: "-1"})


def test_noise_is_attenuated_and_a_cube_helps():
    cube = spef.synth("cube")
    both, alone = (snr(cube, spef.denoise(noisy(cube), cube=flag)) for flag in (True, False))
    assert both > alone + 1 > 8


def test_signal_and_noise_add_up_gather_by_gather():
    data = noisy(spef.synth(n1=100, n2=900))
    data[5], data[:, :7] = 0, 0
    signal = load(run("spef-denoise", "key=fldr", "noise=noise.sgy", input=segy(data, i9=np.arange(900) // 800)))
    assert np.array_equal(signal, np.vstack([spef.denoise(data[:800], jobs=1), spef.denoise(data[800:])]))
    assert np.array_equal(load("noise.sgy"), data - signal)
    assert not signal[data == 0].any()


@pytest.mark.parametrize("shape", [(1,), (2, 50), (3, 1), (4, 4), (2, 2, 30), (70, 5)])
@pytest.mark.parametrize("scale", [0, 1e-40, 1e37])
def test_denoise_any_shape_and_scale(shape, scale):
    for options in {}, {"method": "stream"}, {"stripes": True, "a": (1, 2), "strength": 1e30, "memory": 0, "gap": 3}:
        assert np.isfinite(spef.denoise(noise(*shape) * np.float32(scale), **options)).all()


@BOTH
@pytest.mark.parametrize("seed", range(12))
def test_sparse_and_wildly_scaled_records_stay_finite(seed, method):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 4), rng.integers(3, 40), rng.integers(1, 150)
    scales = 10 ** rng.uniform(-40, 37, np.where(rng.random(3) < 0.4, shape, 1))
    data = (noise(*shape) * scales * (rng.random(np.where(rng.random(3) < 0.6, shape, 1)) < rng.random())).astype("f4")
    result = spef.denoise(data, method=method, stripes=seed % 2)
    assert np.isfinite(result).all() and not result[data == 0].any()


@pytest.mark.parametrize("program", ["denoise", "extrap", "paths"])
def test_nan_is_named(program):
    data = noise(9, 30)
    data[4, 2] = np.nan
    assert "trace 5, sample 3 is NaN" in refused(f"spef-{program}", input=rsf(data))
