import numpy as np
import pytest
from support import load, rsf, run, trace_headers, word

import spef
from spef.methods.synth.models import MODELS


@pytest.mark.parametrize("kind", MODELS)
def test_synth_is_seeded_and_the_same_in_every_format(kind):
    expected = spef.synth(kind, seed=3, noise=0.1)
    assert not np.array_equal(expected, spef.synth(kind, seed=4, noise=0.1))
    for oformat in ("rsf", "su"):
        assert np.array_equal(
            load(run("spef-synth", f"kind={kind}", "seed=3", "noise=0.1", f"oformat={oformat}")).ravel(),
            expected.ravel(),
        )


def test_synth_headers_and_mask():
    stored = run(
        "spef-synth", "kind=shot", "n1=50", "n2=20", "n3=2", "kill=3/10", "noise=1", "known=k.rsf", "oformat=segy"
    )
    headers = trace_headers(stored, 50)
    assert np.array_equal(word(headers, 81) - word(headers, 73), 10 * word(headers, 37))
    assert np.array_equal(word(headers, 9), np.arange(40) // 20 + 1)
    assert np.array_equal(load("k.rsf").reshape(40, 50) > 0, load(stored) != 0)
    assert load("k.rsf").mean() == pytest.approx(0.7)
    assert (spef.synth("texture", tracks=0.67) == 0).mean() == pytest.approx(0.67, abs=0.02)


def test_imitation_has_the_character_but_not_the_samples():
    pattern = spef.synth("texture", noise=0.05)
    made = load(run("spef-synth", "pattern=-", input=rsf(pattern)))
    assert np.array_equal(made, spef.synth(pattern=pattern))
    assert 0.6 < made.std() / pattern.std() < 1.4
    assert np.abs(made).max() <= 1.5 * np.abs(pattern).max() * 1.001
    assert abs(np.corrcoef(made.ravel(), pattern.ravel())[0, 1]) < 0.2
    old, new = (
        np.fft.irfft2(np.abs(np.fft.rfft2(image)) ** 2)[np.ix_(range(-5, 6), range(-5, 6))] for image in (pattern, made)
    )
    assert np.corrcoef(old.ravel(), new.ravel())[0, 1] > 0.8
