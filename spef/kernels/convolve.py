"""A filter with stored coefficients: from lattice to direct form, and as a linear operator."""

from __future__ import annotations

from spef.base.arrays import Floats, Ints
from spef.compiler.jit import kernel


@kernel
def convolve(coefficients: Floats, lags: Ints, n1: int, given: Floats, result: Floats, adjoint: int) -> None:
    """Add the lagged terms. Both arrays start with earlier samples; with `n1` > 0, lags stop at each trace's top."""
    start = len(given) - len(coefficients)
    for i in range(len(coefficients)):
        reach = i % n1 if n1 else start + i
        for k in range(len(lags)):
            if lags[k] > reach:
                break
            if adjoint:
                result[start + i - lags[k]] += coefficients[i, k] * given[start + i]
            else:
                result[start + i] += coefficients[i, k] * given[start + i - lags[k]]


@kernel
def unfold_lattice(slots: Floats, n1: int, backward: Floats, work: Floats, coefficients: Floats) -> None:
    """The time-varying filter that a lattice amounts to, exactly.

    Row m of `backward` holds stage m's backward error at the previous sample, as weights on the data.
    """
    order = coefficients.shape[1]
    weights = slots.shape[1] - order
    forward, entering, total = work[0], work[1], work[2]
    for i in range(len(slots)):
        fresh = n1 > 0 and i % n1 == 0
        for j in range(order + 1):
            forward[j] = entering[j] = j == 0
            total[j] = 0
        for m in range(order):
            k, weight = slots[i, m], slots[i, weights + m]
            for j in range(m + 1, -1, -1):
                b = 0.0 if fresh or j == 0 else backward[m, j - 1]
                backward[m, j] = entering[j]
                total[j] += weight * b
                entering[j] = b + k * forward[j]
                forward[j] += k * b
        for j in range(order):
            coefficients[i, j] = total[j + 1]


@kernel
def divide(coefficients: Floats, lags: Ints, ceiling: Floats, level: Floats, data: Floats) -> None:
    """Undo `convolve` in place, on the end of `data`. Predictions shrink while the local rms is over `ceiling`."""
    start = len(data) - len(coefficients)
    for i in range(len(coefficients)):
        prediction = 0.0
        for k in range(len(lags)):
            if lags[k] <= start + i:
                prediction -= coefficients[i, k] * data[start + i - lags[k]]
        limit = ceiling[i] * ceiling[i]
        value = data[start + i] + prediction * min(1.0, limit / (level[0] + 1e-300))
        data[start + i] = value = max(-3 * ceiling[i], min(3 * ceiling[i], value))
        level[0] += (value * value - level[0]) / 16
