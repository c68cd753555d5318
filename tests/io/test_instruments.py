"""What SAC, SEG-2, TDMS and DZT files say, and where it goes."""

import struct
from pathlib import Path

import numpy as np
import pytest
from recorders import START, channel, dipping, dzt, said, seg2, segments, tdms, tremor
from support import noise, segy, shared

import spef

obspy = pytest.importorskip("obspy")
COUNTS = (1000 * noise(2, 12, 60)).round()


@pytest.mark.parametrize("rate", [120, 333, 8000, 44100])
def test_sac_keeps_its_rate(rate):
    channel(tremor(40), rate=rate).write("a.sac", "SAC")
    assert spef.read("a.sac").d1 == pytest.approx(1 / rate, rel=1e-9)


def test_sac_keeps_its_begin_time_apart_from_its_date():
    from obspy.io.sac import SACTrace

    SACTrace(data=tremor(40), delta=0.01, b=-2.5, nzyear=2023, nzjday=309, nzhour=6, nzmin=30).write("a.sac")
    assert spef.read("a.sac").o1 == -2.5
    with said():
        spef.convert("a.sac", "a.sgy")
        spef.convert("a.sac", "a.mseed")
    assert [spef.read("a.sgy").headers[word][0] for word in ("delrt", "minute", "sec")] == [-2500, 30, 0]
    assert segments("a.mseed")[0][1] == -2.5


def test_sac_version_7_has_the_exact_step():
    channel(tremor(40), rate=1 / 0.0123456789).write("a.sac", "SAC", byteorder="<")
    stored = bytearray(Path("a.sac").read_bytes())
    stored[304] = 7
    Path("b.sac").write_bytes(stored + np.r_[0.0123456789, np.zeros(21)].tobytes())
    assert spef.read("b.sac").d1 == 0.0123456789
    Path("b.sac").write_bytes(stored)
    with pytest.raises(spef.DataError, match="cut short"):
        spef.read("b.sac")


def test_seg2_gives_segy_its_geometry_delay_and_scale():
    places = ["10 2 101.5", "12.5 2 101", "19 2 100.25"]
    words = {"RECEIVER_LOCATION": places, "SOURCE_LOCATION": "14 2 102", "SHOT_SEQUENCE_NUMBER": 31, "DELAY": -0.02}
    spef.convert(seg2("a.dat", COUNTS[0, :3], "FEET", DESCALING_FACTOR=2.5e-4, **words), "a.sgy")
    shot, stored = spef.read("a.sgy"), Path("a.sgy").read_bytes()
    assert (shot.headers["gx"] / -shot.headers["scalco"]).tolist() == [10, 12.5, 19]
    assert (shot.headers["gelev"] / -shot.headers["scalel"]).tolist() == [101.5, 101, 100.25]
    assert [shot.headers[word].tolist() for word in ("offset", "fldr")] == [[-4, -2, 5], [31] * 3]
    assert (shot.o1, struct.unpack_from(">h", stored, 3254)) == (-0.02, (2,))
    mantissa, exponent = struct.unpack_from(">ih", stored, 3600 + 204)
    assert mantissa * 10.0**exponent == pytest.approx(2.5e-4)
    assert np.array_equal(shot.data, COUNTS[0, :3])


def test_seg2_shots_make_a_line():
    names = [seg2(f"{k}.dat", COUNTS[k, :2], RECEIVER_LOCATION=[3, 5], SOURCE_LOCATION=8 * k) for k in range(2)]
    spef.write("line.sgy", map(spef.read, names))
    assert spef.read("line.sgy").headers["offset"].tolist() == [3, 5, -5, -3]


def test_seg2_channels_of_other_gains_are_evened_out():
    factors = [8e-3, 1e-3, 1e-3]
    assert np.array_equal(
        spef.read(seg2("a.dat", COUNTS[0, :3], DESCALING_FACTOR=factors)).data, COUNTS[0, :3] * [[8], [1], [1]]
    )


def test_a_gate_follows_the_offsets_of_seg2():
    samples = noise(12, 400)
    seg2("a.dat", samples, RECEIVER_LOCATION=list(range(0, 120, 10)), SOURCE_LOCATION=0)
    with said():
        spef.convert("a.dat", "a.sgy")
    direct, converted = (
        spef.decon(spef.read(name), method="smooth", gate="20ms+offset/1500").data for name in ("a.dat", "a.sgy")
    )
    assert np.array_equal(direct, converted)


def test_real_seg2_has_offsets():
    with said():
        spef.convert(shared("raw/refraction_5.seg2"), "a.sgy")
    assert len(set(np.diff(spef.read("a.sgy").headers["gx"]))) == 1


@pytest.mark.parametrize("cuts", [(), (25, 50), (1, 59)])
def test_tdms_in_any_number_of_segments(cuts):
    tdms("a.tdms", COUNTS[0].astype("i2"), cuts)
    assert np.array_equal(spef.read("a.tdms").data, COUNTS[0])
    assert np.array_equal(spef.read("a.tdms", format="das").data, COUNTS[0])
    assert np.array_equal(spef.read("a.tdms", channels="2:11", start="80ms", end="220ms").data, COUNTS[0, 1:11, 20:55])
    assert spef.info("a.tdms")["channels"][0]["start"] == f"{START.astype('M8[s]')}Z"


def test_tdms_waveforms_have_names_units_and_rates():
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter("a.tdms") as file:
        for name, step in ("x", 0.001), ("y", 0.001), ("heat", 0.5):
            words = {"wf_increment": step, "wf_start_time": START.astype("M8[us]"), "unit_string": "V"}
            file.write_segment([nptdms.ChannelObject("rig", name, COUNTS[0, 0], words)])
    listed = [(one["name"], one["rate"], one["unit"]) for one in spef.info("a.tdms")["channels"]]
    assert listed == [("rig.x", 1000, "V"), ("rig.y", 1000, "V"), ("rig.heat", 2, "V")]
    assert np.array_equal(spef.read("a.tdms", channels="heat", start="2s").data[0], COUNTS[0, 0, 4:])


def test_a_file_that_a_library_fails_on_is_not_called_damaged():
    Path("a.tdms").write_bytes(Path(tdms("a.tdms", COUNTS[0])).read_bytes()[:28] + b"\xff" * 3000)
    with pytest.raises(spef.DataError, match=r"may be cut short, or in a layout|no samples") as caught:
        spef.read("a.tdms")
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize(("dtype", "tag"), [("<u2", 0x00FF), ("<u2", 0x0700), ("<i4", 0x07FF), ("u1", 0x00FF)])
def test_dzt_has_no_counters_among_its_samples(dtype, tag):
    scans = (COUNTS[:1] / 40).round()
    radar = spef.read(dzt("line", scans, dtype, tag, nanoseconds=[31]))
    assert np.array_equal(radar.data, scans[0])
    assert (radar.d1, radar.o1) == pytest.approx((0.5e-9, 1e-9), rel=1e-6, abs=0)


def test_dzt_antennas_are_apart():
    antennas = (3000 * np.stack([dipping(40, 200), dipping(40, 200, -1)]) + 300 * noise(2, 40, 200)).round()
    both = spef.read(dzt("a.dzt", antennas))
    assert np.array_equal(both.data, antennas)
    assert np.array_equal(spef.read("a.dzt", channels="antenna2").data[0], antennas[1])
    assert np.array_equal(spef.denoise(both).data[1], spef.denoise(antennas[1], d1=both.d1))
    assert np.array_equal(spef.interp(both, densify=2).data[1], spef.interp(antennas[1], densify=2))
    assert [one["name"] for one in spef.info("a.dzt")["channels"]] == ["antenna1", "antenna2"]
    spef.convert("a.dzt", "second.rsf", channels="2")
    assert spef.info("second.rsf")["channels"][0]["name"] == "antenna2"


def test_dzt_antennas_of_other_ranges_have_their_own_steps():
    dzt("a.dzt", COUNTS, nanoseconds=[31, 62])
    assert [spef.read("a.dzt", channels=k).d1 for k in "12"] == pytest.approx([0.5e-9, 1e-9], rel=1e-6, abs=0)


@pytest.mark.parametrize(("stated", "year"), [(98, 1998), (7, 2007), (2020, 2020)])
def test_the_dates_of_segy_reach_other_formats(stated, year):
    Path("a.sgy").write_bytes(segy(COUNTS[0, :2], h157=stated, h159=40, h161=[3, 15]))
    with said() as warnings:
        spef.convert("a.sgy", "a.mseed")
        spef.convert("a.sgy", "a.rsf")
    assert [(t.stats.starttime.year, t.stats.starttime.hour) for t in obspy.read("a.mseed")] == [(year, 3), (year, 15)]
    assert f'start_time="{year}-02-09T03:00:00Z"' in Path("a.rsf").read_text()
    assert any("start at different times" in warning for warning in warnings)
