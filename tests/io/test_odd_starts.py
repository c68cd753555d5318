"""Files whose first trace is no guide to the rest, or that are not what they start like."""

import io

import numpy as np
import pytest
from support import noise, segy, su

import spef

DATA = noise(6, 40)


@pytest.mark.parametrize("make", [su, segy])
@pytest.mark.parametrize(("kind", "step"), [(2, 0), (4, 1000)])
def test_the_axis_is_the_first_live_traces(make, kind, step):
    stored = make(DATA, h29=[kind] + [1] * 5, H117=[step] + [4000] * 5, h109=[0] + [100] * 5)
    time = spef.info(io.BytesIO(stored))["axes"][0]
    assert (time["d"], time["o"]) == (0.004, 0.1)
    spef.convert(io.BytesIO(stored), "out.su")
    first, *others = spef.read("out.su").headers["dt"]
    assert others == [4000] * 5
    assert first == step or kind == 2


@pytest.mark.parametrize(
    ("words", "report"),
    [
        ({"H117": [4000] + [2000] * 5}, "from 4000 to 2000 us at trace 2"),
        ({"H117": 0, "f181": [5.0] * 3 + [10.0] * 3}, "from 5 to 10 at trace 4"),
        ({"f181": 0.002}, "dt=4000 us and d1=0.002"),
    ],
)
def test_steps_that_disagree_in_su(words, report):
    with pytest.warns(spef.SpefWarning, match=report):
        assert np.array_equal(spef.read(io.BytesIO(su(DATA, **words))), DATA)


@pytest.mark.parametrize("n1", [40, 41, 2000])
def test_two_segy_files_in_one(n1):
    with pytest.raises(spef.DataError, match="text follows trace 3"):
        spef.read(io.BytesIO(segy(noise(3, n1)) * 2))


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (bytes(512) + b"\x89HDF\r\n\x1a\n", "HDF5"),
        (b"\x55\x3a\1\0", "SEG-2"),
        (b"\0\1\x80\x58", "SEG-D"),
        (b"version https://git-lfs.github.com/spec/v1", "Git LFS"),
        (b"\n<!DOCTYPE html>", "web page"),
        (b"\0\0\x0c\x80" + segy(DATA)[:3200] + b"\0\0\x0c\x80", "Fortran"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_weak_marks_are_named(start, name):
    with pytest.raises(spef.SpefError, match=name):
        spef.read(io.BytesIO(start + bytes(4000)))


def test_su_whose_numbers_spell_a_radar_header():
    numbers = 0x800FF + np.arange(6)
    assert spef.info(io.BytesIO(su(DATA, "<", i1=numbers, i5=numbers)))["format"] == "su"
