"""The least-squares estimators."""

import equations
import numpy as np
import pytest
from support import field, load, noise, refused, rsf, run, snr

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
