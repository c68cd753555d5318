"""Paths that visit every point of a grid once. A path is an array of (sample, trace) pairs, counted from 0."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from spef.base.arrays import Ints
from spef.base.errors import DataError

REVERSED = "-reversed"


def _nsn(n1: int, n2: int) -> Ints:
    x, t = np.indices((n2, n1))
    return np.stack([np.where(x % 2, n1 - 1 - t, t).ravel(), x.ravel()], axis=1)


def _clockwise(n1: int, n2: int) -> Ints:
    """From the top left corner inward, with time running down the page."""
    t, x = np.indices((n1, n2)).reshape(2, -1)
    ring = np.minimum(np.minimum(t, n1 - 1 - t), np.minimum(x, n2 - 1 - x))
    outward = (t == ring) | (x == n2 - 1 - ring)
    order = np.lexsort((np.where(outward, t + x, 2 * (n1 + n2) - t - x), ring))
    return np.stack([t[order], x[order]], axis=1)


def _hilbert(n1: int, n2: int) -> Ints:
    """Hilbert's construction, on sides of any length. Odd sides may force a diagonal step."""

    def even_half(side: int) -> int:
        return side // 2 + (side // 2 % 2 if side > 2 else 0)

    @functools.cache
    def curve(long: int, wide: int) -> Ints:
        """From (0, 0) to the far end of the first axis."""
        if long == 1 or wide == 1:
            return np.indices((long, wide)).reshape(2, -1).T
        if 2 * long > 3 * wide:
            cut = even_half(long)
            return np.vstack([curve(cut, wide), curve(long - cut, wide) + np.array([cut, 0])])
        rise, cut = even_half(wide), long // 2
        up, over, down = curve(rise, cut)[:, ::-1], curve(long, wide - rise), curve(rise, long - cut)[:, ::-1]
        return np.vstack([up, over + np.array([0, rise]), np.array([long - 1, rise - 1]) - down])

    return curve(n1, n2) if n1 >= n2 else curve(n2, n1)[:, ::-1]


CURVES: dict[str, Callable[[int, int], Ints]] = {
    "nsn": _nsn,
    "wew": lambda n1, n2: _nsn(n2, n1)[:, ::-1],
    "clockwise": _clockwise,
    "anticlockwise": lambda n1, n2: _clockwise(n2, n1)[:, ::-1],
    "hilbert": _hilbert,
}
NAMES = [name + suffix for suffix in ("", REVERSED) for name in CURVES]


def named(name: str, n1: int, n2: int) -> Ints:
    return CURVES[name.removesuffix(REVERSED)](n1, n2)[:: -1 if name.endswith(REVERSED) else 1]


def checked(name: str, points: Ints, n1: int, n2: int) -> Ints:
    """A user's path, refused at its first wrong step. The eight points around a point are adjacent to it."""
    if points.ndim != 2 or points.shape[1] != 2 or points.dtype.kind not in "fiu":
        raise DataError(f"{name}: a path is a list of (sample, trace) pairs, not an array of shape {points.shape}")
    outside = ~((points >= 0) & (points < (n1, n2)) & (points == np.floor(points))).all(axis=1)
    path = np.where(outside[:, None], -1, points).astype(np.int64)
    again, far = np.ones(len(path), bool), np.zeros(len(path), bool)
    again[np.unique(path @ [1, n1], return_index=True)[1]] = False
    far[1:] = np.abs(np.diff(path, axis=0)).max(axis=1) > 1
    if (wrong := outside | again | far).any():
        step = int(wrong.argmax())
        cause = "visits it again" if again[step] else "is not adjacent to the one before"
        cause = f"is not on the grid of {n1} samples by {n2} traces, counted from 0" if outside[step] else cause
        raise DataError(f"{name}: step {step + 1}, to ({points[step, 0]:g}, {points[step, 1]:g}), {cause}")
    if len(path) < n1 * n2:
        trace, sample = divmod(int(np.setdiff1d(np.arange(n1 * n2), path @ [1, n1])[0]), n1)
        raise DataError(f"{name}: ends after step {len(path)} of {n1 * n2}, and never visits ({sample}, {trace})")
    return path
