"""The classical estimators, the automatic memory, and whether deconvolution does its job."""

import re

import equations
import numpy as np
import pytest
from scipy import signal
from support import FIELD, call, field, load, noise, refused, rsf, run, snr

import spef

DATA = spef.synth(n1=150, n2=4, noise=0.05)


def direct_solve(data, lags, helix, weights, eps):
    points = list(equations.points(data, lags, helix))
    rows, targets = np.array([p[3] for p in points]), np.array([p[2] for p in points])
    residual = []
    for i, (_, t, *_) in enumerate(points):
        used = np.arange(len(points)) if weights is None else np.arange(i - min(t, len(weights) - 1), i + 1)
        w = np.ones(len(used)) if weights is None else weights[-len(used) :]
        system = np.vstack([rows[used] * w[:, None], eps * np.eye(len(lags))])
        a = np.linalg.lstsq(system, np.r_[-targets[used] * w, np.zeros(len(lags))])[0]
        residual.append(targets[i] + rows[i] @ a)
    return np.reshape(residual, data.shape)


@pytest.mark.parametrize(
    ("shape", "lags"), [({"na": 4, "gap": 1}, np.arange(2, 6)), ({"a": "3,2"}, equations.box_lags(150, 3, 2))]
)
@pytest.mark.parametrize(
    ("method", "weights"), [("stationary", None), ("window", np.ones(12)), ("weighted", np.arange(1, 13) / 12)]
)
def test_estimators_agree_with_a_direct_solve(shape, lags, method, weights):
    options = shape | {"method": method, "eps": 0.03} | ({} if weights is None else {"window": 12})
    result = load(
        run("spef-decon", *(f"{key}={value}" for key, value in options.items()), "pef=p.rsf", input=rsf(DATA))
    )
    pef = np.empty((4, 150, 4), "f4")
    assert np.array_equal(result, spef.decon(DATA, **options, pef=pef))
    assert np.array_equal(load("p.rsf"), pef)
    assert np.allclose(result, direct_solve(DATA, lags, "a" in shape, weights, 0.03), atol=1e-5)


def test_window_does_not_drift_after_strong_events():
    trace = noise(200_000) * np.tile(np.repeat(np.float32([1e5, 1]), 500), 200)
    whole, fresh = (
        spef.decon(part, method="window", na=5, window=20, eps=0.1)[-300:] for part in (trace, trace[-400:])
    )
    assert np.allclose(whole, fresh, atol=1e-4)


@pytest.mark.parametrize(
    "words",
    ["method=window inv=y", "method=weighted memory=9", "method=stationary window=9", "window=9", "memory=auto pef=p"],
)
def test_options_that_cannot_be_honoured(words):
    assert refused("spef-decon", *words.split(), input=rsf(DATA), status=2)


def test_sarkars_figure_2():
    row = field("gulf_stack_250x125.f32")[:, 100]
    stationary = np.sum(spef.decon(row, na=5, method="stationary") ** 2)
    window, weighted = (spef.decon(row, na=5, method=method, window=10) for method in ("window", "weighted"))
    assert stationary > np.sum(window**2) > np.sum(weighted**2)
    streams = [spef.decon(row, na=5, lambda1=gamma * row.std()) for gamma in np.geomspace(0.1, 3, 30)]
    nearest = min(streams, key=lambda residual: abs(np.sum(residual**2) - np.sum(weighted**2)))
    assert snr(row - weighted, row - nearest) > 15


@pytest.mark.parametrize("name", FIELD)
def test_automatic_memory_is_near_the_best_and_inverts(name):
    data = field(name)
    residual = spef.decon(data, memory="auto")
    grid = [(n, n * share) for n in (3, 10, 20, 50, 100, 300, 1000) for share in (0, 0.1, 0.2, 0.35, 1)]
    assert snr(data, data - residual) > max(snr(data, data - spef.decon(data, memory=pair)) for pair in grid) - 0.3
    assert np.abs(spef.decon(residual, memory="auto", inv=True) - data).max() <= 1e-6 * np.abs(data).max()


@pytest.mark.parametrize("shape", [(1, 3000), (40, 200), (1100, 1000)])
def test_automatic_memory_through_pipes(shape):
    data = signal.lfilter([1], [1, -1.2, 0.7], noise(*shape)).astype("f4")
    done = call("spef-decon", "memory=auto", "oformat=raw", input=rsf(data))
    assert re.search(rb"settled on memory=[\d.]+", done.stderr)
    assert done.stdout == spef.decon(data, memory="auto").tobytes()
    back = run("spef-decon", "memory=auto", "inv=y", f"n1={shape[1]}", input=done.stdout)
    assert np.abs(np.frombuffer(back, "f4") - data.ravel()).max() <= 1e-6 * np.abs(data).max()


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
