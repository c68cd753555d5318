import gzip
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from odd_files import DATA, ODD
from support import load, npy, rsf

import spef
from spef.io.source import Source

FILES = [*ODD.values(), rsf(DATA), npy(DATA), gzip.compress(ODD["su big"], mtime=0)]
files = st.integers(0, len(FILES) - 1).map(FILES.__getitem__)


@settings(max_examples=150)
@given(arrays("f4", array_shapes(min_dims=2, max_dims=3)), st.sampled_from(["sgy", "su", "rsf", "npy", "raw", "su.gz"]))
def test_write_then_read(data, suffix):
    np.save("in.npy", data)
    spef.convert("in.npy", f"out.{suffix}")
    assert load(f"out.{suffix}", n1=data.shape[-1] if suffix == "raw" else None).tobytes() == data.tobytes()


@settings(max_examples=150)
@given(files, st.randoms(use_true_random=True))
def test_reads_split_anywhere(stored, random):
    read = Source._read_file
    with mock.patch.object(Source, "_read_file", lambda self, buffer: read(self, buffer[: random.randint(1, 300)])):
        assert np.array_equal(load(stored), DATA)


@settings(max_examples=1000)
@given(
    files,
    st.lists(st.tuples(st.integers(0, 130) | st.integers(3200, 3800) | st.integers(3500, 3532), st.integers(0, 255))),
    st.none() | st.integers(0, 9000),
)
def test_mutated_headers_give_a_result_or_our_error(stored, changes, length):
    mutated = bytearray(stored)
    for position, value in changes:
        mutated[position % len(mutated)] = value
    Path("in").write_bytes(mutated[:length])
    with warnings.catch_warnings(action="ignore", category=spef.SpefWarning):
        try:
            spef.convert("in", "out")
        except spef.SpefError as error:
            assert str(error)
        else:
            assert spef.info("out")["shape"] == spef.info("in")["shape"]
