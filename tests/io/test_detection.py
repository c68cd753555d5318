"""Foreign files are named, and samples of the wrong type are noticed."""

import io
import pickle
import re
import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
from support import load, noise, patched, refused, rsf, run, segy, shared, su

import spef

WAVES = (np.sin(0.2 * np.arange(300) + np.arange(8)[:, None]) + 0.05 * noise(8, 300)).astype("f4")
COUNTS = np.rint(3000 * WAVES)


def complaint(stored, name="in", **description):
    Path(name).write_bytes(stored)
    with pytest.raises(spef.SpefError) as caught:
        spef.info(name, **description)
    return str(caught.value)


def advised(message):
    """The parameters that a message ends with."""
    return dict(re.findall(r"(\w+)=(\S+)", message.rpartition("raw: ")[2]))


def pulse_ekko():
    headers = [struct.pack("<6f", i + 1, i / 4, 300, 0, 0, 2).ljust(128, b"\0") for i in range(8)]
    return b"".join(header + row.astype("<i2").tobytes() for header, row in zip(headers, COUNTS, strict=True))


def passcal(order="<", dtype="i4"):
    return su(COUNTS[:1], order, dtype, h205=int(dtype == "i4"), i229=300)


@pytest.mark.parametrize(
    ("stored", "name", "traces"),
    [(pulse_ekko(), "DT1", 8), (passcal(), "PASSCAL", 1), (passcal(">", "i2"), "PASSCAL", 1)],
    ids=["dt1", "passcal 32", "passcal 16"],
)
def test_the_advice_for_a_file_with_headers_opens_it(stored, name, traces):
    message = complaint(stored)
    assert name in message
    assert np.array_equal(load(stored, **advised(message)), COUNTS[:traces])
    words = [f"{key}={value}" for key, value in advised(message).items()]
    assert run("spef-convert", *words, input=stored) == COUNTS[:traces].astype("<f4").tobytes()


def test_real_passcal_trace():
    stored = shared("vendors/passcal.segy").read_bytes()
    assert np.array_equal(load(stored, **advised(complaint(stored)))[0], np.frombuffer(stored, "<i4", offset=240))


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (bytes.fromhex("0042805800000000000019212307153013000000000010080001160000000000"), "SEG-D"),
        (b"   1SD2.1RECORD", "SEG-D"),
        (b"MS\3\0" + bytes(4) + struct.pack("<H", 2024), "miniSEED 3"),
        (b"PK\3\4", "zip"),
        (b"MATLAB 5.0 MAT-file", "MATLAB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_foreign_files_are_named(start, name):
    assert name in complaint(start + su(WAVES)[len(start) :])


def test_files_without_a_mark_are_never_su():
    assert "MALA" in complaint(COUNTS.astype("<i2").tobytes(), "line.rd3")
    assert "no format" in complaint(su(WAVES[:1]) + WAVES.tobytes())


def test_su_whose_header_a_vendor_has_filled():
    assert np.array_equal(
        load(su(WAVES, **{f"i{p}": 0x40404040 for p in (*range(33, 113, 4), *range(121, 240, 4))})), WAVES
    )


def test_su_with_a_vendors_copy_of_its_length_is_not_passcal():
    assert np.array_equal(load(su(WAVES, i229=300)), WAVES)


@pytest.mark.parametrize("format", ["das", "obspy"])
def test_pickles_are_not_run(format):
    pytest.importorskip({"das": "dascore", "obspy": "obspy"}[format])
    assert "pickle" in complaint(pickle.dumps(["dascore.core Patch", "obspy.core.stream"]), format=format)


def test_skip_and_lead_are_checked():
    assert "leaves nothing" in complaint(pulse_ekko(), skip=99999, n1=300)
    assert "needs n1=" in complaint(pulse_ekko(), lead=4)
    assert "skip= does not go with segy" in complaint(segy(WAVES), format="segy", skip=4)
    assert "trace 8 is cut short: 728 bytes expected, 727 found" in complaint(
        pulse_ekko()[:-1], lead=128, n1=300, dtype="int16"
    )
    assert np.array_equal(load(segy(WAVES), skip=3600, lead=240, n1=300, endian="big"), WAVES)


def ibm(data):
    spef.convert(io.BytesIO(segy(data)), stored := io.BytesIO(), odtype="ibm")
    return stored.getvalue()


def with_samples(stored, samples):
    records = np.frombuffer(stored, "u1", offset=len(stored) - 8 * 1440).reshape(8, -1).copy()
    records[:, 240:] = samples.view("u1")
    return stored[: -records.size] + records.tobytes()


@pytest.mark.parametrize(
    ("stored", "description", "truth"),
    [
        (WAVES.astype(">f4").tobytes(), {"n1": 300}, WAVES),
        (COUNTS.astype(">f4").tobytes(), {"n1": 300}, COUNTS),
        (COUNTS.astype("<i4").tobytes(), {"n1": 300}, COUNTS),
        (abs(COUNTS).astype("<i4").tobytes(), {"n1": 300}, abs(COUNTS)),
        (COUNTS.astype(">i2").tobytes(), {"n1": 300, "dtype": "int16"}, COUNTS),
        (su(COUNTS, dtype="i4"), {}, COUNTS),
        (with_samples(su(WAVES, "<"), WAVES.astype(">f4")), {}, WAVES),
        (with_samples(segy(WAVES), WAVES.astype("<f4")), {}, WAVES),
        (segy(COUNTS, dtype="i4", binary={"H3225": 5}), {}, COUNTS),
        (segy(WAVES, binary={"H3225": 2}), {}, WAVES),
        (segy(WAVES, binary={"H3225": 1}), {}, WAVES),
        ("ibm", {}, WAVES),
    ],
    ids=range(12),
)
def test_the_advice_for_implausible_samples_reads_them(stored, description, truth):
    stored = patched(ibm(WAVES), H3225=5) if stored == "ibm" else stored
    with pytest.warns(spef.SpefWarning, match="implausible") as said:
        load(stored, **description)
    dtype = re.search(r"dtype='?([<>\w]+)", str(said[0].message))[1]
    with warnings.catch_warnings(action="error"):
        assert np.allclose(load(stored, **description | {"dtype": dtype}), truth, rtol=1e-6, atol=0)


@pytest.mark.parametrize("dtype", ["<f8", "<i2"])
def test_samples_of_another_size_are_implausible(dtype):
    with pytest.warns(spef.SpefWarning, match="implausible"):
        load((3000 * WAVES.astype("f8") + np.pi).astype(dtype).tobytes(), n1=300)


def test_unusual_but_true_samples_pass():
    squares = (0.6 * (np.arange(300) - 40 - 25 * np.arange(8)[:, None])) ** 2
    holed = np.where(noise(8, 300) > 0, WAVES, np.nan)
    with warnings.catch_warnings(action="error"):
        for data in (WAVES * 1e-40, WAVES * 1e37, WAVES + 1000, COUNTS, holed, (1 - 2 * squares) * np.exp(-squares)):
            load(segy(data)), load(rsf(data))
        for data in (COUNTS, COUNTS + 2**30, COUNTS * 256, np.rint(1e8 * noise(8, 300)), np.rint(3 * noise(8, 300))):
            load(segy(data, dtype="i4"))


def test_a_wrong_sample_size_is_named():
    assert "1-byte samples, not float64; give dtype=int8" in complaint(
        segy(COUNTS / 40, dtype="i1", binary={"H3225": 6})
    )
    assert "4-byte samples, not int16" in complaint(segy(WAVES, binary={"H3225": 3}))
    assert "leave endian= out" in complaint(segy(WAVES), endian="little")


@pytest.mark.parametrize("trid", range(110, 116))
def test_complex_su_is_neither_read_nor_written(trid):
    assert "trace 3 holds complex" in complaint(su(WAVES, h29=[1, 1, trid, 1, 1, 1, 1, 1]))
    with pytest.raises(spef.DataError, match="complex"):
        spef.convert(io.BytesIO(segy(WAVES, h29=trid)), "out.su")


def test_counts_that_overflowed():
    data = noise(2, 140_000)
    for description in ({}, {"n1": 140_000}, {"format": "segy", "n1": 140_000}):
        assert np.array_equal(load(segy(data), **description), data)
    assert np.array_equal(load(su(data), format="su", n1=140_000), data)
    assert spef.info(io.BytesIO(run("spef-convert", input=segy(data))))["oddities"] == [
        "trace headers say 0 samples; the traces have 140000"
    ]
    assert "n1=" in refused("spef-convert", input=segy(noise(2, 65536)))
