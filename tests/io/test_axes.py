"""What the samples mean survives each conversion, or a warning says that it does not."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest
import segyio
from odd_files import DATA, EXTENSION, REV2
from support import call, load, noise, rsf, run, segy, su, trace_headers, word

import spef
from spef.io.formats.timing import delays
from spef.io.layout import Description
from spef.io.opening import open_reader

# test_sections.py holds the second warning to what segyio reads.
pytestmark = pytest.mark.filterwarnings("error::spef.SpefWarning", "ignore:segyio and ObsPy will misread")


def through(stored, *formats, **options):
    for format in formats:
        spef.convert(io.BytesIO(stored), target := io.BytesIO(), oformat=format, **options)
        stored, options = target.getvalue(), {}
    return stored


def axes(stored):
    return spef.info(io.BytesIO(stored))["axes"]


def binary(stored, position, code):
    return struct.unpack_from(">" + code, stored, position - 1)[0]


@pytest.mark.parametrize("formats", [["segy"], ["su"], ["segy", "su"], ["su", "segy", "rsf"]], ids="-".join)
@pytest.mark.parametrize(
    ("axis", "step", "origin"),
    [
        ("d1=0.004 o1=-0.1", 0.004, -0.1),
        ("d1=0.0005 o1=0.0125", 0.0005, 0.0125),
        ("d1=2 o1=40 unit1=ms", 0.002, 0.04),
        ("d1=0.000310771", 0.000310771, 0),
        ("d1=0.1 o1=99", 0.1, 99),
        ("d1=0.4 unit1=ns", 4e-10, 0),
        ("d1=5 o1=1000 unit1=m", 5, 1000),
        ("d1=12.5 o1=2.5 unit1=ft", 12.5, 2.5),
    ],
)
def test_axis_1_survives(formats, axis, step, origin):
    time = axes(through(rsf(DATA, axis), *formats))[0]
    assert (time["d"], time["o"]) == pytest.approx((step, origin), rel=1e-6)
    assert (time["label"] == "Depth") == ("unit1=m " in axis + " " or "ft" in axis)


def test_depth_is_written_as_others_expect():
    Path("a.sgy").write_bytes(through(rsf(DATA, "d1=0.005 o1=1 unit1=km"), "segy"))
    with segyio.open("a.sgy") as file:
        assert file.samples[:2].tolist() == [1000, 1005]


def test_axes_that_do_not_fit_are_warned_of():
    for axis in ("d1=0.5 unit1=Hz", "d1=0.4 o1=20 unit1=ns"):
        with pytest.warns(spef.SpefWarning):
            through(rsf(DATA, axis), "segy")
    with pytest.warns(spef.SpefWarning, match="d1= is lost"):
        through(segy(DATA), "npy", d1=0.002)


def test_su_spacing_goes_to_and_from_axis_2():
    stored = through(rsf(DATA, "d1=0.004 d2=12.5 o2=-300"), "su")
    assert [set(word(trace_headers(stored, 50, 0), position, ">f4")) for position in (189, 193)] == [{12.5}, {-300}]
    assert [axes(through(stored, "rsf"))[1][key] for key in "do"] == [12.5, -300]
    assert axes(su(DATA, i181=50_000_000, i185=990_000_000, i189=120, i193=7)) == axes(su(DATA))


@pytest.mark.parametrize("format", ["segy", "su", "rsf"])
@pytest.mark.parametrize("step", [0.002, 2.5e-6])
@pytest.mark.parametrize("stored", [segy(DATA), su(DATA, f181=0.004), rsf(DATA, "d1=4 unit1=ms")], ids=range(3))
def test_a_given_step_is_written(stored, format, step):
    assert axes(through(stored, format, d1=step))[0]["d"] == pytest.approx(step)


def test_a_given_step_goes_into_borrowed_headers():
    assert through(rsf(DATA), "segy", d1=0.002, headers=io.BytesIO(segy(DATA))) == segy(
        DATA, binary={"H3217": 2000}, H117=2000
    )


def test_time_scalars():
    stored = segy(DATA, binary={"B3501": 1}, h109=1000, h113=2500, h215=-10)
    with open_reader(io.BytesIO(stored)) as reader:
        assert delays(next(reader.blocks()).headers, reader.layout) == pytest.approx([0.1] * 6)
    headers = trace_headers(through(stored, "su"), 50, 0)
    assert [word(headers, position, ">i2")[0] for position in (109, 113, 215)] == [100, 250, 0]
    assert axes(through(su(DATA, h109=100, h215=-10), "segy"))[0]["o"] == 0.1
    with pytest.warns(spef.SpefWarning, match="100.5 ms"):
        through(segy(DATA, binary={"B3501": 1}, h109=1005, h215=-10, i181=77), "su")


def test_conflicting_and_changing_steps_are_reported():
    with pytest.warns(spef.SpefWarning, match="time steps of 4000 and 2000"):
        load(segy(DATA, H117=2000))
    assert axes(through(segy(DATA, H117=2000), "segy", d1=0.002))[0]["d"] == 0.002
    steps = [4000, 4000, 0, 2000, 2000, 2000]
    with pytest.warns(spef.SpefWarning, match="from 4000 to 2000 us at trace 4"):
        stored = through(segy(DATA, H117=steps), "su")
    assert word(trace_headers(stored, 50, 0), 117, ">u2").tolist() == [4000] * 3 + [2000] * 3


def test_differing_delays_warn_only_where_they_are_lost():
    stored = segy(DATA, h109=[0, 77, 0, 0, 100, 100], h29=[1, 2, 1, 1, 1, 1])
    assert "from 0 to 100 ms at trace 5" in spef.info(io.BytesIO(through(stored, "su")))["oddities"][0]
    with pytest.warns(spef.SpefWarning, match="start at different times"):
        through(stored, "rsf")


def test_weights_of_integer_samples_are_applied_and_cleared():
    counts, weights = np.rint(1000 * DATA), np.array([0, 3, 10, -2, 1, 20])
    assert through(segy(counts, dtype="i2", h169=weights), "segy") == segy(counts * 2.0 ** -weights[:, None])
    assert through(segy(DATA, h169=weights), "segy") == segy(DATA, h169=weights)
    with pytest.warns(spef.SpefWarning, match="not applied"):
        assert np.array_equal(load(segy(counts, dtype="i2", h169=0x4040)), counts)


def test_long_traces_need_revision_2():
    assert through(rsf(noise(2, 32767)), "segy")[3500] == 1
    assert through(rsf(noise(2, 32768)), "segy")[3500] == 2
    old = segy(noise(2, 32760), binary={"Q3513": 99, "i3529": 5}, h109=8, h215=-100)
    longer = run("spef-extrap", "bottom=20", input=old)
    assert [binary(longer, *field) for field in [(3501, "B"), (3269, "i"), (3513, "Q"), (3529, "i")]] == [
        2,
        32780,
        0,
        0,
    ]
    assert axes(longer)[0] == axes(old)[0] | {"n": 32780}


def test_counts_and_last_trace_flags_follow_added_traces():
    flags = [0, 0, 1, 0, 0, 1 | 4]
    extensions = [EXTENSION[:158] + struct.pack(">H", flag) + EXTENSION[160:] for flag in flags]
    start = segy(DATA, binary=REV2 | {"i3507": 1, "Q3513": 6, "h3213": 3})[:3600]
    stored = start + b"".join(su(DATA[i : i + 1], extra=extensions[i], i9=i // 3) for i in range(6))
    Path("in.sgy").write_bytes(stored)
    wider = run("spef-extrap", "right=2", "key=fldr", input=stored)
    assert wider == run("spef-extrap", "in.sgy", "right=2", "key=fldr")
    assert (binary(wider, 3513, "Q"), binary(wider, 3213, "h")) == (10, 5)
    records = np.frombuffer(wider, "u1", offset=3600).reshape(10, -1)
    assert word(records, 240 + 159, ">u2").tolist() == [0, 0, 0, 0, 1, 0, 0, 0, 0, 5]
    for words in (["spef-interp", "densify=2"], ["spef-extrap", "left=2"]):
        records = np.frombuffer(run(*words, "key=fldr", input=stored), "u1", offset=3600).reshape(10, -1)
        assert word(records, 240 + 159, ">u2").tolist() == [0, 0, 0, 0, 1, 0, 0, 0, 0, 5]


def test_a_count_that_is_too_high_is_a_warning_in_a_file_and_a_pipe():
    stored = segy(DATA, binary=REV2 | {"Q3513": 99})
    with pytest.warns(spef.SpefWarning, match="99, and there are 6"):
        assert np.array_equal(load(stored), DATA)
    done = call("spef-convert", input=stored)
    assert (done.stdout, b"cut short" in done.stderr) == (stored, True)


@pytest.mark.parametrize("description", [{"n1": 300}, {"n1": 50, "n2": 6}, {"n1": 50, "n2": 3}])
@pytest.mark.parametrize("live", [False, True])
def test_a_file_and_a_pipe_agree_on_whether_there_is_more_than_one(description, live):
    DATA.tofile("in")
    layouts = []
    for place in ("in", io.BytesIO(DATA.tobytes())):
        with open_reader(place, Description(**description), live=live) as reader:
            layouts.append(reader.layout)
    assert len({(len(layout.axes), layout.traces == 1, layout.section) for layout in layouts}) == 1
