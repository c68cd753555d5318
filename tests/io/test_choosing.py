"""channels=, start= and end=, and what spef-info tells of a recording."""

import io
import json
import os
from pathlib import Path

import numpy as np
import pytest
import segyio
from recorders import channel, hdf5, miniseed, patch, said, segments, stream, tremor
from support import call, load, noise, npy, refused, rsf, run, segy, shell, su

import spef

DATA = noise(12, 200)
STORED = {"segy": segy(DATA), "su": su(DATA), "rsf": rsf(DATA), "npy": npy(DATA), "raw": DATA.tobytes()}


def station(name="in.mseed"):
    fast = [channel(tremor(500, k), f"GE.APE..BH{code}") for k, code in enumerate("ENZ")]
    slow = [channel(tremor(6), "GE.APE..LHZ", rate=1.0), channel(tremor(3), "GE.APE..LHZ", late=9, rate=1.0)]
    return miniseed(name, *fast, *slow)


@pytest.mark.parametrize("is_pipe", [False, True])
@pytest.mark.parametrize("format", [*STORED, "das"])
def test_numbers_and_seconds_in_every_format(format, is_pipe):
    Path("in").write_bytes(STORED[format]) if format in STORED else hdf5("in", patch(DATA))
    words = {"npy": {"d1": 0.004}, "raw": {"d1": 0.004, "n1": 200}}.get(format, {})
    source = io.BytesIO(Path("in").read_bytes()) if is_pipe else "in"
    part = spef.read(source, channels="2,5:7,11:", start="100ms", end="0.5s", **words)
    assert np.array_equal(part.data, DATA[[1, 4, 5, 6, 10, 11], 25:125])
    assert format == "das" or part.o1 == pytest.approx(0.1)


def test_a_window_after_a_gap_starts_at_its_own_time():
    miniseed("in.mseed", channel(tremor(500)), channel(tremor(500), late=20.008))
    run("spef-convert", "in.mseed", "-o", "in.rsf")
    assert spef.read("in.rsf", start="22s").o1 == pytest.approx(0.008)
    assert spef.read("in.rsf", start="2s").o1 == 0


def test_headers_tell_the_new_window():
    part = spef.read(io.BytesIO(run("spef-convert", "channels=3:4", "start=40ms", input=segy(DATA, h109=20))))
    assert [part.headers[word].tolist() for word in ("tracl", "delrt", "ns")] == [[3, 4], [40, 40], [195, 195]]
    assert np.array_equal(part.data, DATA[2:4, 5:])
    spef.convert(io.BytesIO(segy(DATA)), "out.sgy", channels=[3, "7:8"], start="40ms")
    with segyio.open("out.sgy", ignore_geometry=True) as file:
        assert (file.samples[0], file.trace.raw[:].tolist()) == (40, DATA[[2, 6, 7], 10:].tolist())


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ({"channels": "BHZ"}, [("BHZ", 0, 500)]),
        ({"channels": "*.BH?", "start": "2023-11-05T06:30:02Z", "end": "3s"}, [(f"BH{c}", 2, 50) for c in "ENZ"]),
        ({"channels": "2,lh*", "start": "2023-11-05T07:30:05+01:00"}, [("BHN", 5, 250), ("LHZ", 5, 1), ("LHZ", 9, 3)]),
        ({"start": "10s"}, [("LHZ", 10, 2)]),
    ],
)
def test_names_and_dates(words, expected):
    spef.convert(station(), "out.mseed", **words)
    assert [(name[-3:], start, len(samples)) for name, start, _, samples in segments("out.mseed")] == expected


@pytest.mark.parametrize(
    "program",
    ["decon", "decon method=smooth", "despike", "denoise", "interp", "extrap bottom=5", "subtract cut=20", "paths"],
)
def test_a_filter_sees_only_what_is_chosen(program):
    Path("all.rsf").write_bytes(rsf(DATA))
    chosen = run(*f"spef-{program} all.rsf channels=3:10 end=0.6s".split())
    assert np.array_equal(load(chosen), load(run(*f"spef-{program}".split(), input=rsf(DATA[2:10, :150].copy()))))


def test_a_second_input_is_chosen_from_as_the_data_are():
    Path("data.sgy").write_bytes(segy(DATA + noise(12, 200, seed=1)))
    Path("model.sgy").write_bytes(segy(DATA))
    chosen = load(run("spef-subtract", "data.sgy", "model=model.sgy", "channels=3:", "start=0.1s"))
    assert np.array_equal(chosen, spef.subtract((DATA + noise(12, 200, seed=1))[2:, 25:], model=DATA[2:, 25:]))


def test_pictures_and_facts_are_of_what_is_chosen():
    Path("in.sgy").write_bytes(segy(DATA))
    assert spef.info("in.sgy", channels="1:4", end="0.2s")["shape"] == [4, 50]
    for source in ("in.sgy", spef.read("in.sgy")):
        assert spef.plot(source, channels="1:4", end="0.2s").axes[0].images[0].get_array().shape == (50, 4)


@pytest.mark.skipif(not os.path.exists("/proc/self/io"), reason="it needs Linux's count of the bytes read")
def test_a_file_is_read_only_where_it_is_chosen():
    def bytes_read():
        return int(Path("/proc/self/io").read_text().split()[1])

    wide = noise(2000, 2000)
    Path("a.sgy").write_bytes(segy(wide))
    Path("a.rsf").write_bytes(rsf(wide))
    spef.read("a.rsf", channels="1")
    for name, words in ("a.sgy", {"channels": "1500:1510"}), ("a.rsf", {"start": "4s", "end": "4.04s"}):
        before = bytes_read()
        spef.read(name, **words)
        assert bytes_read() - before < wide.nbytes / 10


def test_files_outside_the_times_are_not_decoded():
    names = [miniseed(f"{k}.mseed", channel(tremor(500, k).astype("i4"), late=10 * k)) for k in range(3)]
    stored = bytearray(Path(names[0]).read_bytes())
    stored[80:400] = bytes(range(256)) + bytes(64)
    Path(names[0]).write_bytes(stored)
    with said() as warnings:
        part = spef.read(names, start="15s", end="22s")
    assert np.array_equal(part.data[0], np.r_[tremor(500, 1)[250:], tremor(500, 2)[:100]])
    assert not warnings


def test_undated_files_are_chosen_from_as_one():
    parts = [io.BytesIO(rsf(part.copy())) for part in np.split(DATA, 2, axis=1)]
    assert np.array_equal(spef.read(parts, channels="2:3", start="0.2s", end="0.6s").data, DATA[1:3, 50:150])


def test_a_pipe_is_not_broken_by_taking_its_start():
    Path("in.su").write_bytes(su(noise(400, 500)))
    assert len(shell("cat in.su | spef-convert channels=1:2")) == 2 * 2240


@pytest.mark.parametrize(
    ("word", "status", "cause"),
    [
        ("channels=HHZ", 2, "matches no channel; there are GE.APE..BHE"),
        ("channels=9", 2, "there are only 4"),
        ("channels=0:2", 2, "count from 1"),
        ("channels=1,,2", 2, "missing beside a comma"),
        ("start=5", 2, "seconds with a unit"),
        ("start=2023-13-01", 2, "give UTC"),
        ("start=1h", 1, "leaves no sample"),
        ("start=3s end=2s", 2, "must come after"),
    ],
)
def test_a_choice_of_nothing_is_refused(word, status, cause):
    assert cause in refused("spef-convert", station(), *word.split(), "-o", "out.mseed", status=status)
    assert not Path("out.mseed").exists()


def test_names_and_dates_need_a_file_that_has_them():
    assert "have no names" in refused("spef-convert", "channels=BHZ", input=segy(DATA), status=2)
    assert "has none" in refused("spef-convert", "start=2023-11-05", input=segy(DATA), status=2)


def test_info_lists_channels_rates_and_gaps():
    channels = json.loads(run("spef-info", station(), "json=y"))["channels"]
    assert [(one["first"], one["name"][-3:], one["rate"], one["samples"]) for one in channels] == [
        (1, "BHE", 50, 500), (2, "BHN", 50, 500), (3, "BHZ", 50, 500), (4, "LHZ", 1, 9),
    ]  # fmt: skip
    assert channels[3]["gaps"] == [["2023-11-05T06:30:06Z", "2023-11-05T06:30:09Z"]]
    assert (
        "4 GE.APE..LHZ, 1 Hz, 2023-11-05T06:30:00Z to 2023-11-05T06:30:12Z, 1 gap"
        in run("spef-info", "in.mseed").decode()
    )
    (fibre,) = spef.info(hdf5("in.h5", patch(DATA, np.r_[0:400:4, 600:1000:4])))["channels"]
    assert (fibre["first"], fibre["last"], fibre["gap_count"]) == (1, 12, 1)


def test_each_rate_is_filtered_in_its_turn():
    whole = segments(pytest.importorskip("obspy").read(io.BytesIO(run("spef-decon", station(), "memory=50"))))
    for code in ("BH?", "LHZ"):
        run("spef-decon", "in.mseed", "memory=50", f"channels={code}", "-o", f"{code[0]}.mseed")
    assert whole == segments("B.mseed") + segments("L.mseed")
    assert whole == segments(spef.decon(pytest.importorskip("obspy").read("in.mseed"), memory=50))
    assert "BHE at 50 Hz and GE.APE..LHZ at 1 Hz" in refused("spef-despike", "in.mseed", "-o", "out.rsf")
    assert call("spef-despike", "in.mseed", "noise=noise.mseed", "-o", "out.mseed").returncode == 0
    assert [run[:3] for run in segments("noise.mseed")] == [run[:3] for run in whole]


def test_rates_that_a_clock_has_measured_are_one():
    pieces = channel(tremor(100), rate=40), channel(tremor(60_000), late=5, rate=40.001)
    with pytest.warns(spef.SpefWarning, match="40 and 40.001 Hz"):
        spef.write("out.mseed", stream(*pieces))
    assert [(start, round(rate, 4)) for _, start, rate, _ in segments("out.mseed")] == [(0, 40), (5, 40.001)]
