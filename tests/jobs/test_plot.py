import io
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from recorders import channel, miniseed, tremor
from support import call, noise, refused, rsf, run, segy, su

import spef
from spef.jobs.plot.reduction import MOST_SAMPLES, MOST_TRACES, Spectrum, Thumbnail

DATA = spef.synth(n1=80, n2=30)


@pytest.mark.parametrize("kind", ["grey", "wiggle,fk", "graph", "spectrum,autocorrelation"])
def test_each_kind_ends_a_pipe(kind):
    picture = imread(io.BytesIO(run("spef-plot", f"kind={kind}", input=su(DATA))))
    assert 0.01 < (picture[..., :3] < 0.9).mean() < 0.9


@pytest.mark.parametrize(
    "data", [np.zeros((1, 1)), np.zeros((4, 9)), np.full((4, 9), np.nan), noise(5000), DATA * 1e37]
)
@pytest.mark.filterwarnings("ignore::spef.SpefWarning")
@pytest.mark.parametrize("gain", [{}, {"tpow": 2, "agc": "y"}], ids=str)
def test_awkward_data(data, gain):
    Path("in").write_bytes(rsf(data))
    spef.plot(
        "in",
        "out.pdf",
        kind="grey,wiggle,graph,spectrum,autocorrelation" + ",fk" * (data.size > data.shape[-1]),
        **gain,
    )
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


def images(figure):
    return [image for axes in figure.axes for image in axes.images]


def test_arrays_give_a_figure_with_a_clip_for_each_panel():
    figure = spef.plot([DATA, 10 * DATA + 3000], clip="each", pclip=100)
    first, second, _ = (image.get_clim() for image in images(figure))
    assert first == pytest.approx((-abs(DATA).max(), abs(DATA).max()))
    assert second == pytest.approx(3000 + 10 * np.array(first), abs=0.2)
    assert [image.get_clim() for image in images(spef.plot([DATA, DATA], clip="1,2,3"))] == [(-1, 1), (-2, 2), (-3, 3)]
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_gain_and_windows():
    decaying = noise(20, 400) / np.arange(1, 401) ** 2
    traces = spef.Traces(decaying, d1=0.004, headers={"offset": 100 + 25 * np.arange(20)})
    for gain in ({"tpow": 2}, {"agc": "200ms"}):
        (image,) = images(spef.plot(traces, **gain, x="offset", min1="200ms", max1=1.4, min2=200, max2=400))
        assert image.get_extent() == pytest.approx([187.5, 412.5, 1.402, 0.198])
        assert image.get_array()[:100].std() / image.get_array()[-100:].std() == pytest.approx(1, abs=0.15)


def test_autocorrelation_and_fk_show_a_period_and_a_dip():
    wave = np.sin(2 * np.pi * (0.1 * np.arange(200) - 0.25 * np.arange(64)[:, None]) + 0.3)
    lags, fk = (image.get_array() for image in images(spef.plot(wave, kind="autocorrelation,fk", lag=14)))
    assert (lags.shape, set(3 + lags[3:].argmax(axis=0))) == ((15, 64), {10})
    assert np.unravel_index(fk.argmax(), fk.shape) == (20, 128 + 64)


def test_slices_of_a_survey():
    cube, (line, place) = noise(40, 30, 20), np.mgrid[:40, :30].reshape(2, -1)
    stored = io.BytesIO(segy(cube.reshape(-1, 20), i189=100 + line, i193=2 * place + 10))
    shown = [image.get_array().T for image in images(spef.plot(stored, kind="cube", frame="28ms,16,135"))]
    assert all(map(np.array_equal, shown, [cube[35], cube[:, 3], cube[..., 7].T]))
    assert np.array_equal(images(spef.plot(cube, kind="cube"))[0].get_array().T, cube[20])


def test_wiggles_are_not_dropped_in_silence():
    done = call("spef-plot", "kind=wiggle", "oformat=svg", "width=1", input=su(noise(70, 20)))
    assert b"1 trace in 3" in done.stderr
    assert b"1 trace in 3" in done.stdout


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


def test_each_channel_of_a_station_has_its_own_axes_and_breaks_at_its_gaps():
    fast = [channel(tremor(9000, k) + 30_000 * k, f"GE.APE..BH{code}") for k, code in enumerate("EN")]
    slow = [channel(tremor(80), "GE.APE..LHZ", late, 1.0) for late in (0, 100)]
    figure = spef.plot(miniseed("in.mseed", *fast, *slow))
    assert [axes.get_title()[-3:] for axes in figure.axes] == ["BHE", "BHN", "LHZ"]
    assert all(np.ptp(axes.get_ylim()) < 1500 for axes in figure.axes)
    assert np.isnan(figure.axes[2].lines[0].get_ydata()).sum() == 20
    assert np.ptp(figure.axes[1].lines[0].get_ydata()) > 500


@pytest.mark.parametrize("shape", [(3, 7000), (7000,)])
def test_a_spectrum_counts_the_last_samples(shape):
    data = noise(*shape) / 10
    data[..., 4500:] += np.sin(0.5 * np.pi * np.arange(2500))
    hertz, level = spef.plot(data, kind="spectrum", d1=0.01).axes[0].lines[0].get_data()
    assert (round(hertz[level.argmax()]), level.max() - np.median(level) > 30) == (25, True)


def test_a_wild_line_number_is_named():
    lines, bins = np.divmod(np.arange(100), 10)
    with pytest.raises(spef.DataError, match="trace 100 has iline 900000"):
        spef.plot(io.BytesIO(segy(noise(100, 20), i189=np.r_[lines[:-1] + 1, 900_000], i193=bins + 1)), kind="cube")
