"""What deconvolution promises, through the library."""

import numpy as np
import pytest
from designs import DATA, awkward_section, close, each_design
from scipy import signal
from support import FIELD, field, noise, snr

import spef

UNIT_FREE = [{}, {"memory": 40}, {"gap": 4}, {"a": "5,3"}, {"a": "5,3", "memory": "20,4"}, {"symmetric": True}]
each_unit_free = pytest.mark.parametrize("design", UNIT_FREE, ids=str)


@each_design
def test_inverse_undoes_forward(design):
    data = awkward_section()
    close(spef.decon(spef.decon(data, **design), inv=True, **design), data, 1e-6)


@pytest.mark.parametrize("design", [{"memory": "30,10,10"}, {"a": "3,3,2"}, {"lambda1": 1, "lambda3": 1}], ids=str)
def test_inverse_in_three_dimensions(design):
    residual = spef.decon(DATA, **design)
    assert not np.array_equal(residual[1], spef.decon(DATA[1], **design))
    close(spef.decon(residual, inv=True, **design), DATA, 1e-6)


@pytest.mark.parametrize("name", FIELD)
def test_inverse_on_field_data(name):
    data = field(name)
    rms = float(data.std())
    fixed = [{"na": 10, "eps": scale * rms} for scale in (0.3, 1, 10)]
    fixed += [{"a": "5,5", "eps": 3 * rms}, {"lambda1": rms, "lambda2": rms, "gap": 2}, {"eps": rms, "symmetric": True}]
    for design in UNIT_FREE + fixed:
        close(spef.decon(spef.decon(data, **design), inv=True, **design), data, 1e-6)


@each_unit_free
@pytest.mark.parametrize("scale", [1e-30, 1e-12, 1e12, 1e30])
def test_units_do_not_matter(design, scale):
    data = awkward_section()
    close(spef.decon(data * np.float32(scale), **design).astype("f8") / scale, spef.decon(data, **design), 1e-4)


@each_unit_free
def test_mutes_stay_and_dead_traces_change_nothing(design):
    data = awkward_section()
    residual, live = spef.decon(data, **design), data.any(axis=1)
    assert np.array_equal(residual == 0, data == 0)
    assert np.array_equal(residual[live], spef.decon(data[live], **design))


@each_unit_free
def test_first_breaks_do_not_ring(design):
    data = spef.synth("shot", noise=1e-7)
    residual = spef.decon(data, **design)
    assert (np.abs(residual).max(axis=1) < 1.5 * np.abs(data).max(axis=1)).all()


@each_unit_free
def test_any_finite_data_gives_finite_results(design):
    rng = np.random.default_rng(0)
    data = (noise(20, 3000) * 10.0 ** rng.uniform(-46, 30, (20, 30)).repeat(100, axis=1)).astype("f4")
    data[::2, 500:2500] = 0
    close(spef.decon(spef.decon(data, **design), inv=True, **design), data, 1e-6)


@pytest.mark.parametrize("scale", [1e-18, 1e18])
def test_fixed_gamma_scales_with_the_data(scale):
    data = noise(4, 200)
    close(spef.decon(data * np.float32(scale), eps=3 * scale).astype("f8") / scale, spef.decon(data, eps=3))


def test_diverging_inverse_stops():
    with pytest.raises(spef.DataError, match="inverse diverged at trace 1"):
        spef.decon(noise(2, 500), inv=True, eps=0.01)


def test_filter_goes_on_after_refusing_a_block():
    data, stream = noise(8, 50), spef.Filter()
    first = stream.process(data[:4])
    with pytest.raises(spef.DataError, match="trace 5, sample 1 is NaN; spef-interp"):
        stream.process(data[4:] * np.nan)
    assert np.array_equal(np.vstack([first, stream.process(data[4:])]), spef.decon(data))


@each_design
def test_operator_passes_the_dot_product_test(design):
    pattern = awkward_section()
    operator = spef.operator(pattern, **design)
    x, y = noise(2, pattern.size).astype("f8")
    assert y @ (operator @ x) == pytest.approx(x @ (operator.T @ y), rel=1e-10)
    close(operator @ pattern.ravel(), spef.decon(pattern, **design).ravel())


def test_times_and_samples_are_the_same():
    data = noise(3, 200)
    assert np.array_equal(spef.decon(data, na="40ms", gap="0.024s", d1=0.004), spef.decon(data, na=10, gap=6))


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"na": 0}, "at least 1"),
        ({"na": 2.5}, "whole number"),
        ({"na": 10**9}, "over the limit"),
        ({"a": "999,999,999"}, "over the limit"),
        ({"a": "1,1"}, "no coefficients"),
        ({"a": "31,3"}, "shorten a="),
        ({"na": 3, "a": 3}, "does not go with"),
        ({"eps": 1, "memory": 9}, "does not go with"),
        ({"eps": 0}, "between"),
        ({"lambda1": 1e-25, "lambda2": 1}, "between"),
        ({"memory": "nan"}, "finite"),
        ({"gap": "8ms"}, "give d1="),
        ({"adj": True}, "needs pattern="),
    ],
)
def test_bad_parameters_are_named(parameters, cause):
    with pytest.raises(spef.ParameterError, match=cause):
        spef.decon(noise(5, 20), **parameters)


def reflectivity(traces):
    return noise(traces, 1000) * (noise(traces, 1000, seed=1) > 1)


@pytest.mark.parametrize(("traces", "quality"), [(10, 100), (100, 100), (50, 50), (50, 200)])
def test_default_beats_wiener_on_an_attenuating_wavelet(traces, quality):
    spikes, f, t = reflectivity(traces), np.fft.rfftfreq(1024, 0.004), np.arange(1000)[:, None]
    cepstra = np.fft.irfft(np.log((f / 35) ** 2 * np.exp(-((f / 35) ** 2)) + 0.02) - np.pi * f * t * 0.004 / quality)
    wavelets = np.fft.irfft(np.exp(np.fft.rfft(cepstra * np.r_[1, [2] * 511, 1, [0] * 511])))  # minimum phase
    wavelets /= np.linalg.norm(wavelets, axis=1, keepdims=True)
    data = spikes @ np.array([np.r_[np.zeros(i), wavelet][:1000] for i, wavelet in enumerate(wavelets)])
    data += 1e-3 * data.std() * noise(*data.shape, seed=2)
    ours = np.corrcoef(spef.decon(data).ravel(), spikes.ravel())[0, 1]
    for na in (10, 30):
        wiener = spef.decon(data[:, None], method="stationary", na=na)
        assert ours > np.corrcoef(wiener.ravel(), spikes.ravel())[0, 1] + 0.03


def test_gapped_filter_suppresses_a_reverberation():
    primaries = signal.lfilter([1], [1, -1, 0.5], reflectivity(40))
    ringing = signal.lfilter([1], np.r_[1, np.zeros(39), 0.6], primaries)
    assert snr(primaries, spef.decon(ringing, gap=32, na=16)) > snr(primaries, ringing) + 8
