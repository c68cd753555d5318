"""A stationary PEF and the missing data, estimated together on very sparse maps (Lomask, 2004)."""

from __future__ import annotations

import warnings

import numpy as np

from spef.base.arrays import Floats, Ints, Mask
from spef.base.errors import DataError, SpefWarning
from spef.base.threads import map_threads
from spef.kernels.convolve import divide
from spef.methods.interp.local import fill_window
from spef.methods.interp.local_filters import Sampler, affordable, smooth_guess
from spef.numerics.conditioning import Conditioned
from spef.numerics.regression import Regression
from spef.streaming.design import Shape, make_shape

DEFAULT_BOX, CROSSING_BOX = (15, 4), (8, 6)
"""The first spans steep dips; the second, turned across it, reaches farther sideways."""
SHARES = (0.4, 0.3, 0.3)
"""Of the fills by those two filters and of the default fill, which is the steadiest where least is known."""
SAMPLER_STEPS = 45
"""Conjugate gradients for each random fill. Smooth, band-limited maps converge slowly, and lose 2 dB with 15."""
GROWTH = ((3, 2), (5, 3), (7, 5))
"""Small filters fit between the gaps, and so give the larger ones their start."""
FOLD_STEPS = (0.9, 0.6)
"""Thresholds, as quantiles of the fold histogram: the best-covered equations speak first."""
DESCENT_STEPS = 3
"""Few, because at the joint minimum the holes hold whatever suits the filter."""
DATA_STEPS = 10
"""Conjugate gradients on the data alone after each descent: enough to cross a gap between tracks."""
CURVATURE_DAMPING = 0.1
"""Share of the data's power that keeps the filter's step short where the map has no energy."""
STATIONARY_ROUNDS, LOCAL_ROUNDS = 3, 12
"""Random fills that settle the one filter, and then the local ones. More change the result little."""
FEWEST_KNOWN = 0.2
"""With a smaller share known, hardly an equation lies mostly on data."""
SMALLEST_SIDE = 16
"""The default filter must fit in the map."""
IMPULSE_SIZE = 64
"""Room for the response of a usual filter to die away."""
FACTORED_SIDE, LAPLACIAN_FLOOR = 128, 1e-4
"""A helix long enough not to wrap the factor, and a floor that keeps the logarithm finite at zero frequency."""


def fill_sparse(section: Floats, shape: Shape | None, jobs: int) -> tuple[Floats, dict[str, Floats]]:
    """Estimates for the NaNs of a map; and its "fold", stationary filter "pef" and that one's "impulse" response."""
    known = ~np.isnan(section)
    shape = shape or make_shape(None, affordable(DEFAULT_BOX, known), 0, None)
    if 0 < known.mean() < FEWEST_KNOWN:
        message = f"{1 - known.mean():.0%} of the map is unknown; past {1 - FEWEST_KNOWN:.0%} the filter is unreliable"
        warnings.warn(message, SpefWarning, stacklevel=2)
    if min(section.shape) < SMALLEST_SIDE:
        raise DataError(
            f"method=sparse needs at least {SMALLEST_SIDE} samples by {SMALLEST_SIDE} traces; use the default"
        )
    tile = Conditioned(section, shared_bias=True, muted=np.zeros_like(known))
    scaled, known = tile.tamed, known & ~tile.outliers
    outputs: dict[str, Floats] = {}

    def along() -> Floats:
        estimate, extras = _lomask(scaled[None], known[None], shape.offsets())
        outputs.update(extras)
        return estimate

    def others() -> Floats:
        default = fill_window(np.where(known, scaled, np.float32(np.nan))[None])[0]
        return np.stack([_across(default, known), default])

    first, (crossing, default) = map_threads(lambda work: work(), [along, others], jobs)
    # A filter a few traces wide cannot bridge dead traces as the default's kriging does.
    blend = np.where(known.any(axis=1, keepdims=True), np.tensordot(SHARES, [first, crossing, default], 1), default)
    return tile.restored(blend), outputs


def _lomask(cube: Floats, known: Mask, offsets: Ints) -> tuple[Floats, dict[str, Floats]]:
    cube, filters = _bootstrap(cube, known, offsets)
    sampler = Sampler(cube, known, offsets, SAMPLER_STEPS)
    sampler.start(filters)
    for _ in range(STATIONARY_ROUNDS):
        sampler.advance(local=False)
    box = in_box(sampler.filters, offsets)
    fold = sampler.regression.forward_part(sampler.regression.fold(known))
    return sampler.expected(LOCAL_ROUNDS)[0], {"fold": fold[0], "pef": box, "impulse": impulse_response(box)}


def _across(guess: Floats, known: Mask) -> Floats:
    """The guess improved by a filter that runs across the traces."""
    cube, mask = (np.ascontiguousarray(a.T)[None] for a in (guess, known))
    sampler = Sampler(cube, mask, make_shape(None, affordable(CROSSING_BOX, known), 0, None).offsets(), SAMPLER_STEPS)
    sampler.start()
    return sampler.expected(LOCAL_ROUNDS)[0].T


def _bootstrap(cube: Floats, known: Mask, final: Ints) -> tuple[Floats, Floats]:
    """Grow the filter from the helical derivative, lowering the fold threshold in steps at each size."""
    wanted = set(map(tuple, final))
    smaller = [make_shape(None, box, 0, None).offsets() for box in GROWTH]
    stages = [offsets for offsets in smaller if set(map(tuple, offsets)) < wanted] + [final]
    cube, learnt = (
        smooth_guess(cube, known),
        dict(zip(map(tuple, stages[0]), helical_derivative(stages[0]), strict=True)),
    )
    for offsets in stages:
        regression = Regression(cube.shape, offsets)
        filters = np.array([1, *(learnt.get(tuple(offset), 0) for offset in offsets)], np.float32)
        data, free = regression.embed(cube), regression.embed(~known, 1)
        fold, room = regression.fold(known), regression.fold(np.ones_like(known))
        inside = room >= room.max()
        for quantile in FOLD_STEPS:
            weights = (inside & (fold >= np.quantile(fold[inside], quantile))).astype(np.float32)
            filters, data = _descend(regression, filters, data, free, weights)
            force = -regression.data_gradient(filters, regression.inside * regression.residual(filters, data))
            data += regression.solve(filters, regression.inside, force, free, 0, DATA_STEPS)
        cube, learnt = regression.extract(data), dict(zip(map(tuple, offsets), filters[1:], strict=True))
    return cube, filters


def _descend(
    regression: Regression, filters: Floats, data: Floats, free: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Non-linear conjugate gradients on filter and data together.

    Each half of the gradient is divided by its own curvature, which balances them whatever the units.
    """
    moments = regression.moments(data, weights, local=False)[1:, 1:].astype(np.float64)
    damping = CURVATURE_DAMPING * np.trace(moments) / len(moments) + 1e-9
    filter_scale = np.linalg.inv(moments + damping * np.eye(len(moments)))
    data_scale = free / regression.data_gradient(filters**2, weights).max()
    residual, size = regression.residual(filters, data), len(filters)
    direction = previous = np.zeros(size + len(data), np.float32)
    previous_slope = np.inf
    for _ in range(DESCENT_STEPS):
        for_filter, for_data = (
            regression.filter_gradient(data, weights * residual),
            regression.data_gradient(filters, weights * residual),
        )
        gradient = np.concatenate([for_filter, for_data])
        scaled = np.concatenate([[0], filter_scale @ for_filter[1:], data_scale * for_data], dtype=np.float32)
        slope = float(gradient @ scaled)
        if not slope > 1e-12:
            break
        direction = max(0, float(gradient @ (scaled - previous)) / previous_slope) * direction - scaled  # Polak-Ribiere
        previous, previous_slope = scaled, slope
        # Along the direction the residual is a quadratic, so the misfit is a quartic.
        linear = regression.residual(filters, direction[size:]) + regression.residual(direction[:size], data)
        terms = [regression.residual(direction[:size], direction[size:]), linear, residual]
        misfit = np.zeros(5)
        for i, j in np.ndindex(3, 3):
            misfit[i + j] += np.vdot(weights * terms[i], terms[j])
        step = float(min([0, *np.roots(np.polyder(misfit)).real], key=lambda x: np.polyval(misfit, x)))
        filters, data = filters + step * direction[:size], data + step * direction[size:]
        residual = residual + step * linear + step**2 * terms[0]
    return filters, data


def helical_derivative(offsets: Ints) -> Floats:
    """The minimum-phase factor of the negative Laplacian, by Kolmogorov's spectral factorisation, at these lags."""
    n1 = FACTORED_SIDE
    omega = 2 * np.pi * np.fft.rfftfreq(n1 * n1)
    cepstrum = np.fft.irfft(np.log(4 + LAPLACIAN_FLOOR - 2 * np.cos(omega) - 2 * np.cos(n1 * omega)))
    cepstrum[0] = cepstrum[n1 * n1 // 2 :] = 0
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))[(offsets[:, 0] + n1 * offsets[:, 1]) % (n1 * n1)]


def in_box(filters: Floats, offsets: Ints) -> Floats:
    """The filter as (traces, samples), with its leading 1 in the middle of the first trace."""
    half = np.abs(offsets[:, 0]).max()
    box = np.zeros((offsets[:, 1].max() + 1, 2 * half + 1), np.float32)
    box[0, half], box[offsets[:, 1], half + offsets[:, 0]] = filters[0], filters[1:]
    return box


def impulse_response(box: Floats) -> Floats:
    """A spike near the left of a small map, divided by the filter on the helix."""
    n = max(IMPULSE_SIZE, 2 * box.shape[1])
    lags = (np.arange(box.shape[1]) - box.shape[1] // 2 + n * np.arange(len(box))[:, None]).ravel()
    response = np.zeros(n * n)
    response[n * (n // 8) + n // 2] = 1
    coefficients = np.tile(box.ravel()[lags > 0], (n * n, 1))
    divide(coefficients, lags[lags > 0], np.full(n * n, 1e15), np.ones(1), response)
    return response.reshape(n, n).astype(np.float32)
