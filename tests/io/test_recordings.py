"""Fibre and seismometer recordings, alone and as consecutive files."""

import gzip
import io
import json
import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
from support import SHARED, call, load, noise, rsf, run, segy, shared, trace_headers, word

import spef
from spef.io.formats import das_writer
from spef.io.opening import open_reader

dascore, obspy = pytest.importorskip("dascore"), pytest.importorskip("obspy")
DATA = noise(5, 600)
START = np.datetime64("2024-03-01T12:00:00.250", "ns")
STEP = np.timedelta64(2, "ms")
VENDORS = json.loads((SHARED / "vendors/expected.json").read_text()) if SHARED.exists() else {"absent": None}


def patch(first=0, last=600, late=0, times=None):
    times = START + STEP * (np.arange(first, last) + late) if times is None else times
    coords = {"time": times, "distance": dascore.get_coord(data=100 + 2.5 * np.arange(5), units="m")}
    attrs = {"data_type": "strain_rate", "data_units": "1/s"}
    return dascore.Patch(data=DATA[:, first:last].T, coords=coords, dims=("time", "distance"), attrs=attrs)


def fibre(name, *patches):
    with warnings.catch_warnings(action="ignore"):
        dascore.write(dascore.spool(list(patches)), name, "DASDAE")
    return name


def trace(channel, first=0, last=600, delta=0.002):
    start = obspy.UTCDateTime(str(START)) + first * delta
    codes = {"network": "XX", "station": f"S{channel}", "channel": "HHZ"}
    return obspy.Trace(DATA[channel, first:last].copy(), codes | {"delta": delta, "starttime": start})


def seed(name, *traces, format="MSEED"):
    obspy.Stream(list(traces)).write(name, format=format)
    return name


def keys(path):
    with open_reader(path) as reader:
        return reader.layout.keys


@pytest.mark.parametrize("name", VENDORS)
def test_makers_files_from_a_path_and_a_stream(name):
    path, expected = shared(f"vendors/{name}"), VENDORS[name]
    samples = load(path).astype("f8")
    assert samples.shape == (expected["traces"], expected["samples"])
    assert spef.info(path)["d1"] == pytest.approx(expected["d1"])
    sums = samples.sum(), abs(samples).sum(), abs(samples[0]).sum()
    assert sums == pytest.approx((expected["sum"], expected["sum_abs"], expected["first_trace_abs"]))
    assert np.array_equal(load(io.BytesIO(path.read_bytes())), samples)


def test_fibre_axes_reach_every_output():
    fibre("in.h5", patch())
    spef.convert("in.h5", "out")
    facts = spef.info("out")
    assert (facts["format"], facts["d1"], keys("out")["start_time"]) == ("rsf", 0.002, "2024-03-01T12:00:00.25Z")
    assert facts["axes"][1] == {"n": 5, "d": 2.5, "o": 100, "label": "Distance", "unit": "m"}
    spef.convert("out", "back.h5")
    (back,) = dascore.read("back.h5")
    assert np.array_equal(back.data, DATA)
    assert all(back.get_coord(name) == patch().get_coord(name) for name in back.dims)
    assert (back.attrs.data_type, back.attrs.data_units) == ("strain_rate", patch().attrs.data_units)

    spef.convert("in.h5", "out.sgy")
    headers = trace_headers(Path("out.sgy").read_bytes(), 600)
    assert [word(headers, position, ">i2")[0] for position in (157, 159, 161, 109, 71)] == [2024, 61, 12, 250, -1000]
    assert word(headers, 81).tolist() == [100_000, 102_500, 105_000, 107_500, 110_000]
    spef.convert("out.sgy", "out.mseed")
    assert [t.stats.starttime for t in obspy.read("out.mseed")] == [trace(0).stats.starttime] * 5


def test_long_hdf5_is_written_as_patches_that_read_as_one(monkeypatch):
    monkeypatch.setattr(das_writer, "LARGEST_PATCH", 1000)
    spef.convert(io.BytesIO(rsf(DATA, "d1=0.01 start_time=2024-03-01T12:00:00Z")), "out.h5")
    assert len(dascore.read("out.h5")) == 3
    assert np.array_equal(load("out.h5"), DATA)


def test_gaps_in_fibre_become_missing_samples():
    expected = np.insert(DATA, [200] * 30, np.nan, axis=1)
    fibre("two.h5", patch(0, 200), patch(200, late=30))
    fibre("one.h5", patch(times=START + STEP * np.r_[0:200, 230:630]))
    for name in ("two.h5", "one.h5"):
        assert np.array_equal(load(name), expected, equal_nan=True)


def test_miniseed_keeps_its_names_times_and_gaps():
    seed("in[1].mseed", trace(0, 0, 100), trace(0, 130), trace(1, 20, 550))
    expected = DATA[:2].copy()
    expected[0, 100:130] = expected[1, :20] = expected[1, 550:] = np.nan
    assert np.array_equal(load("in[1].mseed"), expected, equal_nan=True)
    spef.convert("in[1].mseed", "between.rsf")
    spef.convert("between.rsf", "out.mseed")
    before, after = (obspy.read(io.BytesIO(Path(name).read_bytes())) for name in ("in[1].mseed", "out.mseed"))
    assert [(t.id, t.stats.starttime, t.data.tolist()) for t in after] == [
        (t.id, t.stats.starttime, t.data.tolist()) for t in before
    ]
    spef.write("merged.mseed", before.copy().merge())
    again = obspy.read("merged.mseed")
    assert [(t.id, len(t)) for t in again] == [(t.id, len(t)) for t in before]


def test_sac_and_other_formats_of_obspy():
    assert np.array_equal(load(gzip.compress(Path(seed("in", trace(0), format="SAC")).read_bytes())), DATA[:1])
    assert np.allclose(load(seed("text", trace(0), format="SLIST"), format="obspy"), DATA[:1], atol=1e-5)


def test_unfit_recordings_are_named():
    whole = Path(fibre("in.h5", patch())).read_bytes()
    records = Path(seed("in.mseed", trace(0), trace(1))).read_bytes()
    rates = Path(seed("rates.mseed", trace(0), trace(1, delta=0.01))).read_bytes()
    for stored, cause in [
        (whole[:5000], "HDF5 in no layout that DASCore knows, or it is cut short"),
        (records[:-1024], "cut short"),
        (records + b"\0", "cut short"),
        (rates, "XX.S0..HHZ at 500 Hz and XX.S1..HHZ at 100 Hz"),
    ]:
        with pytest.raises(spef.DataError, match=cause):
            load(stored)
    with pytest.raises(spef.ParameterError, match="give d1="):
        spef.convert(io.BytesIO(rsf(DATA, "")), "out.mseed")


def test_without_the_extra_the_message_says_what_to_install(monkeypatch):
    names = fibre("in.h5", patch()), seed("in.mseed", trace(0))
    for name, module, message in zip(
        names, ("dascore", "obspy"), (r"HDF5.*\[das]", r"miniSEED.*\[obspy]"), strict=True
    ):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(spef.SpefError, match=message):
            spef.info(name)


def joined(*names):
    return spef.read(list(names)).data


@pytest.mark.filterwarnings("error::spef.SpefWarning")
def test_consecutive_files_join_in_time():
    assert np.array_equal(joined(*(fibre(f"{k}.h5", patch(k, k + 200)) for k in (0, 200, 400))), DATA)
    seed("a", trace(0, 0, 300), trace(1, 0, 320), trace(2, 0, 290))
    seed("b", trace(2, 290), trace(0, 300), trace(1, 320))
    assert np.array_equal(joined("a", "b"), DATA[:3])
    assert np.array_equal(joined(*(io.BytesIO(rsf(part.copy())) for part in np.split(DATA, 2, axis=1))), DATA)


@pytest.mark.filterwarnings("error::spef.SpefWarning")
def test_an_archive_with_a_file_for_each_channel_and_day():
    spans = [(0, 10, 300), (0, 300, 600), (1, 0, 310), (1, 310, 600)]
    expected = DATA[:2].copy()
    expected[0, :10] = np.nan
    spef.convert([seed(f"{k}.sac", trace(*span), format="SAC") for k, span in enumerate(spans)], "out.rsf")
    assert np.array_equal(spef.read("out.rsf").data, expected, equal_nan=True)
    assert 'channel2="XX.S1..HHZ"' in Path("out.rsf").read_text()
    assert keys("out.rsf")["start_time"] == "2024-03-01T12:00:00.25Z"


def test_a_channel_may_be_absent_from_a_file():
    expected = DATA[:2].copy()
    expected[1, :300] = np.nan
    both = joined(seed("a", trace(0, 0, 300)), seed("b", trace(0, 300), trace(1, 300)))
    assert np.array_equal(both, expected, equal_nan=True)


@pytest.mark.parametrize(
    ("late", "message", "expected"),
    [
        (1, "forward by 0.002 s between a.h5 and b.h5", np.insert(DATA, 200, np.nan, axis=1)),
        (-50, "back by 0.1 s", np.delete(DATA, range(200, 250), axis=1)),
        (10**8, "joined all the same", DATA),
        (-900, "joined all the same", DATA),
    ],
)
def test_jumps_are_reported(late, message, expected):
    with pytest.warns(spef.SpefWarning, match=message):
        found = joined(fibre("a.h5", patch(0, 200)), fibre("b.h5", patch(200, late=late)))
    assert np.array_equal(found, expected, equal_nan=True)


def test_files_of_other_channels_or_steps_are_refused():
    for other, cause in [(rsf(DATA[:4]), "4 channels"), (rsf(DATA, "d1=0.002"), "time step"), (segy(DATA[:2]), "2 ch")]:
        with pytest.raises(spef.DataError, match=cause), warnings.catch_warnings(action="ignore"):
            joined(io.BytesIO(rsf(DATA)), io.BytesIO(other))


def test_memory_does_not_grow_with_the_number_of_files():
    Path("a").write_bytes(rsf(noise(4, 300_000)))
    peaks = []
    for count in (4, 16):
        tracemalloc.start()
        spef.convert(["a"] * count, "/dev/null")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 15e6  # a few blocks; the twelve more files are 58 MB


@pytest.mark.parametrize("words", [{}, {"na": 4, "memory": 50}])
def test_decon_filters_across_seams(words):
    for k in (0, 200, 400):
        Path(f"{k}.rsf").write_bytes(rsf(DATA[:, k : k + 200].copy(), f"d1=0.002 o1={k * 0.002}"))
    residual = run("spef-decon", "0.rsf", "200.rsf", "400.rsf", *(f"{key}={value}" for key, value in words.items()))
    assert np.array_equal(load(residual), spef.decon(DATA, **words))


def test_decon_of_piped_miniseed_with_a_gap():
    done = call("spef-decon", input=Path(seed("in", trace(0, 0, 100), trace(0, 130), trace(1))).read_bytes())
    blanked = DATA[:2].copy()
    blanked[0, 100:130] = 0
    expected = spef.decon(blanked)
    expected[0, 100:130] = np.nan
    assert b"the filter runs on from one to the next" in done.stderr
    assert np.array_equal(load(done.stdout), expected, equal_nan=True)
