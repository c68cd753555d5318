"""What the traces on both sides say about each cell of a trace's short-time spectrum.

Spectra are (traces, real and imaginary, cells); a trace's cells are its windows times its frequencies.
"""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.compiler.jit import kernel

LANES, RANK_LANES = 64, 256
"""Cells worked on at once, so that their matrices stay in the nearest cache."""
FEWEST_WITNESSES = 3


@kernel
def ranked(values: Floats, rows: Ints, best: Floats, result: Floats) -> None:
    """For each trace x and cell i, the (len(best) - 1)-th smallest of values[rows[x, k], i] over k."""
    count, passing = len(best) - 1, best[-1]
    for x in range(len(result)):
        for first in range(0, result.shape[1], RANK_LANES):
            n = min(RANK_LANES, result.shape[1] - first)
            best[:] = np.inf
            for k in range(rows.shape[1]):
                _copy(values[rows[x, k], first:], passing, n)
                for place in range(min(k + 1, count)):
                    _exchange(best[place], passing, n)
            _copy(best[count - 1], result[x, first:], n)


def _copy(source: Floats, target: Floats, n: int) -> None:
    for i in range(n):
        target[i] = source[i]


def _exchange(low: Floats, high: Floats, n: int) -> None:
    for i in range(n):
        a, b = low[i], high[i]
        low[i], high[i] = (a if a < b else b), (b if a < b else a)


@kernel
def lined_up(
    values: Floats, neighbours: Ints, suspects: Ints, slopes: Floats, slack: int, share: float, result: Ints
) -> None:
    """Whether, along one of the slopes, three in four neighbours reach a `share` of each suspect's value.

    `values` is (traces, times, frequencies), and so are the suspects' places. A neighbour may be `slack` times off,
    and does not count where the line has left the record.
    """
    allowed = neighbours.shape[1] // 4
    for n in range(len(suspects)):
        x, t, f = suspects[n, 0], suspects[n, 1], suspects[n, 2]
        result[n] = 0
        for slope in slopes:
            absent, inside = 0, 0
            for other in neighbours[x]:
                centre, largest = t + int(np.floor(slope * (other - x) + 0.5)), np.float32(0)
                if not 0 <= centre < values.shape[1]:
                    continue
                inside += 1
                for i in range(max(centre - slack, 0), min(centre + slack + 1, values.shape[1])):
                    largest = max(largest, values[other, i, f])
                absent += largest < share * values[x, t, f]
                if absent > allowed:
                    break
            if inside >= FEWEST_WITNESSES and absent <= inside // 4:
                result[n] = 1
                break


@kernel
def covariances(spectra: Floats, frequencies: int, smoothing: Floats, work: Floats, result: Floats) -> None:
    """result[x, k] is the local mean of spectra[x + k] * conj(spectra[x]), as (traces, lags, parts, cells).

    `smoothing` holds the weights of the next frequency and window, and the decay from trace to trace.
    """
    traces, lags, _, cells = result.shape
    near, decay = smoothing[:2], smoothing[2]
    real, imag = work[0, frequencies:], work[1, frequencies:]
    nothing = work[3]
    for k in range(min(lags, traces)):
        pairs = traces - k
        for x in range(pairs):
            ar, ai, br, bi = spectra[x + k, 0], spectra[x + k, 1], spectra[x, 0], spectra[x, 1]
            for i in range(cells):
                real[i] = ar[i] * br[i] + ai[i] * bi[i]
            for i in range(cells):
                imag[i] = ai[i] * br[i] - ar[i] * bi[i]
            for part in range(2):
                _spread(work[part, frequencies - 1 :], 1, near[0], work[2, frequencies:], cells)
                _spread(work[2], frequencies, near[1], result[x, k, part], cells)
                _follow(result[x, k, part], result[x - 1, k, part] if x else nothing, decay)
        for part in range(2):
            _follow(result[pairs - 1, k, part], nothing, decay / (np.float32(1) + decay))
        for x in range(pairs - 2, -1, -1):
            for part in range(2):
                _follow(result[x, k, part], result[x + 1, k, part], decay)


def _spread(source: Floats, step: int, weight: np.float32, target: Floats, n: int) -> None:
    middle, later, own = source[step:], source[2 * step :], np.float32(1) - weight - weight
    for i in range(n):
        target[i] = own * middle[i] + weight * (source[i] + later[i])


def _follow(values: Floats, leader: Floats, decay: np.float32) -> None:
    for i in range(len(values)):
        values[i] += decay * (leader[i] - values[i])


@kernel
def predict(
    spectra: Floats, noise: Floats, covariance: Floats, sources: Ints, damping: float, system: Floats,
    prediction: Floats,
) -> None:  # fmt: skip
    """Krige each cell of trace x from the traces sources[x, :-1], whose noise has the variance `noise`.

    sources[x, -1] is x. Eliminating the others from their covariance matrix, bordered with their conjugate data,
    leaves minus the conjugate prediction in the corner. `system` is (sources + 2, sources, parts, LANES).
    """
    size = sources.shape[1]
    for first in range(0, spectra.shape[2], LANES):
        for x in range(len(spectra)):
            _load(spectra, noise, covariance, sources[x], first, np.float32(damping), system)
            for j in range(size - 1):
                _invert(system[j, j, 0], system[j, j, 1])
                for m in range(j + 1, size):
                    _scale(system[m, j], system[j, j, 0], system[size + 1, 0])
                    for i in range(m, size + 1):
                        _eliminate(system[i, m], system[i, j], system[size + 1, 0])
            for part in range(2):
                _signed(system[size, size - 1, part], np.float32(2 * part - 1), prediction[x, part, first:])


def _load(
    spectra: Floats, noise: Floats, covariance: Floats, sources: Ints, first: int, damping: np.float32, system: Floats
) -> None:
    size = len(sources)
    for j in range(size):
        for i in range(j + 1, size):
            a, b = sources[i], sources[j]
            entry = covariance[min(a, b), abs(a - b)]
            _signed(entry[0, first:], np.float32(1), system[i, j, 0])
            _signed(entry[1, first:], np.float32(1 if a > b else -1), system[i, j, 1])
        own, extra, diagonal = covariance[sources[j], 0, 0, first:], noise[sources[j], first:], system[j, j]
        for n in range(LANES):
            diagonal[1, n] = damping * own[n] + np.float32(1e-30)
        for n in range(LANES):
            diagonal[0, n] = own[n] + extra[n] + diagonal[1, n]
        for part in range(2):
            _signed(
                spectra[sources[j], part, first:], np.float32((j < size - 1) * (1 - 2 * part)), system[size, j, part]
            )


def _signed(source: Floats, sign: np.float32, target: Floats) -> None:
    for i in range(LANES):
        target[i] = sign * source[i]


def _invert(pivot: Floats, least: Floats) -> None:
    """A pivot under the damping shows a matrix that is not quite positive: that source is left out."""
    for i in range(LANES):
        pivot[i] = np.float32(1) / pivot[i] if pivot[i] >= np.float32(0.9) * least[i] else np.float32(0)


def _scale(entry: Floats, factor: Floats, target: Floats) -> None:
    for part in range(2):
        for i in range(LANES):
            target[part, i] = entry[part, i] * factor[i]


def _eliminate(target: Floats, a: Floats, b: Floats) -> None:
    """target -= a * conj(b)"""
    for i in range(LANES):
        target[0, i] -= a[0, i] * b[0, i] + a[1, i] * b[1, i]
    for i in range(LANES):
        target[1, i] -= a[1, i] * b[0, i] - a[0, i] * b[1, i]


@kernel
def flood(level: Floats, ceiling: Floats, passing: Floats) -> None:
    """Spread `level` within each trace's (windows, frequencies), multiplied by `passing` and cut to `ceiling`."""
    windows, frequencies = level.shape[1:]
    for x in range(len(level)):
        for turn in range(2 * windows):
            w = turn if turn < windows else 2 * windows - 1 - turn
            before = max(w - 1, 0) if turn < windows else min(w + 1, windows - 1)
            row, last, top, share = level[x, w], level[x, before], ceiling[x, w], passing[x, w]
            total = np.float32(0)
            for f in range(frequencies):
                row[f] = max(row[f], min(top[f], last[f] * share[f]))
                total += row[f]
            if total:
                for f in range(1, frequencies):
                    row[f] = max(row[f], min(top[f], row[f - 1] * share[f]))
                for f in range(frequencies - 2, -1, -1):
                    row[f] = max(row[f], min(top[f], row[f + 1] * share[f]))
