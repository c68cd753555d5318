import numpy as np
import pytest
from support import noise

from spef.numerics.spectra import LocalSpectra, power, taper, window_weights


@pytest.mark.parametrize(
    ("shape", "hops"),
    [((1,), (4,)), ((5, 100), (16,)), ((1, 3), (4, 8)), ((2, 37, 64), (8, 16)), ((7, 9, 33), (2, 4, 5))],
)
def test_back_undoes_forward(shape, hops):
    data, transform = noise(*shape), LocalSpectra(shape, hops)
    spectra = transform.forward(data)
    assert spectra.dtype == np.complex64
    assert np.allclose(transform.back(spectra), data, atol=1e-5)


def test_a_window_is_the_tapered_fourier_transform():
    data, transform = noise(20, 40), LocalSpectra((20, 40), (4, 8))
    window = data[4:12, 16:32] * np.outer(taper(4), taper(8))
    expected = np.fft.fft(np.fft.fft(window, 32)[:, 1:16:2], axis=0) / np.sqrt(4 * 8)
    assert np.allclose(transform.forward(data)[2, :, 3], expected, atol=1e-5)
    assert np.allclose(transform.frequencies, np.fft.fftfreq(32)[1:16:2])


def test_window_weights_give_the_power_of_noise():
    level = np.linspace(1, 3, 50)
    spectra = LocalSpectra((50,), (8,)).forward(noise(3000, 50) * level)
    assert np.allclose(power(spectra).mean(axis=(0, 2)), window_weights(50, 8) @ level**2, rtol=0.1)
