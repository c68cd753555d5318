"""spef-decon method=smooth, through files and pipes."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from support import call, load, noise, read_within, refused, rsf, run, segy, su, trace_headers

import spef

SHOTS = signal.lfilter([1], [1, -1.2, 0.6], noise(2, 24, 300)).astype("f4")
TRACES, OFFSETS = SHOTS.reshape(48, 300), np.tile(50 * np.arange(24), 2)
WORDS = {"i9": [1] * 24 + [2] * 24, "i37": OFFSETS.tolist()}
PROGRAM = ("spef-decon", "method=smooth")


def smooth(data, **options):
    return spef.decon(data, method="smooth", d1=0.004, **options)


def test_gathers_are_apart_and_headers_are_kept():
    given = segy(TRACES, **WORDS)
    output = run(*PROGRAM, "key=fldr", "gap=12ms", "na=40ms", input=given)
    assert np.array_equal(load(output).reshape(SHOTS.shape), smooth(SHOTS, gap=3, na=10, cube=False))
    assert np.array_equal(trace_headers(output, 300), trace_headers(given, 300))


def test_a_cube_and_its_filters():
    pef = np.zeros((*SHOTS.shape, 37), "f4")
    assert np.array_equal(load(run(*PROGRAM, "pef=pef.rsf", input=rsf(SHOTS))), smooth(SHOTS, pef=pef))
    assert np.array_equal(load("pef.rsf"), pef)


def test_a_gate_follows_offsets_and_delays():
    wanted = smooth(SHOTS, gate="0.1s+offset/3000,1s", offsets=OFFSETS[:24], cube=False)
    delayed = su(TRACES, **WORDS, h109=200)
    assert np.allclose(
        load(run(*PROGRAM, "key=fldr", "gate=0.3s+offset/3000,1.2s", input=delayed)), wanted.reshape(48, -1), atol=1e-3
    )
    on_axis = rsf(SHOTS, "d1=0.004 d2=0.05 label2=Offset")
    assert np.allclose(load(run(*PROGRAM, "cube=n", "gate=0.1s+offset/3,1s", input=on_axis)), wanted, atol=1e-3)
    assert "offset" in refused(*PROGRAM, "gate=offset/3", input=rsf(SHOTS))


@pytest.mark.parametrize("gaps", [np.arange(24) // 3, np.tile(np.arange(300) // 50, (24, 1))], ids=["trace", "sample"])
def test_gaps_from_a_file(gaps):
    Path("gaps.rsf").write_bytes(rsf(gaps.astype("f4")))
    assert np.array_equal(load(run(*PROGRAM, "gaps=gaps.rsf", input=rsf(SHOTS[0]))), smooth(SHOTS[0], gaps=gaps))


def test_auto_gap_is_reported():
    done = call(*PROGRAM, "gap=auto", input=rsf(TRACES))
    gap = int(done.stderr.decode().split("took gap=")[1])
    assert np.array_equal(load(done.stdout), smooth(TRACES, gap=gap))


def test_it_writes_before_its_input_ends():
    with open("line.su", "wb") as file:
        file.write(su(noise(1000, 300)) * 12)
    feeder = subprocess.Popen(["cat", "line.su", "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    with feeder, subprocess.Popen([*PROGRAM, "key=none"], stdin=feeder.stdout, stdout=subprocess.PIPE) as program:
        try:
            assert len(read_within(program.stdout, 4000 * 1440)) == 4000 * 1440
        finally:
            program.kill()
            feeder.kill()


@pytest.mark.parametrize(
    ("words", "step", "advice"),
    [("minlag=0.028 maxlag=0.2", 0.004, "method=smooth gap=24ms na=176ms"),
     ("minlag=0.028 maxlag=0.2", 0.002, "gap=26ms na=174ms"), ("maxlag=0.08", 0.004, "smooth na=80ms"),
     ("minlag=0.02", 0.004, "gap=16ms na=44ms"), ("mincorr=0.5 maxcorr=2", 0.004, "gate=0.5s,2s")],
)  # fmt: skip
def test_supef_parameters_are_translated(words, step, advice):
    assert advice in refused("spef-decon", *words.split(), input=rsf(TRACES, f"d1={step}"), status=2)
