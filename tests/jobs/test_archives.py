"""Consecutive files in every filter, long recordings in stretches, and gaps."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from recorders import channel, dipping, hdf5, miniseed, patch, said, segments, stream, tremor
from support import call, load, noise, refused, rsf, run, snr

import spef
from spef.base import needs
from spef.io.geometry import stretches
from spef.jobs import job_of
from spef.jobs.files import keep_quiet

pytest.importorskip("obspy")
FILTERS = [
    "despike",
    "denoise",
    "interp",
    "subtract cut=3",
    "decon method=smooth",
    "decon memory=99",
    "extrap bottom=9",
]


@pytest.fixture
def short_stretches(monkeypatch):
    monkeypatch.setattr(needs, "LONGEST_STRETCH", 1500)
    monkeypatch.setattr(needs, "LONGEST_NARROW_STRETCH", 1500)
    monkeypatch.setattr(stretches, "MARGIN", 256)


def archive():
    """Three files of two channels, and the same in one. The second file starts after a gap."""
    rows = {f"GE.S{k}..BHZ": tremor(3000, k) + 40_000 for k in range(2)}
    spans = [(0, 900), (1000, 2000), (2000, 3000)]
    parts = [
        [channel(row[a:b], name, a / 50 + k / 200) for k, (name, row) in enumerate(rows.items())] for a, b in spans
    ]
    miniseed("whole.mseed", *stream(*(trace for part in parts for trace in part)).merge(-1))
    return [miniseed(f"{k}.mseed", *part) for k, part in enumerate(parts)]


@pytest.mark.parametrize("program", FILTERS)
def test_consecutive_files_give_the_bytes_of_one(program):
    words = f"spef-{program} oformat=mseed".split()
    Path("out.mseed").write_bytes(joined := run(*words, *archive()))
    assert joined == run(*words, "whole.mseed")
    spans = [(start, len(samples)) for name, start, _, samples in segments("out.mseed") if "S1" in name]
    extended = 9 * ("extrap" in program)
    assert spans == ([(0.005, 3000)] if program == "interp" else [(0.005, 900), (20.005, 2000 + extended)])


def test_a_gap_can_be_filled_after_other_filters():
    run("bash", "-ec", f"spef-despike {' '.join(archive())} | spef-interp -o out.mseed")
    assert all(abs(np.mean(samples[900:1000]) - 40_000) < 100 for *_, samples in segments("out.mseed"))


@pytest.mark.parametrize(
    "words", ["", "memory=80", "eps=3e5", "a=5,2 eps=3e5", "lambda1=3e5", "gap=3 symmetric=y eps=1e6"]
)
def test_a_residual_with_gaps_inverts(words):
    archive()
    run("spef-decon", "whole.mseed", *words.split(), "-o", "residual.mseed")
    run("spef-decon", "residual.mseed", *words.split(), "inv=y", "-o", "again.mseed")
    before, residual, after = (spef.read(f"{name}.mseed").data for name in ("whole", "residual", "again"))
    with_zeros = load(run("spef-decon", *words.split(), input=rsf(np.nan_to_num(before))))
    assert np.array_equal(residual, np.where(np.isnan(before), np.nan, with_zeros), equal_nan=True)
    assert np.allclose(after, before, rtol=0, atol=0.1, equal_nan=True)


def test_second_outputs_have_the_gaps_too():
    archive()
    done = call("spef-despike", "whole.mseed", "noise=noise.mseed", "flags=flags.mseed", "-o", "out.mseed")
    assert b"of 5800 samples" in done.stderr
    assert (
        len({tuple(run[:3] for run in segments(f"{name}.mseed")) for name in ("whole", "noise", "flags", "out")}) == 1
    )


def test_a_long_outage_stays_a_gap():
    names = [miniseed(f"{k}.mseed", channel(tremor(500, k), late=k * 86_400)) for k in range(2)]
    run("spef-despike", *names, "-o", "out.mseed")
    assert [start for _, start, *_ in segments("out.mseed")] == [0, 86_400]


def test_an_archive_of_several_rates():
    def hour(k):
        return channel(tremor(500, k), late=10 * k), channel(tremor(10, k), "GE.APE..LHZ", 10 * k, 1.0)

    spef.convert([miniseed(f"{k}.mseed", *hour(k)) for k in range(2)], "out.mseed")
    assert segments("out.mseed") == segments(stream(*hour(0), *hour(1)).merge())


def test_files_in_other_units_are_not_joined():
    first = hdf5("a.h5", patch(noise(3, 50), data_units="strain/s", gauge_length=10))
    later = 200 + 4 * np.arange(50)
    assert "the unit" in refused(
        "spef-convert", first, hdf5("b.h5", patch(noise(3, 50), later, data_units="nanostrain/s"))
    )
    with pytest.warns(spef.SpefWarning, match="gauge length"):
        spef.read([first, hdf5("c.h5", patch(noise(3, 50), later, data_units="strain/s", gauge_length=5))])


def test_single_readings_take_their_step_from_their_times():
    names = [hdf5(f"{k}.h5", patch(noise(4, 1, seed=k), [60_000 * k])) for k in (0, 1, 2, 4)]
    readings = spef.read(names)
    assert (readings.d1, np.isnan(readings.data[0]).tolist()) == (60, [False, False, False, True, False])


@pytest.mark.parametrize(
    ("method", "options", "agreement"),
    [
        ("denoise", {}, 25), ("subtract", {"cut": 8}, 20), ("decon", {"method": "smooth"}, 15),
        ("interp", {"densify": 2}, 20), ("extrap", {"left": 2, "bottom": 10}, 20),
    ],
)  # fmt: skip
@pytest.mark.parametrize("shape", [(12,), (2, 6)], ids=["section", "cube"])
def test_stretches_leave_no_seams(method, options, agreement, shape, request):
    data = spef.Traces((dipping(12, 4000) + noise(12, 4000) / 20).reshape(*shape, -1), d1=0.004)
    whole = getattr(spef, method)(data, **options).data
    request.getfixturevalue("short_stretches")
    cut = getattr(spef, method)(data, **options).data
    assert cut.shape == whole.shape
    assert min(snr(whole[..., a : a + 100], cut[..., a : a + 100]) for a in range(0, 4000, 100)) > agreement
    assert np.array_equal(getattr(spef, method)(data.data, d1=0.004, **options), cut)


@pytest.mark.parametrize(("method", "options"), [("despike", {}), ("decon", {"method": "smooth"})])
def test_a_gate_sees_whole_traces(method, options, request):
    data = spef.Traces(dipping(8, 4000) + noise(8, 4000) ** 5 / 20, d1=0.004)
    whole = getattr(spef, method)(data, gate="mute+100,900", **options)
    request.getfixturevalue("short_stretches")
    assert np.array_equal(getattr(spef, method)(data, gate="mute+100,900", **options), whole)


@pytest.mark.parametrize("shape", [(), (1,), (1, 1), (1, 2), (2, 1, 2)])
def test_a_long_array_keeps_its_shape(shape, short_stretches):
    data = noise(*shape, 2000)
    data[..., 700:710] = np.nan
    assert spef.despike(spef.interp(data)).shape == data.shape


def test_a_mask_of_traces_goes_with_very_long_ones():
    data = np.tile(dipping(4, 1 << 14), 65)
    data[2, 5:] = 0
    filled = spef.interp(data, known=[1, 1, 0, 1], a="5,2")
    assert np.array_equal(filled[[0, 1, 3]], data[[0, 1, 3]])
    assert filled[2, -5000:].std() > data[1].std() / 2


def test_a_gap_longer_than_a_stretch_is_filled_at_the_channels_level(short_stretches):
    lines = []
    miniseed("in.mseed", channel(tremor(1000) + 900), channel(tremor(1000, 1) + 900, late=140))
    job_of("interp").run(["in.mseed"], lines.append, output="out.rsf")
    assert abs(spef.read("out.rsf").data[0, 1500:6500] - 900).max() < 30
    assert lines[0].startswith("filled 6000 of 8000 samples")


def test_each_change_is_counted_once_and_flagged(short_stretches):
    data, lines = dipping(8, 4000) + noise(8, 4000) / 20, []
    data[3, [1300, 1333, 1370, 2700]] = 40
    Path("in.rsf").write_bytes(rsf(data))
    job_of("despike").run(["in.rsf"], lines.append, output="out.npy", flags="flags.npy")
    changed = np.load("out.npy") != data
    assert np.array_equal(np.load("flags.npy"), ~changed)
    assert lines[0].startswith(f"changed {changed.sum()} of 32000 samples") and "in 1 of 8 traces" in lines[0]


@pytest.mark.parametrize(("name", "options"), [("despike", {}), ("interp", {}), ("decon", {"method": "smooth"})])
def test_memory_does_not_grow_with_the_number_of_files(name, options):
    Path("a.rsf").write_bytes(rsf(noise(2, 300_000)))
    peaks = []
    for count in (1, 5, 15):
        tracemalloc.start()
        with said():
            job_of(name).run(["a.rsf"] * count, keep_quiet, output="/dev/null", jobs=1, **options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 12e6  # a few blocks; the ten more files are 24 MB
