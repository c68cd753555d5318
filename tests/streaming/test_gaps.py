"""gaps= with the streaming method."""

import shutil
from pathlib import Path

import equations
import numpy as np
import pytest
from designs import close
from support import load, noise, refused, rsf, run, shell

import spef

DATA = spef.synth(n1=150, n2=6, noise=0.1)
GAPS = (np.arange(150) // 9 + 3 * np.arange(6)[:, None]) % 23


def test_both_rules_follow_their_equations():
    walk = equations.gapped_points(DATA, 4, GAPS)
    expected, _ = equations.fixed_gamma(DATA, np.arange(4), lambdas=(1, 2), walk=walk)
    close(spef.decon(DATA, na=4, lambda1=1, lambda2=2, gaps=GAPS), expected)
    close(spef.decon(DATA, na=4, memory=(30, 10), gaps=GAPS), equations.lattice(DATA, 4, (30, 10), GAPS), 1e-4)


@pytest.mark.parametrize("design", [{}, {"eps": 1}, {"memory": 30, "symmetric": True}], ids=str)
def test_equal_gaps_are_one_gap(design):
    for data, gaps in [(DATA, np.full(6, 5)), (DATA[0], np.full(150, 5))]:
        assert np.array_equal(spef.decon(data, na=4, gaps=gaps, **design), spef.decon(data, na=4, gap=5, **design))


@pytest.mark.parametrize("gaps", [GAPS, GAPS[:, 40]], ids=["samples", "traces"])
def test_program_inverts_and_resumes(gaps):
    data = DATA * (np.arange(6) != 2)[:, None].astype("f4")
    for name, part in [("all", gaps), ("first", gaps[:4]), ("rest", gaps[4:])]:
        Path(f"{name}.rsf").write_bytes(rsf(part))
    residual = run("spef-decon", "na=4", "gaps=all.rsf", input=rsf(data))
    assert np.array_equal(load(residual), spef.decon(data, na=4, gaps=gaps))
    close(load(run("spef-decon", "na=4", "gaps=all.rsf", "inv=y", input=residual)), data, 1e-6)
    run("spef-decon", "na=4", "gaps=first.rsf", "save=state", input=rsf(data[:4]))
    rest = run("spef-decon", "na=4", "gaps=rest.rsf", "resume=state", input=rsf(data[4:]))
    assert np.array_equal(load(rest), load(residual)[4:])


def test_a_lone_trace_through_the_program():
    trace, gaps = noise(3000), np.arange(3000) // 40
    Path("gaps.rsf").write_bytes(rsf(gaps))
    assert np.array_equal(load(run("spef-decon", "gaps=gaps.rsf", input=rsf(trace))), spef.decon(trace, gaps=gaps))


def test_reverberation_whose_period_changes_from_trace_to_trace():
    periods, primaries = 30 + 2 * np.arange(30), noise(30, 1500)
    data = primaries.copy()
    for t in range(30, 1500):
        data[:, t] -= 0.7 * data[np.arange(30), t - periods] * (t >= periods)
    followed, fixed = spef.decon(data, na=4, gaps=periods - 2), spef.decon(data, na=4, gap=58)
    assert np.std(followed - primaries) < 0.2 * np.std(fixed - primaries)


@pytest.mark.parametrize("other", [{"gap": 2}, {"a": 3}, {"memory": "auto"}, {"pattern": DATA}, {"method": "window"}])
def test_what_needs_fixed_lags_is_refused(other):
    with pytest.raises(spef.ParameterError, match="gaps="):
        spef.decon(DATA, gaps=GAPS, **other)


def test_impossible_gaps_are_refused():
    Path("gaps.rsf").write_bytes(rsf(GAPS - 1))
    assert "holds -1" in refused("spef-decon", "gaps=gaps.rsf", input=rsf(DATA))


@pytest.mark.skipif(not shutil.which("sfspefvstep"), reason="Madagascar's sfspefvstep is not on PATH")
def test_equals_madagascar():
    Path("data.rsf").write_bytes(rsf(DATA))
    Path("gaps.rsf").write_bytes(rsf(GAPS))
    theirs = shell("sfspefvstep na=4 lambda1=1 lambda2=2 lag=gaps.rsf < data.rsf | cat")
    close(spef.decon(DATA, na=4, lambda1=1, lambda2=2, gaps=GAPS), load(theirs))
