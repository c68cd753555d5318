import io
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from support import noise, refused, rsf, run, su

import spef
from spef.jobs.plot.reduction import MOST_SAMPLES, MOST_TRACES, Spectrum, Thumbnail

DATA = spef.synth(n1=80, n2=30)


@pytest.mark.parametrize("kind", ["grey", "wiggle", "graph", "spectrum"])
def test_each_kind_ends_a_pipe(kind):
    picture = imread(io.BytesIO(run("spef-plot", f"kind={kind}", input=su(DATA))))
    assert 0.01 < (picture[..., :3] < 0.9).mean() < 0.9


@pytest.mark.parametrize(
    "data", [np.zeros((1, 1)), np.zeros((4, 9)), np.full((4, 9), np.nan), noise(5000), DATA * 1e37]
)
@pytest.mark.parametrize("kind", ["grey", "wiggle", "graph", "spectrum"])
def test_awkward_data(data, kind):
    Path("in").write_bytes(rsf(data))
    spef.plot("in", "out.pdf", kind=kind)
    assert Path("out.pdf").read_bytes().startswith(b"%PDF")


def test_panels_difference_axes_and_plain_text():
    Path("_a$b$").write_bytes(rsf(DATA, 'd1=2 unit1="m" label1="Depth $x$" d2=5 label2="Offset"'))
    run("spef-plot", "_a$b$", "-", r"title=<b> $\frac{ 100%", "-o", "out.svg", input=su(DATA))
    svg = Path("out.svg").read_text()
    for text in ["_a$b$", "difference", "Depth $x$ (m)", "Offset", r"&lt;b&gt; $\frac{ 100%"]:
        assert f">{text}<" in svg


def test_faults():
    assert "png, pdf, svg" in refused("spef-plot", "-o", "out.gif", input=su(DATA), status=2)
    assert "fewer than" in refused("spef-plot", "gather=2", "-o", "out.png", input=su(DATA))
    assert not Path("out.png").exists()


def test_reduction_is_bounded_and_keeps_spikes():
    wide, long = Thumbnail(), Thumbnail()
    for first in range(0, 70_000, 700):
        wide.add(np.arange(first, first + 700, dtype="f4")[:, None])
    assert len(wide.image) <= MOST_TRACES
    assert np.array_equal(wide.image[:, 0], np.arange(0, 70_000, wide.trace_step))
    trace = np.zeros(1_000_000, "f4")
    trace[765_432] = -9
    for piece in np.array_split(trace, 777):
        long.add(piece)
    assert long.image.shape[1] <= MOST_SAMPLES
    assert (long.image.min(), long.image.argmin()) == (-9, 765_432 // long.sample_step)


def test_spectrum_finds_a_tone():
    spectrum = Spectrum()
    spectrum.add(np.sin(2 * np.pi * 0.125 * np.arange(20_000)))
    cycles, power = spectrum.result()
    assert cycles[power.argmax()] == 0.125
