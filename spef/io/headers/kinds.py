"""Kinds of trace, by the identification code of SEG-Y, which Seismic Unix shares.

They decide which traces train a filter, so stored residuals depend on them: see `geometry.frozen`.
"""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Ints, Mask
from spef.io.headers import words

PLAIN = 0
"""A seismic trace. Any kind above this is a sensor's component, and is its own code."""
DEAD = -1
AUXILIARY = -2

_KIND_OF_CODE = np.full(1 << 16, PLAIN, np.int8)
_KIND_OF_CODE[list(words.DEAD_TRIDS)] = DEAD
_KIND_OF_CODE[4:11] = AUXILIARY  # time breaks, sweeps, signatures
_KIND_OF_CODE[18:25] = AUXILIARY  # a vibrator's records, tables
for _code in (*range(11, 18), *range(27, 42)):  # pressure and motion; electric, magnetic and rotational sensors
    _KIND_OF_CODE[_code] = _code


def kinds_of(headers: Ints, order: str) -> Ints:
    return _KIND_OF_CODE[words.TRID.get(headers, order)]


def with_components(headers: Ints, order: str, word: words.Word | None) -> Ints:
    """As `kinds_of`, but each value of the word makes live traces another component."""
    found = kinds_of(headers, order)
    if word is None:
        return found
    values = word.get(headers, order).astype(np.int64) & 0xFFFFFFFF
    return np.where(is_live(found), found + ((values + 1) << 8), found)


def is_live(kinds: Ints) -> Mask:
    return kinds >= PLAIN


def live_rows(headers: Ints, order: str) -> Ints:
    return np.flatnonzero(is_live(kinds_of(headers, order)))


def components(kinds: Ints) -> Ints:
    """Each trace's component. A dead trace's code does not say, so it takes its turn in the others' cycle."""
    live = np.flatnonzero(is_live(kinds))
    if len(live) in (0, len(kinds)):
        return kinds
    found = kinds[live[np.searchsorted(live, np.arange(len(kinds))).clip(max=len(live) - 1)]]
    period = len(np.unique(kinds[live]))
    if np.count_nonzero(np.diff(kinds[live])) >= period:  # interleaved, not one component after another
        for trace in np.flatnonzero(~is_live(kinds)):
            in_turn = live[(live - trace) % period == 0]
            if len(in_turn):
                found[trace] = kinds[in_turn[abs(in_turn - trace).argmin()]]
    return found
