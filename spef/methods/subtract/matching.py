"""method=match, or adaptive subtraction: a short filter, smooth in time and space, shapes each model into the noise.

The data D are taken to be primaries plus the models M_i, each through an unknown filter. That filter is a complex gain
f_i for each frequency in each window. In local f-k spectra, with R the local power of the residual, it minimises

    sum(|D - sum(f_i M_i)|^2 / R) + f' K^-1 f

Dividing by R whitens the primaries as their PEF would, so the fit leans on the slopes and times where they are weak.
That is the IID residual of Fomel, Claerbout, Levin and Sarkar (2016). The rest is spef's own:

1. `smoothness` chooses the prior covariance K by cross-validation, for a steady part of f and then a varying one.
2. R and f are improved in turn.
3. A reversed or badly coupled trace gets a gain of its own.

Fields are (models, windows across, windows in time, frequencies).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spef.base.arrays import Floats, Mask
from spef.methods.subtract.smoothness import Prior, best_prior, likeliest_fields, times
from spef.numerics.measures import dominant_period
from spef.numerics.smoothing import along_axes, running_max, spectral_mean
from spef.numerics.spectra import (
    across,
    power,
    short_time,
    short_time_back,
    time_hop,
    trace_hop,
    window_count,
    window_weights,
)

TRACE_HOPS = (4, 8)
"""Windows of 16 traces tell slopes apart, and are narrow enough for a filter that changes quickly."""
FEWEST_TRACE_HOPS = 12
"""A small gather gets narrower windows, so that enough of them lie apart to check one another."""
SHORT_TRACE = 2048
"""In samples. A shorter lone trace is taken as a gather: its windows alone seldom give the evidence to start."""
LONE_WINDOWS = 8
"""Along a lone trace so many windows in time are summed, in place of as many traces."""
MOST_SUMS = 128
"""With short windows more go into each, since the prior costs the square of this number."""
PERIODS_IN_FILTER = 2
"""The filter spans so many of the model's dominant periods, and so does the hop in time."""
RESIDUAL_WIDTHS = (0.6, 0.5, 0.6, 0.7)
"""The residual's spectrum is averaged over about ten values: with fewer, the weights follow its chance zeros."""
FLOORS = ((0.3, 1e-2), (0.01, 1e-4))
"""Shares of the model's local and mean power that count as residual, in the first pass and in later ones.

Without them the fit would lean on places where the data are silent and the model holds only its own noise.
"""
STEADY_BANDS = 1.5
"""Frequencies over which the filter's steady part is smooth. Few, so that part may be long."""
VARYING_BANDS = 7.0
"""Frequencies over which the filter's varying part is smooth. Many, so that part is short."""
VARYING_WIDTHS = (1.5, 2.2, 3.3, 5.0, 8.0, 16.0)
"""The choices, in windows, of how far the varying part holds."""
ENDLESS = 1e6
"""The width of the steady part."""
MOST_PASS_VARIANCE = 0.01
"""Of the varying part in one pass. A larger step would fit the primaries while the weights are still poor."""
MOST_PASSES = 6
SETTLED_SHARE = 0.05
"""Passes end when one changes the estimate by less than this share of the residual's energy, and of its own."""
FIRST_EVIDENCE = 50
"""The evidence needed to start on a model. Events that line up by chance give up to about 40."""
LATER_EVIDENCE = 3
"""The evidence needed to go on with a model after the first pass."""
ODD_GAIN = 0.5
"""A trace gets a gain of its own only if that departs so far from its neighbours'."""
ODD_EVIDENCE = 4
"""A trace gets a gain of its own only if that departs from its neighbours' by so many standard errors."""
FEWEST_PERIODS = 6
"""Of noise, on a trace that gets a gain of its own. With a lone event, the departure may be a primary that crosses it
there."""


def matched_noise(
    data: Floats, live: Mask, models: Floats, length: int | None, memory: Sequence[float] | None
) -> Floats:
    """What the (models, traces, samples) explain of the data's live samples. All have a power near 1."""
    hop = length or time_hop(PERIODS_IN_FILTER * dominant_period(models), data.shape[1])
    lateral = int(np.clip(len(data) // FEWEST_TRACE_HOPS, *TRACE_HOPS))
    lateral = trace_hop(lateral, len(data)) if data.shape[1] > SHORT_TRACE else lateral
    windows = window_count(data.shape[1], hop)
    pooled = 1 if lateral else _pooled(windows, may_widen=memory is None)
    to_traces = lateral * window_weights(len(data), lateral).T if lateral else None
    to_windows = pooled * window_weights(windows, pooled).T if pooled > 1 else None
    choices = (VARYING_WIDTHS,) * 2 if memory is None else ([memory[1] / (lateral or 1)], [memory[0] / hop / pooled])
    shaped = models * running_max(live, 1, hop // 2, hop // 2)  # as far as the filter can move an event
    noise = np.zeros_like(data)
    for done in range(MOST_PASSES):
        spectra, residual = short_time(shaped, hop), (data - noise) * live
        normal, gradient = _equations(across(spectra, 1, lateral), residual, *FLOORS[min(done, 1)])
        if to_windows is not None:
            normal, gradient = (along_axes(sums, [to_windows.T, None]) for sums in (normal, gradient))
        filters = _filters(normal, gradient, choices, LATER_EVIDENCE if done else FIRST_EVIDENCE)
        if not filters.any():
            break
        # Later passes correct the shaped models, which gives a large shift or gain in several small steps.
        spectra *= along_axes(filters + np.float32(done > 0), [to_traces, to_windows, None])
        shaped = short_time_back(spectra, data.shape[1])
        noise, before = shaped.sum(axis=0), noise
        if done and _energy((noise - before) * live) < SETTLED_SHARE * min(_energy(residual), _energy(noise)):
            break
    return noise * _odd_gains(data, noise * live, hop)


def _pooled(windows: int, may_widen: bool) -> int:
    return int(np.clip(windows // FEWEST_TRACE_HOPS, 1, max(LONE_WINDOWS, may_widen * windows // MOST_SUMS)))


def _equations(models: Floats, residual: Floats, floor: float, least: float) -> tuple[Floats, Floats]:
    """The normal equations of each window and frequency, summed over wavenumbers."""
    spectra = across(short_time(residual, models.shape[-1]), 0, models.shape[2] // 2)
    model_power = np.sum([power(model).mean(axis=1, keepdims=True) for model in models], axis=0)
    variance = np.square(spectral_mean(np.abs(spectra), RESIDUAL_WIDTHS))
    variance += floor * spectral_mean(model_power, RESIDUAL_WIDTHS) + least * model_power.mean() + np.float32(1e-20)
    weights = np.reciprocal(variance, out=variance)
    rows = (model.conj() * weights for model in models)
    sums = np.array([[(row * column).sum(axis=1) for column in (*models, spectra)] for row in rows])
    return sums[:, :-1], np.ascontiguousarray(sums[:, -1])


def _filters(normal: Floats, gradient: Floats, choices: Sequence[Sequence[float]], evidence: float) -> Floats:
    """A steady part, and a varying one. Each is left out unless distant windows agree on it."""
    precision = np.einsum("ii...->i...", normal).real
    prior = best_prior(precision, gradient, [[ENDLESS], [ENDLESS]], STEADY_BANDS, evidence)
    filters = np.broadcast_to(_steady_filters(normal, gradient, prior), gradient.shape)
    left = gradient - times(normal, filters)
    prior = best_prior(precision, left, choices, VARYING_BANDS, evidence)
    return filters + likeliest_fields(normal, left, np.minimum(prior.variances, MOST_PASS_VARIANCE), prior.correlations)


def _steady_filters(normal: Floats, gradient: Floats, prior: Prior) -> Floats:
    count, bands = len(gradient), gradient.shape[-1]
    covariance = np.kron(np.diag(prior.variances), prior.correlations[-1])
    system = np.einsum("ijf,fg->ifjg", normal.sum(axis=(2, 3)), np.eye(bands)).reshape(covariance.shape)
    right_side = covariance @ gradient.sum(axis=(1, 2)).ravel()
    solution = np.linalg.solve(np.eye(len(system)) + covariance @ system, right_side)
    return solution.astype(np.complex64).reshape(count, 1, 1, bands)


def _odd_gains(data: Floats, noise: Floats, hop: int) -> Floats:
    """1 for each trace, but for one that is reversed or badly coupled, which no smooth filter can follow."""
    shared, own, whole = (np.einsum("xt,xt->x", *pair) for pair in ((data, noise), (noise, noise), (data, data)))
    gains = shared / (own + 1e-20)
    usual = np.sort(sliding_window_view(np.pad(gains, 2, "reflect"), 5))[:, 2]
    departure = np.abs(gains - np.where(usual == 0, 1, usual))
    filled = 3 * own**2 / (np.square(np.square(noise)).sum(axis=1) + 1e-20)  # all the samples, if they are Gaussian
    periods = filled * PERIODS_IN_FILTER / hop
    sure = departure**2 * own * periods > ODD_EVIDENCE**2 * (whole - gains * shared)
    return np.where(sure & (departure > ODD_GAIN) & (periods > FEWEST_PERIODS), gains, np.float32(1))[:, None]


def _energy(samples: Floats) -> float:
    return float(np.vdot(samples, samples))
