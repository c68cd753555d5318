"""Whatever is read, written in any format and read again is the same, or a warning named what was lost."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from recorders import START, channel, dzt, hdf5, miniseed, patch, said, seg2, segments, tremor
from support import noise

import spef
from spef.io import clock
from spef.io.coordinates import is_nameless, names_of, own, true_values
from spef.io.formats import das_writer
from spef.io.formats.timing import delays
from spef.io.traces import held, layout_of

dascore, obspy = pytest.importorskip("dascore"), pytest.importorskip("obspy")
SUFFIXES = ("rsf", "mseed", "h5", "sgy", "su", "npy")


@st.composite
def networks(draw):
    rate, traces = draw(st.sampled_from([1.0, 40.0, 128.0, 3000.0])), []
    for number in range(draw(st.integers(1, 3))):
        first = draw(st.sampled_from([0, 0.3, 7]))
        for length in draw(st.lists(st.integers(5, 40), min_size=1, max_size=2)):
            traces.append(channel(noise(length, seed=number), f"GE.S{number}.00.HHZ", first / rate, rate))
            first += length + draw(st.sampled_from([4, 9.2]))
    return lambda: miniseed("in.mseed", *traces)


@st.composite
def fibres(draw):
    count, length = draw(st.integers(2, 5)), draw(st.integers(20, 50))
    places = 3.5 + np.cumsum(draw(st.lists(st.sampled_from([1.0, 1.0, 2.5]), min_size=count, max_size=count)))
    stamps = (
        2 * np.arange(length) + draw(st.sampled_from([0, 250])) + 20 * (np.arange(length) > 9) * draw(st.booleans())
    )
    coords = {"latitude": ("distance", 48 + places / 1e5)} if draw(st.booleans()) else {}
    attrs = draw(st.sampled_from([{}, {"data_units": "1/s", "station": "WELL"}]))
    return lambda: hdf5("in.h5", patch(noise(count, length), stamps, places, coords, **attrs))


@st.composite
def others(draw):
    delay, places = draw(st.sampled_from([0, -0.01, 0.0125])), draw(st.sampled_from([[0, 2, 4], [5, 6, 9.5]]))
    shot = {"DELAY": delay, "RECEIVER_LOCATION": places, "SOURCE_LOCATION": -3}
    radar = (100 * noise(draw(st.integers(1, 2)), 4, 30)).round()
    return draw(st.sampled_from([lambda: seg2("in.dat", noise(3, 30), **shot), lambda: dzt("in.dzt", radar)]))


def meaning(name):
    """What can be lost, each by the words that a warning has for it."""
    traces = spef.read(name)
    layout, rows = layout_of(traces), traces.data.reshape(-1, traces.shape[-1])
    words, step = dict(traces.headers), traces.d1
    zero = clock.zero_of(layout.keys)
    if words and words["year"][0]:
        zero = clock.from_header([int(words[word][0]) for word in ("year", "day", "hour", "minute", "sec")])
    places = true_values(layout, 2) if layout.axes[1].length_unit else None
    if words and words["gx"].any():
        places = words["gx"] / -words["scalco"]
    names = [name for axis in (2, 3) for name in names_of(layout.coordinates, axis) or [] if not is_nameless(name)]
    marks = clock.marks_of(layout.coordinates, layout.axes, np.arange(len(rows)))
    lags = [[mark.lag for mark in one] for one in marks]
    if words and step:
        lags = (delays(next(held(traces).blocks()).headers, layout) - traces.o1)[:, None]
    earliest = min(one[0] for one in lags)
    start = zero and (zero - START.astype(int) + clock.origin_of(layout.axes[0])) / 1e9 + earliest
    lags = [list(dict.fromkeys(round((lag - earliest) / (step or 1), 1) for lag in one)) for one in lags]
    return rows, {
        "time step": step and pytest.approx(step, rel=1e-6),
        "start time": start if start is None else pytest.approx(start, abs=max((step or 0) / 50, 2e-6)),
        "positions": None if places is None else pytest.approx(places.tolist(), abs=1e-3),
        "names": names or None,
        "exact times": lags,
        "unit": layout.keys.get("data_units"),
        "station": layout.keys.get("station"),
        "latitude": (found := layout.coordinates.get("latitude")) and found.values.tolist(),
    }


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(make=st.one_of(networks(), fibres(), others()))
def test_it_is_the_same_or_the_loss_is_named(suffix, make):
    for old in Path().glob("in.*"):
        old.unlink()
    samples, before = meaning(source := make())
    with said() as warnings:
        spef.convert(source, f"out.{suffix}")
    if any("too coarse" in warning for warning in warnings):
        return
    again, after = meaning(f"out.{suffix}")
    assert np.array_equal(again, samples, equal_nan=True)
    for name, value in before.items():
        is_same = value is None or getattr(after[name], "expected", after[name]) == value
        assert is_same or any(name in warning for warning in warnings), (name, value, after[name], warnings)
    assert suffix != "rsf" or not warnings


def test_miniseed_comes_back_whole_through_rsf():
    traces = [channel(tremor(300), late=0.004), channel(tremor(200, 1), late=8.011), channel(tremor(90), "GE.KBS..BHN")]
    spef.convert(miniseed("in.mseed", *traces), "between.rsf")
    spef.convert("between.rsf", "out.mseed")
    assert segments("out.mseed") == segments("in.mseed")


def test_counts_are_written_as_steim_2():
    counts = tremor(4000, level=3000).astype("i4")
    spef.convert(miniseed("in.mseed", channel(counts)), "out.mseed", odtype="int32")
    (trace,) = obspy.read("out.mseed")
    assert (trace.stats.mseed.encoding, trace.data.tolist()) == ("STEIM2", counts.tolist())
    with pytest.warns(spef.SpefWarning, match="coarse"):
        spef.write("small.mseed", channel(noise(100)), odtype="int32")
    with pytest.raises(spef.DataError, match="does not fit"):
        spef.write("huge.mseed", channel(1e10 * noise(100)), odtype="int32")
    assert not Path("huge.mseed").exists()


def test_counts_that_float32_rounds_are_warned_of():
    with pytest.warns(spef.SpefWarning, match="float32"):
        spef.read(miniseed("in.mseed", channel(tremor(200, level=4).astype("i4") + 200_000_000)))


def test_a_step_of_no_whole_nanoseconds_does_not_drift_between_patches(monkeypatch):
    monkeypatch.setattr(das_writer, "LARGEST_PATCH", 1_600_000)
    spef.write("out.h5", channel(samples := noise(3_200_000), rate=3000))
    assert np.array_equal(spef.read("out.h5").data[0], samples)


def test_patches_over_the_same_times_each_come_out():
    bands = [patch(noise(3, 80, seed=k), tag=f"band{k}") for k in range(2)]
    spef.convert(hdf5("in.h5", *bands), "out.h5")
    assert {p.attrs.tag: p.data.tolist() for p in dascore.read("out.h5")} == {
        p.attrs.tag: p.data.tolist() for p in bands
    }
    assert np.array_equal(spef.read("in.h5", channels="band1").data, bands[1].data)
    with pytest.raises(spef.DataError, match="2 recordings"):
        spef.convert("in.h5", "out.rsf")


def test_names_and_starts_follow_the_traces_that_are_chosen():
    traces = [channel(tremor(50, k), f"GE.S{k}..BHZ", late=0.003 * k) for k in range(4)]
    whole = spef.read(miniseed("in.mseed", *traces))
    spef.write("out.mseed", whole[[3, 1]])
    assert segments("out.mseed") == segments([traces[1], traces[3]])
    assert [t.id for t in obspy.read("out.mseed")] == ["GE.S3..BHZ", "GE.S1..BHZ"]
    fibre = spef.read(hdf5("in.h5", patch(noise(5, 20), coords={"depth": ("distance", np.arange(5.0) ** 2)})))
    assert layout_of(fibre[[4, 0, 1]]).coordinates[own(2)].values.tolist() == [18, 10, 12]
    spef.write("out.h5", fibre[[0, 1, 4]])
    assert dascore.read("out.h5")[0].get_array("depth").tolist() == [0, 1, 16]


def test_recordings_written_one_after_another_keep_their_own_times():
    traces = [channel(tremor(50, k), f"GE.S{k}..BHZ", late=90 * k, rate=50 + 50 * k) for k in range(3)]
    spef.write("out.mseed", iter(traces))
    assert segments("out.mseed") == segments(traces)
    with pytest.warns(spef.SpefWarning, match="other times, places or names"):
        spef.write("out.rsf", iter(traces))


@pytest.mark.parametrize("name", ["GE.APE..BHZ.D.2023.309", "out.ms", "out.seed"])
def test_miniseed_stays_miniseed_without_the_usual_suffix(name):
    spef.convert(miniseed("GE.APE..BHZ.D.2023.309", channel(tremor(100))), name)
    assert segments(name) == segments([channel(tremor(100))])


def test_a_format_that_is_only_read_is_not_replaced():
    stored = Path(seg2("1001.dat", noise(2, 30))).read_bytes()
    with pytest.raises(spef.ParameterError, match="does not write seg2"):
        spef.convert("1001.dat", "1001.dat")
    assert Path("1001.dat").read_bytes() == stored
