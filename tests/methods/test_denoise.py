import numpy as np
import pytest
from support import load, noise, refused, rsf, run, segy, snr

import spef


def crossing_dips():
    t, x = np.arange(256), np.arange(64)[:, None]
    phases = [0.3 * (t - start - slope * x) for start in range(-100, 400, 37) for slope in (-1.5, 0.7, 2)]
    return sum((1 - 2 * phase**2) * np.exp(-(phase**2)) for phase in phases).astype("f4")


def noisy(clean):
    return clean + clean.std() * noise(*clean.shape)


def test_clean_data_come_through():
    assert snr(crossing_dips(), spef.denoise(crossing_dips())) > 30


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
    assert np.isfinite(spef.denoise(noise(*shape) * np.float32(scale))).all()


@pytest.mark.parametrize("program", ["denoise", "extrap", "paths"])
def test_nan_is_named(program):
    data = noise(9, 30)
    data[4, 2] = np.nan
    assert "trace 5, sample 3 is NaN" in refused(f"spef-{program}", input=rsf(data))
