"""method=sparse beside the default fill, and on spoilt maps."""

import numpy as np
import pytest
from support import snr

import spef

MAP = spef.synth("texture", n1=48, n2=48, noise=0.01)
TRACKS = spef.synth("texture", n1=48, n2=48, tracks=0.6) != 0


def quality(data, known, bias=0, **options):
    return snr(MAP[~known], spef.interp(data + bias, known=known, **options)[~known] - bias)


@pytest.mark.parametrize("known", [TRACKS, np.arange(48) % 12 < 4], ids=["tracks", "dead traces"])
def test_it_keeps_up_with_the_default_on_a_smooth_map(known):
    assert quality(MAP, known, method="sparse") > quality(MAP, known) - 0.5


def test_a_bias_and_a_spike():
    spiked = MAP.copy()
    spiked[tuple(np.argwhere(TRACKS)[400])] = 1000
    assert quality(spiked, TRACKS, 100, method="sparse") > quality(MAP, TRACKS, method="sparse") - 1
