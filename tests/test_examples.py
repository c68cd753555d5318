"""The examples run, and their results show what their pictures are meant to."""

import importlib.util
import os
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, call, needs_madagascar, run, snr
from test_flows import files

import spef


def copy_examples():
    for source in [ROOT / "SConstruct", *ROOT.glob("examples/*/SConstruct"), *ROOT.glob("examples/*/*.py")]:
        source.relative_to(ROOT).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, source.relative_to(ROOT))


def result(example, name):
    return spef.read(f"examples/{example}/{name}{'.rsf' * ('.' not in name)}").data


def check_land_line():
    steps = ("raw", "despiked", "filled", "reflections", "deconvolved", "denoised")
    raw, despiked, filled, reflections, deconvolved, denoised = (result("everyday-segy", f"{s}.sgy") for s in steps)
    assert np.abs(despiked[:, 300:]).max() < 0.5 * np.abs(raw[:, 300:]).max()
    assert not despiked.any(axis=1).all()
    assert filled.any(axis=1).all()
    before, after = (np.abs(np.fft.rfft(one)[:, 12:26]).mean() for one in (filled, reflections))
    assert after < 0.2 * before
    before, after = ((one[:, 9:] * one[:, :-9]).sum() / np.square(one).sum() for one in (reflections, deconvolved))
    assert before < -0.3  # the weathered layer's echo
    assert abs(after) < 0.15
    assert denoised[:30, :60].std() < 0.5 * deconvolved[:30, :60].std()  # before the first break


def check_papers():
    stack, holed, filled = (result("fomel-claerbout-2024", f"stack{end}") for end in ("", "-hole", "-both"))
    assert stack[holed == 0].std() > 0.8 * stack.std()
    assert snr(stack[holed == 0], filled[holed == 0]) > 4
    diffractions = result("fomel-claerbout-2024", "diffractions")
    assert diffractions[140:180].std() < 0.08 * stack[140:180].std()  # between the faults

    stack, undamped, damped = (result("sarkar-2016", name) for name in ("stack", "undamped", "damped"))
    assert undamped[-10:].std() / 100 > stack.std() > 10 * damped[-10:].std()


def test_every_example_runs_shows_its_point_and_cleans():
    copy_examples()
    before = files()
    assert call("scons", "-Q", "-j2", timeout=300).returncode == 0
    assert len(list(Path().glob("examples/*/Fig/*.png"))) >= 26
    check_land_line()
    check_papers()
    assert b"up to date" in run("scons", "-Q")
    run("scons", "-Q", "-c")
    assert files() == before


def test_example_on_a_users_file():
    copy_examples()
    run("spef-synth", "n1=70", "n2=40", "noise=0.1", "-o", "it's mine.su")
    run("scons", "-Q", "-C", "examples/sarkar-2016", "data=it's mine.su", "Fig/figure2.png")
    assert b"40 traces of 70" in run("spef-info", "examples/sarkar-2016/stack.rsf")


def test_land_flow_on_a_users_file():
    copy_examples()
    run("spef-synth", "kind=shot", "n1=120", "n2=24", "n3=2", "noise=0.05", "-o", "mine.su")
    run("scons", "-Q", "-C", "examples/everyday-segy", "data=mine.su", "gather=2", "gap=16ms", "Fig/5-denoise.png")
    assert result("everyday-segy", "denoised.sgy").shape == (48, 120)


def test_overview_is_drawn_and_small():
    shutil.copy(ROOT / "docs" / "draw_overview.py", ".")
    runpy.run_path("draw_overview.py")
    for picture in (Path("overview.png"), ROOT / "docs" / "overview.png"):
        assert 50_000 < picture.stat().st_size < 400_000


@needs_madagascar
@pytest.mark.skipif(not importlib.util.find_spec("rsf"), reason="Madagascar's Python package is not importable")
def test_under_rsf_proj():
    copy_examples()
    os.chdir("examples/madagascar")
    run("scons", "-Q")
    assert "total samples = 18000" in Path("attributes.txt").read_text()
    rebuilt = run("scons", "-Q", "na=4")
    assert b"spef-denoise" in rebuilt
    assert b"spef-interp" not in rebuilt
