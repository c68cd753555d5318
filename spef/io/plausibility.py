"""Noticing samples that were stored in another type or byte order than they are read in.

Any bytes decode to something, so only statistics can tell. Real samples change size gradually; in the wrong reading
their top bits are another byte's noise.
"""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Ints

EVIDENCE, LEAST_EVIDENCE = 4096, 32
"""Non-zero samples that are examined, and the fewest that allow a verdict."""
LOOK = 1 << 14
"""Bytes searched at a time, so that a large block costs no more than a small one."""
FEWEST_VALUES = 8
"""Masks and spikes hold too few distinct values to judge."""
WILD_JUMP, WILD_SHARE = 24, 0.4
"""Neighbours that differ by 2^24 are rare in data. Among random exponents, four pairs in five do."""
ODD_NAN_SHARE = 0.02
"""A program writes every NaN alike. Small negative integers read as NaNs that all differ."""
NEARLY_ALL = 0.9
"""Of the samples, for a sign that all of them should show; a few stray ones may not."""
SMOOTHER = 8
"""Integers read in the wrong order jump up to 256 times further from one to the next."""
UNNORMALISED_SHARE, UNNORMALISED_LEAST = 0.02, 3
"""An IBM writer leaves no fraction whose first digit is 0. One IEEE float in 16 looks like one."""
IBM_PROOF, IBM_OCTAVES = 512, 4
"""So many distinct IEEE floats, with so many exponents, never all look normalised."""
MODERATE = 64
"""Exponents of recorded floats lie within this of 0."""
EXTREME = 32
"""Exponents this near the ends of the range. Data may have many at one end; pairs of short integers reach both."""
EXAMINED = ("ibm", "float32", "float64", "int16", "int32")


class Examiner:
    """Collects the first samples of a stream, however it is cut into blocks."""

    def __init__(self, encoding: str, order: str) -> None:
        self._encoding, self._order = encoding, order
        self._size = 4 if encoding == "ibm" else np.dtype(encoding).itemsize
        self._words: Ints = np.zeros(0, f"u{self._size}")

    def add(self, stored: Ints) -> bool:
        """Take rows of bytes, and tell whether there is now enough."""
        rows = max(1, LOOK // stored.shape[1])
        for first in range(0, len(stored), rows):
            words = stored[first : first + rows].view(f"{self._order}u{self._size}")
            self._words = np.concatenate([self._words, words[words != 0]])[:EVIDENCE]
            if len(self._words) == EVIDENCE:
                return True
        return False

    def verdict(self) -> tuple[str, bool] | None:
        """None if the samples are plausible. Else their likely type ("" if unknown) and whether they are swapped."""
        words, encoding = self._words, self._encoding
        if len(words) < LEAST_EVIDENCE or len(set(words.tolist())) < FEWEST_VALUES:
            return None
        if encoding == "ibm":
            return _instead_of_ibm(words)
        return (_instead_of_floats if encoding.startswith("float") else _instead_of_integers)(words, encoding)


def _instead_of_ibm(words: Ints) -> tuple[str, bool] | None:
    words = words[(words & 0x7FFFFFFF != 0) & (words & 0x7FFFFFFF != 0x40000000)]  # other ways to write 0
    if _unnormalised(words) <= max(UNNORMALISED_LEAST, UNNORMALISED_SHARE * len(words)):
        return None
    if _are_floats(words):
        return "float32", False
    if _are_floats(swapped := words.byteswap()):
        return "float32" if _unnormalised(swapped) else "ibm", True
    return "int32" if _are_small_integers(words) else "", False


def _instead_of_floats(words: Ints, encoding: str) -> tuple[str, bool] | None:
    narrow = encoding == "float32"
    if _are_floats(words):
        return ("ibm", False) if narrow and _are_ibm(words) else None
    if _are_floats(words.byteswap()) and _are_moderate(words.byteswap()):
        return encoding, True
    if narrow and _are_small_integers(words.byteswap()):
        return "int32", True
    return "int32" if narrow and _are_small_integers(words) else "", False


def _instead_of_integers(words: Ints, encoding: str) -> tuple[str, bool] | None:
    negative = words.view(encoding) < 0
    if encoding == "int32" and negative.any() and not negative.all() and _are_floats(words) and _are_moderate(words):
        return "ibm" if _are_ibm(words) else "float32", False
    padded = not (words & 0xFF).any()  # a recorder's narrower samples, kept in the top bytes
    own, swapped = (np.abs(np.diff(w.view(encoding).astype(float))).mean() for w in (words, words.byteswap()))
    return (encoding, True) if own > SMOOTHER * swapped and not padded else None


def _exponents(words: Ints) -> tuple[Ints, int]:
    """As stored, and the largest possible, which marks NaN."""
    shift, largest = (23, 0xFF) if words.itemsize == 4 else (52, 0x7FF)
    return (words >> shift & largest).astype(int), largest


def _are_floats(words: Ints) -> bool:
    exponents, largest = _exponents(words)
    nans, exponents = words[exponents == largest], exponents[exponents != largest]
    if len(nans) > ODD_NAN_SHARE * len(words) and len(set(nans.tolist())) >= FEWEST_VALUES:
        return False
    if min((exponents < EXTREME).sum(), (exponents > largest - EXTREME).sum()) > (1 - NEARLY_ALL) * len(words):
        return False
    # Tiny floats come in both signs. Small integers, and round floats with their bytes swapped, do not.
    tiny = words[_exponents(words)[0] <= 1]
    if len(tiny) > NEARLY_ALL * len(words) and not (tiny >> 8 * words.itemsize - 1).any():
        return False
    return bool((np.abs(np.diff(exponents)) > WILD_JUMP).sum() <= WILD_SHARE * len(exponents))


def _are_moderate(words: Ints) -> bool:
    exponents, largest = _exponents(words)
    return bool((np.abs(exponents - largest // 2) < MODERATE).mean() > NEARLY_ALL)


def _are_small_integers(words: Ints) -> bool:
    """Within a 24-bit recorder's range."""
    return bool((np.abs(words.view(np.int32).astype(int)) < 1 << 24).mean() > NEARLY_ALL)


def _unnormalised(words: Ints) -> int:
    return int((words & 0xF00000 == 0).sum())


def _are_ibm(words: Ints) -> bool:
    octaves = set(_exponents(words)[0].tolist())
    return not _unnormalised(words) and len(octaves) >= IBM_OCTAVES and len(set(words.tolist())) >= IBM_PROOF
