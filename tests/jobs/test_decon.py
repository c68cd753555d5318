"""spef-decon on files and pipes."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import load, noise, npy, read_within, refused, rsf, run, segy, shell, su

import spef

DATA = noise(12, 60)
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}


@pytest.mark.parametrize("make", [segy, su, rsf, npy])
def test_inverse_through_a_pipe(make):
    assert np.allclose(load(shell("spef-decon a=3,2 | spef-decon a=3,2 inv=y", input=make(DATA))), DATA, atol=2e-6)


def test_key_and_sections_restart_the_filter():
    expected = spef.decon(DATA.reshape(3, 4, 60))
    for key in ("fldr", "9", "FieldRecord"):
        assert np.array_equal(
            load(run("spef-decon", f"key={key}", input=segy(DATA, i9=np.arange(12) // 4))), expected.reshape(12, 60)
        )
    assert np.array_equal(load(run("spef-decon", input=rsf(DATA.reshape(3, 4, 60)))), expected)
    assert "try fldr" in refused("spef-decon", "key=flrd", input=segy(DATA), status=2)


def test_cube_filter_finds_the_inlines():
    result = load(run("spef-decon", "a=3,3,2", input=segy(DATA, i189=np.arange(12) // 4)))
    assert np.array_equal(result.reshape(3, 4, 60), spef.decon(DATA.reshape(3, 4, 60), a="3,3,2"))
    assert "regular cube" in refused("spef-decon", "a=3,3,2", input=segy(DATA, i189=np.arange(12) // 5))


@pytest.mark.parametrize("adj", [False, True])
def test_pattern_and_pef_across_blocks(adj):
    data, pattern = noise(2, 1100, 1000)
    pef = np.empty((1100, 1000, 4), "f4")
    expected = spef.decon(data, pattern=pattern, a="3,2", adj=adj, pef=pef)
    Path("pattern").write_bytes(rsf(pattern))
    assert np.array_equal(
        load(run("spef-decon", "pattern=pattern", "a=3,2", f"adj={adj}", "pef=f.rsf", input=su(data))), expected
    )
    assert np.array_equal(load("f.rsf"), pef)


def test_pattern_of_another_shape():
    Path("pattern").write_bytes(rsf(DATA[:5]))
    for make in (rsf, su):
        assert "n2=5" in refused("spef-decon", "pattern=pattern", "-o", "out", input=make(DATA))
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("make", "words", "start"), [(su, [], 0), (segy, [], 3600), (np.ndarray.tobytes, ["n1=1000"], 0)]
)
def test_slow_producer_sees_each_trace_come_out(make, words, start):
    data = noise(3, 1000)
    stored, expected = make(data), run("spef-decon", *words, input=make(data))
    size = (len(stored) - start) // 3
    with subprocess.Popen(["spef-decon", *words], **PIPES) as process:
        for first, last in [(0, start + size), (start + size, start + 2 * size)]:
            process.stdin.write(stored[first:last])
            assert read_within(process.stdout, last - first) == expected[first:last]


def test_endless_trace_streams():
    trace = noise(3000)
    with subprocess.Popen(["spef-decon", "format=raw"], **PIPES) as process:
        pieces = []
        for piece in trace.reshape(-1, 100)[:30]:
            process.stdin.write(piece.tobytes())
            pieces.append(read_within(process.stdout, 400))
    assert b"".join(pieces) == spef.decon(trace).tobytes()


def test_very_long_traces_come_in_pieces():
    data = noise(2, 1_200_000)
    assert np.array_equal(load(run("spef-decon", input=rsf(data))), spef.decon(data))


@pytest.mark.parametrize("words", [[], ["eps=1"]])
def test_first_bad_sample_is_named(words):
    data = noise(1200, 1000)
    data[1150, 6], data[1190, 0] = np.inf, np.nan
    assert "trace 1151, sample 7 is infinite; spef-interp" in refused("spef-decon", *words, input=su(data))
