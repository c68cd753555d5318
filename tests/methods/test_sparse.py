"""method=sparse beside the default fill, and on spoilt maps."""

import numpy as np
import pytest
from support import snr

import spef
from spef.methods.interp import sparse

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


def test_zero_is_a_value_like_any_other_on_a_map():
    steps = np.rint(2 * MAP / MAP.std()) + 1
    assert np.allclose(*(spef.interp(steps + c, known=TRACKS, method="sparse") - c for c in (0, 50)), atol=0.3)


def test_the_filter_across_the_traces_reaches_farther_sideways(monkeypatch):
    y, x = np.indices(MAP.shape)
    folds = np.sin(0.9 * y + 0.1 * x) + np.sin(0.5 * y - 0.15 * x) + np.sin(1.4 * y) + 0.1 * MAP / MAP.std()
    both = spef.interp(folds, known=TRACKS, method="sparse")
    monkeypatch.setattr(sparse, "_across", lambda guess, known: guess)
    assert snr(folds, both) > snr(folds, spef.interp(folds, known=TRACKS, method="sparse")) + 0.5
