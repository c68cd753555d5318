"""Running the installed programs, and making files without spef's own writers."""

import io
import os
import select
import shutil
import struct
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared" / "data"
SEPARATOR = b"\x0c\x0c\x04"
RAW_FIELD = {
    "gulf_stack_250x125.f32": (125, 250),
    "wood_128x128.f32": (128, 128),
    "herringbone_128x128.f32": (128, 128),
    "cube_300x100x10.f32": (1000, 300),
    "forge_das_500x960.f32": (960, 500),
    "seabeam_160x160.f32": (160, 160),
}
FIELD = [*RAW_FIELD, "npra_31_81_stack.sgy", "viking_shots.segy", "gom_cmp_nmo.su", "f3_cube.sgy"]

needs_madagascar = pytest.mark.skipif(not shutil.which("sfspike"), reason="Madagascar is not on PATH")


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"the outside test data are absent: {name}")
    return SHARED / name


def field(name):
    path = shared(f"field/{name}")
    return np.fromfile(path, "<f4").reshape(RAW_FIELD[name]) if name in RAW_FIELD else load(path)


def call(*command, input=b"", timeout=120, **options):
    return subprocess.run([str(word) for word in command], input=input, capture_output=True, timeout=timeout, **options)


def run(*command, **options):
    done = call(*command, **options)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def shell(line, **options):
    return run("bash", "-o", "pipefail", "-ec", line, **options)


def refused(*command, status=1, **options):
    """The one line that a failing program prints."""
    done = call(*command, **options)
    lines = done.stderr.decode().splitlines()
    assert (done.returncode, len(lines)) == (status, 1), done.stderr.decode()
    assert lines[0].startswith(f"{command[0]}: ")
    return lines[0]


def read_within(pipe, count, seconds=60):
    """Bytes that must arrive while the writer's input is still open."""
    data, deadline = b"", time.monotonic() + seconds
    while len(data) < count:
        assert select.select([pipe], [], [], max(0, deadline - time.monotonic()))[0], "no output came"
        piece = os.read(pipe.fileno(), count - len(data))
        assert piece, "the output ended"
        data += piece
    return data


def load(source, **description):
    """The samples of a path or of a file's bytes."""
    import spef

    if isinstance(source, bytes):
        Path("loaded").write_bytes(source)
        source = "loaded"
    spef.convert(source, "loaded.npy", **description)
    return np.load("loaded.npy")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype("f4")


def snr(truth, estimate):
    return 10 * np.log10(np.sum(np.square(truth, dtype="f8")) / np.sum(np.square(truth - estimate, dtype="f8")))


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def rsf(array, extra="d1=0.004"):
    axes = " ".join(f"n{k}={n}" for k, n in enumerate(array.shape[::-1], 1))
    kind = "int" if array.dtype.kind in "bi" else "float"
    header = f'{axes} {extra} data_format="native_{kind}" in="stdin"\n\n'
    return header.encode() + SEPARATOR + array.astype(kind + "32").tobytes()


def patched(stored, order=">", **fields):
    """Fields are named by struct code and position: h3225=5."""
    stored = bytearray(stored)
    for name, value in fields.items():
        struct.pack_into(order + name[0], stored, int(name[1:]) - 1, value)
    return bytes(stored)


def su(array, order=">", dtype="f4", extra=b"", **words):
    """A word's value may be a list, with one for each trace."""
    traces = []
    for i, trace in enumerate(array):
        fields = {"i1": i + 1, "i9": 7, "i21": 100 + i, "h29": 1, "H115": len(trace) % 65536, "H117": 4000} | words
        fields = {name: value[i] if np.ndim(value) else value for name, value in fields.items()}
        traces += [patched(bytes(240), order, **fields), extra, np.asarray(trace).astype(order + dtype).tobytes()]
    return b"".join(traces)


def segy(array, order=">", dtype="f4", binary=None, extended=b"", **words):
    text = "C 1 A TEST".ljust(3200).encode("cp037")
    code = {"f4": 5, "i4": 2, "i2": 3, "f8": 6, "i1": 8, "i8": 9, "u4": 10, "u2": 11, "u8": 12, "u1": 16}[dtype]
    fields = {"H3217": 4000, "H3221": len(array[0]) % 65536, "H3225": code} | (binary or {})
    return patched(text + bytes(400), order, **fields) + extended + su(array, order, dtype, **words)


def trace_headers(stored, n1, start=3600):
    return np.frombuffer(stored, "u1", offset=start).reshape(-1, 240 + 4 * n1)[:, :240]


def word(headers, position, dtype=">i4"):
    return headers[:, position - 1 : position - 1 + int(dtype[-1])].copy().view(dtype)[:, 0]
