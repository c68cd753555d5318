"""Many small Hermitian systems that share one pattern of known traces, a system in each vector lane."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.compiler import cache

if TYPE_CHECKING:
    from spef.compiler.emit import Array, Index, Value

LANES = 8
"""Systems solved at once. With more, their matrices would not fit the first cache."""


def likelihood_terms(covariance: Floats, data: Floats, known: Ints) -> Floats:
    """With w = C^-1 data: the sums along each diagonal of w w^H and of C^-1, stacked on a new second axis.

    Arrays are (frequencies, lags or traces, real and imaginary, windows); windows are a multiple of LANES.
    `known` holds the traces' positions, in rising order.
    """
    sums = np.zeros((len(data), 2, *covariance.shape[1:]), np.float32)
    _run(covariance, data, known, known[:0], sums)
    return sums


def predict(covariance: Floats, data: Floats, known: Ints, targets: Ints) -> tuple[Floats, Floats]:
    """The expected value at each target position, and the variance about it."""
    result = np.zeros((len(data), 2, len(targets), *data.shape[2:]), np.float32)
    _run(covariance, data, known, targets, result)
    return result[:, 0], result[:, 1, :, 0].clip(0)


def _run(covariance: Floats, data: Floats, known: Ints, targets: Ints, result: Floats) -> None:
    work = np.empty((len(known) + 2) * len(known) * 2 * LANES, np.float32)
    cache.load("kriging()", _source)(
        *(np.ascontiguousarray(a, np.float32) for a in (covariance, data)),
        *(np.ascontiguousarray(a, np.int64) for a in (known, targets)),
        result, work, *covariance.shape[:2], len(known), len(targets), data.shape[-1],
    )  # fmt: skip


class _Complex(NamedTuple):
    real: Value
    imag: Value

    def times(self, other: _Complex) -> _Complex:
        return _Complex(
            self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
        )

    def times_conjugate(self, other: _Complex) -> _Complex:
        return _Complex(
            self.real * other.real + self.imag * other.imag, self.imag * other.real - self.real * other.imag
        )

    def scaled(self, factor: Value | float) -> _Complex:
        return _Complex(self.real * factor, self.imag * factor)


class _Complexes:
    """Complex vectors whose real and imaginary parts are `stride` numbers apart."""

    def __init__(self, array: Array, stride: Index) -> None:
        self.array, self.stride = array, stride

    def at(self, index: Index) -> _Complexes:
        return _Complexes(self.array.at(2 * index * self.stride), self.stride)

    def __getitem__(self, index: Index) -> _Complex:
        here = self.at(index).array
        return _Complex(here.load(0, LANES), here.load(self.stride, LANES))

    def __setitem__(self, index: Index, value: _Complex) -> None:
        here = self.at(index).array
        here[0], here[self.stride] = value

    def add(self, index: Index, value: _Complex) -> None:
        old = self[index]
        self[index] = _Complex(old.real + value.real, old.imag + value.imag)


def _source() -> str:
    from spef.compiler.emit import F32, I64, Function, maximum, minimum, where

    function = Function(
        covariance=F32, data=F32, known=I64, targets=I64, result=F32, work=F32,
        frequencies=int, lags=int, size=int, wanted=int, windows=int,
    )  # fmt: skip
    loop, known, targets = function.loop, function.arrays["known"], function.arrays["targets"]
    frequencies, lags, size, wanted, windows = function.ints.values()
    column = _Complexes(function.arrays["work"], LANES)
    weights, matrix = column.at(size), column.at(2 * size)
    total = _Complexes(function.local(F32, 2 * LANES), LANES)
    zero = _Complex(*[function.constant(F32, 0).spread(LANES)] * 2)

    def mirrored(value: _Complex, flip: Value) -> _Complex:
        return _Complex(value.real, value.imag * where(flip, -1, 1))

    def entry(i: Value, j: Value) -> _Complex:
        return mirrored(matrix[maximum(i, j) * size + minimum(i, j)], i < j)

    def invert() -> None:
        """The sweep operator on the lower triangle, which leaves minus the inverse."""
        with loop(0, size) as k:
            pivot = 1 / maximum(matrix[k * size + k].real, 1e-12)
            with loop(0, size) as i:
                column[i] = entry(i, k)
            with loop(0, size) as i:
                factor, row = column[i].scaled(0 - pivot), matrix.at(i * size)
                with loop(0, i + 1) as j:
                    row.add(j, factor.times_conjugate(column[j]))
            with loop(0, size) as i:
                matrix[maximum(i, k) * size + minimum(i, k)] = mirrored(column[i].scaled(pivot), i < k)
            matrix[k * size + k] = _Complex(0 - pivot, zero.imag)

    def solve(given: _Complexes, solution: _Complexes) -> None:
        with loop(0, size) as i:
            total[0] = zero
            with loop(0, size) as j:
                total.add(0, entry(i, j).times(given[j]))
            solution[i] = total[0].scaled(-1)

    with loop(0, frequencies) as f, loop(0, windows, LANES) as lane:
        covariance, data, result = (
            _Complexes(function.arrays[name].at(lane), windows) for name in ("covariance", "data", "result")
        )
        covariance = covariance.at(f * lags)
        with loop(0, size) as i, loop(0, i + 1) as j:
            matrix[i * size + j] = covariance[known[i] - known[j]]
        invert()
        solve(data.at(f * size), weights)

        with function.when(wanted.equals(0)), loop(0, size) as i, loop(0, i + 1) as j:
            result.add(2 * f * lags + known[i] - known[j], weights[i].times_conjugate(weights[j]))
            result.add((2 * f + 1) * lags + known[i] - known[j], matrix[i * size + j].scaled(-1))
        with loop(0, wanted) as k:
            value, variance = result.at(2 * f * wanted + k), result.at((2 * f + 1) * wanted + k)
            variance[0] = covariance[0]
            with loop(0, size) as i:
                lag = known[i] - targets[k]
                column[i] = mirrored(covariance[maximum(lag, 0 - lag)], lag < 0)
                value.add(0, weights[i].times_conjugate(column[i]))
                total[0] = column[i].scaled(matrix[i * size + i].real * 0.5)
                with loop(0, i) as j:
                    total.add(0, matrix[i * size + j].times(column[j]))
                variance.add(0, total[0].times_conjugate(column[i]).scaled(2))
    return function.source()
