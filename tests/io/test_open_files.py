"""The caller's own binary files, as input and as output."""

import gzip
import io
from pathlib import Path

import numpy as np
import pytest
from support import load, noise, npy, rsf, run, segy, su

import spef
from spef.io.layout import Destination
from spef.io.opening import open_reader
from spef.io.outputs import open_writer

DATA = noise(6, 50)


class Trickle:
    """The least that a file can be."""

    def __init__(self, stored=b""):
        self.stored = stored

    def read(self, count):
        piece, self.stored = self.stored[: min(count, 7)], self.stored[min(count, 7) :]
        return piece

    def write(self, data):
        self.stored += data


@pytest.mark.parametrize("make", [segy, su, rsf, npy])
def test_open_files_give_the_bytes_of_a_pipe(make):
    stored = make(DATA)
    expected = run("spef-convert", input=stored)
    Path("in").write_bytes(b"before" + stored)
    Path("in.gz").write_bytes(gzip.compress(stored))
    with open("in", "rb") as real, gzip.open("in.gz") as zipped:
        real.read(6)
        for source in (real, zipped, io.BytesIO(stored), io.BytesIO(gzip.compress(stored))):
            spef.convert(source, target := io.BytesIO())
            assert target.getvalue() == expected
            assert not source.closed
    spef.convert(Trickle(stored), target := Trickle())
    assert target.stored == expected
    assert spef.info(io.BytesIO(stored))["shape"] == [6, 50]


def test_an_open_files_name_gives_the_format_and_the_binarys_folder():
    Path("sub").mkdir()
    DATA.tofile("sub/data.bin")
    Path("sub/a.rsf").write_text("n1=50 n2=6 data_format=native_float in=data.bin")
    with open("sub/a.rsf", "rb") as source, open("out.npy", "wb") as target:
        spef.convert(source, target)
        assert np.array_equal(np.load("out.npy"), DATA)


def test_failure_takes_back_what_was_written():
    target = io.BytesIO()
    target.write(b"earlier")
    with pytest.raises(spef.DataError, match="cut short"):
        spef.convert(io.BytesIO(su(DATA)[:-9]), target)
    assert target.getvalue() == b"earlier"


def test_unfit_files_are_named():
    same = io.BytesIO(su(DATA))
    for source, target, cause in [(io.StringIO(), "a", "binary mode"), (7, "a", "not int"), (same, same, "the input")]:
        with pytest.raises(spef.ParameterError, match=cause):
            spef.convert(source, target)


def test_plain_keys_of_rsf_are_added_kept_and_removed():
    with open_reader(io.BytesIO(rsf(DATA, "old=1 kept=2"))) as reader, open_writer(Destination("a"), reader) as writer:
        del writer.keys["old"]
        writer.keys["new"] = 'x" n1=7\nn2=1'
        for block in reader.blocks():
            writer.write(block)
    with open_reader("a") as reader:
        assert reader.layout.keys == {"kept": "2", "new": "x' n1=7 n2=1"}
    assert np.array_equal(load("a"), DATA)
