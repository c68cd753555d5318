"""Convolution with a filter that is constant over short runs of samples, and its two adjoints."""

from __future__ import annotations

import functools
from typing import Literal

from spef.arrays import Floats, Ints
from spef.kernels import cache

RUN = 32

Product = Literal["residual", "data", "filters"]


def multiply(product: Product, runs: Ints, lags: Ints, filters: Floats, data: Floats, residual: Floats) -> None:
    """Add to one of the three float32 arrays in residual[t] = sum(filters[k] * data[t - lags[k]]).

    Each row of `runs` holds a run's first sample, its filter and its direction: -1 reverses the lags.
    `residual` has a row for each run.
    """
    kernel = cache.load(f"stencil({product})", functools.partial(_source, product))
    kernel(runs, lags, filters, data, residual, len(runs), len(lags))


def _source(product: Product) -> str:
    from spef.kernels.emit import F32, I64, Function

    function = Function(runs=I64, lags=I64, filters=F32, data=F32, residual=F32, count=int, size=int)
    runs, lags, filters, data, residual = function.arrays.values()
    count, size = function.ints.values()
    with function.loop(0, count) as run:
        start, coefficients, direction = runs[3 * run], filters.at(runs[3 * run + 1] * size), runs[3 * run + 2]
        errors = function.local(F32, lanes=RUN)
        errors[0] = residual.load(run * RUN, RUN)
        with function.loop(0, size) as k:
            under = data.at(start - direction * lags[k]).wide(RUN)
            if product == "residual":
                errors[0] += coefficients[k] * under[0]
            elif product == "data":
                under[0] += coefficients[k] * errors[0]
            else:
                total = errors[0] * under[0]
                while half := total.width // 2:
                    total = total.shuffle(range(half)) + total.shuffle(range(half, 2 * half))
                coefficients[k] += total
        if product == "residual":
            residual[run * RUN] = errors[0]
    return function.source()
