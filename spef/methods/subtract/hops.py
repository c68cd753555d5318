"""The hop in time of the local spectra, which follows the noise's period rather than the sample rate."""

from __future__ import annotations

import math

SHORTEST, LONGEST = 12, 512
STEPS_IN_OCTAVE = 4
"""Hops come from a short list, so that tiles share their transforms' matrices."""


def time_hop(wanted: float, n1: int) -> int:
    steps = round(STEPS_IN_OCTAVE * math.log2(max(min(wanted, n1 / 2, LONGEST), SHORTEST) / SHORTEST))
    return min(round(SHORTEST * 2 ** (steps / STEPS_IN_OCTAVE)), LONGEST)
