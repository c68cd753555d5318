"""SEG-Y and SU as they come from tapes, vendors and scripts."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import segyio
from odd_files import DATA, ODD, REV2, STANZA
from support import SHARED, call, load, noise, refused, rsf, run, segy, shared, su, trace_headers, word

import spef


@pytest.mark.parametrize("name", ODD)
def test_oddities_read_right_and_pass_through(name):
    assert np.array_equal(load(ODD[name]), DATA)
    assert run("spef-convert", input=ODD[name]) == ODD[name]


@pytest.mark.parametrize("name", json.loads((SHARED / "expected.json").read_text()) if SHARED.exists() else ["absent"])
def test_public_files(name):
    path = shared(name)
    expected = json.loads(shared("expected.json").read_text())[name]
    with warnings.catch_warnings(action="ignore"):
        samples, facts = load(path).astype("f8"), spef.info(path)
    assert {key: facts[key] for key in ("format", "traces", "samples", "nan")}.items() <= expected.items()
    assert (np.nansum(samples), np.nansum(abs(samples))) == pytest.approx(
        (expected["sum"], expected["sum_abs"]), rel=1e-7
    )
    assert run("spef-convert", "oformat=raw", input=path.read_bytes()) == samples.astype("<f4").tobytes()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f8"])
def test_other_samples_become_ieee_floats(dtype, order):
    data = np.arange(300).reshape(6, 50) % 100 - 50 * (dtype[0] != "u")
    Path("in").write_bytes(segy(data, order, dtype))
    spef.convert("in", "out")
    assert Path("out").read_bytes() == segy(data, order)


@pytest.mark.parametrize(("code", "expected"), [(7, [-2, 66051]), (15, [16777214, 66051])])
def test_three_byte_samples(code, expected):
    assert load(segy(np.zeros((1, 2)), binary={"H3225": code})[:-8] + bytes.fromhex("fffffe010203")).tolist() == [
        expected
    ]


def test_ibm_words_decode_exactly():
    words = np.random.default_rng(0).integers(0, 2**32, (4, 5000))
    words[0, :4] = 0x42010000, 0x40000000, 0xC276A000, 0x1B800000
    exact = (1 - 2 * (words >> 31)) * (words & 0xFFFFFF) * 16.0 ** ((words >> 24 & 127) - 70)
    words[abs(exact) > 3e38] = exact[abs(exact) > 3e38] = 0
    samples = load(segy(words, dtype="u4", binary={"H3225": 1}), dtype="ibm")
    assert samples[0, :3].tolist() == [1, 0, -118.625]
    assert np.array_equal(samples, exact.astype("f4"))
    assert "too large" in refused("spef-convert", input=segy([[0x7FFFFFFF]], dtype="u4", binary={"H3225": 1}))


@pytest.mark.parametrize("odtype", ["float32", "ibm"])
def test_segyio_reads_what_we_write(odtype):
    run("spef-convert", f"odtype={odtype}", "-o", "out.sgy", input=rsf(DATA.reshape(2, 3, 50), "d1=0.002 o1=0.1"))
    with segyio.open("out.sgy") as file:
        assert np.allclose(segyio.tools.cube(file).reshape(6, 50), DATA, rtol=2**-21, atol=0)
        assert file.samples[:2].tolist() == [100, 102]


def test_ieee_under_an_ibm_header():
    stored = segy(noise(6, 500), binary={"H3225": 1})
    assert b"dtype=float32" in call("spef-convert", input=stored).stderr
    assert np.array_equal(load(stored, dtype="float32"), noise(6, 500))
    assert not call("spef-convert", input=run("spef-convert", "odtype=ibm", input=segy(noise(6, 500)))).stderr


@pytest.mark.parametrize("binary", [{"H3221": 0}, {"H3221": 75}])
def test_wrong_binary_count_is_mended(binary):
    assert run("spef-convert", input=segy(DATA, binary=binary)) == segy(DATA)


@pytest.mark.parametrize("n1", [40_000, 70_000])
def test_long_traces(n1):
    assert np.array_equal(load(run("spef-convert", "oformat=segy", input=rsf(noise(2, n1)))), noise(2, n1))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("n1", [8, 257, 514, 1024, 2048])
@pytest.mark.parametrize("traces", [1, 31])
def test_su_counts_that_fit_both_orders(order, n1, traces):
    assert np.array_equal(load(su(noise(traces, n1), order)), noise(traces, n1))


def test_headers_survive_a_change_of_format_and_order():
    offsets = np.arange(6) * -25
    stored = run("spef-convert", "oformat=segy", input=su(DATA, "<", i37=offsets, h71=-10))
    assert np.array_equal(trace_headers(stored, 50), trace_headers(su(DATA, i37=offsets, h71=-10), 50, 0))
    back = run("spef-convert", "oformat=su", input=ODD["wrong counts in traces"])
    assert (word(trace_headers(back, 50, 0), 115, ">u2") == 50).all()


def test_samples_go_back_under_their_headers():
    Path("old.sgy").write_bytes(ODD["trailer"])
    assert run("spef-convert", "headers=old.sgy", input=rsf(DATA)) == ODD["trailer"]


RAGGED = [*DATA[:3], DATA[3, :40], *DATA[4:]]


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        (b"", "empty"),
        (DATA.tobytes(), "give n1="),
        (np.ones(100_000, "f4").tobytes(), "give n1="),
        (np.ones(100_000, "i4").tobytes(), "give n1="),
        (np.tile(np.float32([1, 1, 1, 0]), 25_000).tobytes(), "give n1="),
        (segy(DATA)[:3000], "3600 bytes expected, 3000 found"),
        (segy(DATA)[:3600], "no traces"),
        (segy(DATA)[:-10], "trace 6 is cut short: 440 bytes expected, 430 found"),
        (su(DATA)[:-10], "trace 6 is cut short: 440 bytes expected, 430 found"),
        (su(DATA, "<")[:300], "trace 1 is cut short: 440 bytes expected, 300 found"),
        (segy(RAGGED), "trace 4 has 40 samples"),
        (segy(RAGGED[:4]), "trace 4 has 40 samples"),
        (su(RAGGED), "trace 4 has 40 samples"),
        (su(RAGGED[2:]), "trace 2 has 40 samples"),
        (su(DATA, h29=201), "packed"),
        (segy(DATA, binary={"H3225": 4}), "fixed point"),
        (segy(DATA, binary={"H3225": 77}), "format 77"),
        (segy(DATA, binary={"I3297": 0x02010403}), "pairs"),
        (segy(DATA, binary={"h3505": -1}, extended=STANZA), "EndText"),
        (segy(DATA, binary={"h3505": 32000}, extended=STANZA), "limit"),
        (segy(DATA, binary=REV2 | {"i3269": 2**31 - 1, "H3221": 0}, H115=0), "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_are_named(stored, cause):
    assert cause in refused("spef-convert", input=stored)
    with pytest.raises(spef.DataError, match=f"^loaded: .*{cause}"):
        load(stored)


def test_values_that_do_not_fit_a_header():
    assert "sample count 70000" in refused("spef-convert", "oformat=su", input=rsf(noise(2, 70_000)))
    assert b"delay" in call("spef-convert", "oformat=segy", input=rsf(DATA, "d1=0.004 o1=1e9")).stderr


def test_info():
    data = DATA.copy()
    data[1], data[2, :3], data[3, 0] = 0, np.nan, 9
    stored = segy(data, "<", i9=[1, 1, 1, 1, 2, 2], h29=[1, 1, 1, 1, 2, 1], H115=0)
    facts = json.loads(run("spef-info", "json=y", input=stored))
    expected = {
        "shape": [6, 50],
        "endian": "little",
        "d1": 0.004,
        "key": "fldr",
        "gathers": 2,
        "dead": 2,
        "nan": 3,
        "max": 9,
    }
    assert expected.items() <= facts.items()
    assert b"trace headers say 0 samples" in run("spef-info", input=stored)
