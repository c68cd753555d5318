"""RSF, .npy, raw and gzip."""

import gzip
import os
from pathlib import Path

import numpy as np
import pytest
from support import SEPARATOR, load, needs_madagascar, noise, npy, refused, rsf, run, segy, shell, su

import spef
from spef.base import text

DATA = noise(6, 50)
HEADER = 'n1=9 n1=50 n2=6\n\tlabel1="Two way" data_format="native_float" in="data.bin"\n'


def keys(path):
    return dict(text.assignments(Path(path).read_bytes().partition(SEPARATOR)[0].decode()))


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_header_beside_its_binary(encoding, newline):
    os.mkdir("sub")
    DATA.tofile("sub/data.bin")
    Path("sub/a.rsf").write_bytes(HEADER.replace("\n", newline).encode(encoding))
    stored = run("spef-convert", "sub/a.rsf")
    assert stored.startswith(HEADER.encode())
    assert np.array_equal(load(stored), DATA)


@pytest.mark.parametrize(
    ("form", "stored"),
    [("xdr_float", DATA.astype(">f4").tobytes()), ("ascii_float", " ".join(map(str, DATA.ravel())).encode())],
    ids=["xdr", "ascii"],
)
def test_form_is_inherited(form, stored):
    run("spef-convert", "-o", "out", input=f'n1=50 n2=6 data_format={form} in="stdin"\n'.encode() + SEPARATOR + stored)
    assert keys("out")["data_format"] == form
    assert np.array_equal(load("out"), DATA)


@pytest.mark.parametrize(
    ("command", "place"),
    [
        ("spef-decon > out.rsf", "./out.rsf@"),
        ("spef-decon -o out.rsf", "./out.rsf@"),
        ("spef-decon --out=x.bin | cat > out.rsf", "stdin"),
        ("spef-decon --out=x.bin > out.rsf", "x.bin"),
        ("spef-decon --out=stdout > out.rsf", "stdin"),
        ("DATAPATH=env_ spef-decon > out.rsf", "env_out.rsf@"),
        ("echo datapath=file_ > .datapath; DATAPATH=env_ spef-decon > out.rsf", "file_out.rsf@"),
        ('printf "datapath=a_\\n$(uname -n) datapath=b_\\n" > .datapath; spef-decon > out.rsf', "b_out.rsf@"),
        ("echo datapath=file_ > .datapath; spef-decon datapath=word_ > out.rsf", "word_out.rsf@"),
    ],
)
def test_where_the_binary_goes(command, place):
    shell(command, input=rsf(DATA))
    assert keys("out.rsf")["in"] == place
    assert np.array_equal(load("out.rsf"), spef.decon(DATA))


@pytest.mark.parametrize("name", ['a" n1=7 "b.rsf', "a\nn1=7.rsf", "a n1=7.rsf"])
def test_names_cannot_alter_a_header(name):
    run("spef-convert", "-o", name, input=rsf(DATA))
    assert np.array_equal(load(run("spef-convert", name)), DATA)


def test_input_binary_is_never_overwritten():
    run("spef-convert", "-o", "a.rsf", input=rsf(DATA))
    shell("mv a.rsf b.rsf; spef-decon b.rsf > a.rsf")
    assert "input's samples" in refused("spef-decon", "b.rsf", "out=a.rsf@", "-o", "c.rsf", status=2)
    assert np.array_equal(load("b.rsf"), DATA)


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        (HEADER.encode(), "binary is missing; looked for"),
        (rsf(DATA)[:-4], "trace 6 is cut short: 200 bytes expected, 196 found"),
        (rsf(DATA, "n2=1000000000000"), "trace 7 is cut short"),
        (rsf(DATA, "n1=99999999999 n2=1"), "trace 1 is cut short"),
        (rsf(DATA, "n1=10.7"), "not a length"),
        (rsf(DATA, 'title="open'), "unclosed quote"),
        (rsf(DATA).replace(b"_float", b"_complex"), "native_complex"),
        (b"n1=5 data_format=native_float\n", "no in="),
        (b"n1=5 in=x " + b"x" * 9_000_000, "limit"),
        (npy(DATA)[:-4], "trace 6 is cut short"),
        (npy(DATA)[:30], "damaged"),
        (npy(DATA.astype(complex)), "complex"),
        (gzip.compress(su(DATA))[:-3], "gzip stream is cut short"),
        (gzip.compress(rsf(DATA))[:-8] + bytes(8), "gzip stream is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_are_named(stored, cause):
    assert cause in refused("spef-decon", input=stored)


@pytest.mark.parametrize("make", [segy, su, rsf, npy])
def test_gzip_around_anything(make):
    stored = make(DATA)
    run("spef-convert", "-o", "out.gz", input=gzip.compress(stored[:99]) + gzip.compress(stored[99:]))
    assert np.array_equal(load(gzip.decompress(Path("out.gz").read_bytes())), DATA)


@pytest.mark.parametrize("dtype", ["<i2", ">i4", "u1", ">f8", "<f2"])
def test_raw_and_npy_of_any_type(dtype):
    data = np.arange(24).reshape(2, 3, 4).astype(dtype)
    assert np.array_equal(load(data.tobytes(), n1=4, n2=3, dtype=dtype), data)
    assert np.array_equal(load(npy(np.asfortranarray(data))), data)


def test_raw_must_fill_its_description():
    assert "trace 43" in refused("spef-convert", "n1=7", input=DATA.tobytes())
    assert "n2=4" in refused("spef-convert", "n1=50", "n2=4", input=DATA.tobytes())
    assert "more data" in refused("spef-convert", "n1=50", "n2=2", "n3=2", input=DATA.tobytes())


@needs_madagascar
def test_with_madagascar():
    assert b"total samples = 500" in shell("sfspike n1=100 n2=5 k1=3 | spef-decon | sfattr")
    listing = shell("sfspike n1=100 n2=5 > in.rsf; spef-decon < in.rsf > out.rsf; sfin out.rsf; sfrm out.rsf")
    assert b"500 elements 2000 bytes" in listing
    assert sorted(os.listdir()) == ["in.rsf", "in.rsf@"]
