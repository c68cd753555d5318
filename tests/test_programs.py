"""The command-line contract, through the installed programs and real pipes."""

import contextlib
import os
import pty
import resource
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import call, load, noise, npy, read_within, refused, rsf, run, segy, shell, su

import spef
from spef_cli import PROGRAMS

DATA = noise(12, 60)
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}


@pytest.mark.parametrize(
    "words",
    [["na=4", "gap=2"], ["--na", "4", "--gap=2"], ["na=9", "na=16ms", "gap=8ms", "symmetric=n"], ["par=saved"]],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_spelling_of_a_parameter(words, encoding):
    Path("saved").write_bytes('# a remark, na=7\r\nna=4\tgap="2"\r\n'.encode(encoding))
    assert np.array_equal(load(run("spef", "decon", *words, input=rsf(DATA))), spef.decon(DATA, na=4, gap=2))


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("memroy=5", "did you mean memory="),
        ("inv=maybe", "inv="),
        ("eps=abc", "eps="),
        ("na=", "no value"),
        ("par=absent", "No such file"),
        ("key=fldr", "no trace headers"),
        ("oformat=seg\ny", "choose from"),
        ("jobs=0", "at least 1"),
        ("n1=" + "9" * 30, "too large"),
    ],
)
def test_usage_errors(word, cause):
    assert cause in refused("spef-decon", word, input=rsf(DATA), status=2)


def on_terminal(*command, stdin=None, env=None):
    master, slave = pty.openpty()
    process = subprocess.Popen(command, stdin=stdin or slave, stdout=slave, stderr=slave, env=env)
    os.close(slave)
    text = b""
    with open(master, "rb", buffering=0) as screen, contextlib.suppress(OSError):  # how Linux ends a terminal
        while piece := screen.read(4096):
            text += piece
    return process.wait(), text.decode()


@pytest.mark.parametrize("name", PROGRAMS)
def test_no_arguments_on_a_terminal_describe_the_program(name):
    status, text = on_terminal(f"spef-{name}")
    assert status == 0
    assert "Example" in text
    assert text.split() == run(f"spef-{name}", "--help").decode().split()


def test_terminal_gets_no_binary_but_hears_of_compiling(tmp_path):
    Path("in").write_bytes(rsf(DATA))
    status, text = on_terminal("spef-decon", "in")
    assert (status, "terminal" in text) == (2, True)
    cold = os.environ | {"SPEF_CACHE": str(tmp_path / "cache")}
    assert "compiling" in on_terminal("spef-decon", "in", "-o", "out", env=cold)[1]
    assert on_terminal("spef-decon", "in", "-o", "out", env=cold) == (0, "")


def test_cache_troubles_never_fail_a_run(tmp_path):
    Path("in").write_bytes(npy(DATA))
    cache = tmp_path / "cache"
    env = os.environ | {"SPEF_CACHE": str(cache)}
    pipeline = "spef-decon in | spef-decon | spef-decon"
    expected = shell(pipeline, env=env)
    for damage in (lambda old: old[:-9], lambda old: old[:-200] + bytes(200), lambda old: b""):
        for entry in cache.iterdir():
            entry.write_bytes(damage(entry.read_bytes()))
        assert shell(pipeline, env=env) == expected
    assert shell(pipeline, env=os.environ | {"SPEF_CACHE": str(tmp_path / "in" / "impossible")}) == expected


def test_llvm_links_what_the_quick_loader_cannot(monkeypatch):
    from spef.kernels import cache, elf

    expected = spef.decon(DATA)
    monkeypatch.setattr(cache, "_loaded", {})
    monkeypatch.setattr(elf, "link", lambda *_: None)
    assert np.array_equal(spef.decon(DATA), expected)


@pytest.mark.parametrize("make", [segy, su, rsf, npy])
def test_inverse_through_a_pipe(make):
    assert np.allclose(load(shell("spef-decon a=3,2 | spef-decon a=3,2 inv=y", input=make(DATA))), DATA, atol=2e-6)


def test_key_and_sections_restart_the_filter():
    expected = spef.decon(DATA.reshape(3, 4, 60))
    for key in ("fldr", "9", "FieldRecord"):
        assert np.array_equal(
            load(run("spef-decon", f"key={key}", input=segy(DATA, i9=np.arange(12) // 4))), expected.reshape(12, 60)
        )
    assert np.array_equal(load(run("spef-decon", input=rsf(DATA.reshape(3, 4, 60)))), expected)
    assert "try fldr" in refused("spef-decon", "key=flrd", input=segy(DATA), status=2)


def test_cube_filter_finds_the_inlines():
    result = load(run("spef-decon", "a=3,3,2", input=segy(DATA, i189=np.arange(12) // 4)))
    assert np.array_equal(result.reshape(3, 4, 60), spef.decon(DATA.reshape(3, 4, 60), a="3,3,2"))
    assert "regular cube" in refused("spef-decon", "a=3,3,2", input=segy(DATA, i189=np.arange(12) // 5))


@pytest.mark.parametrize("adj", [False, True])
def test_pattern_and_pef_across_blocks(adj):
    data, pattern = noise(2, 1100, 1000)
    pef = np.empty((1100, 1000, 4), "f4")
    expected = spef.decon(data, pattern=pattern, a="3,2", adj=adj, pef=pef)
    Path("pattern").write_bytes(rsf(pattern))
    assert np.array_equal(
        load(run("spef-decon", "pattern=pattern", "a=3,2", f"adj={adj}", "pef=f.rsf", input=su(data))), expected
    )
    assert np.array_equal(load("f.rsf"), pef)


def test_pattern_of_another_shape():
    Path("pattern").write_bytes(rsf(DATA[:5]))
    for make in (rsf, su):
        assert "n2=5" in refused("spef-decon", "pattern=pattern", "-o", "out", input=make(DATA))
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("make", "words", "start"), [(su, [], 0), (segy, [], 3600), (np.ndarray.tobytes, ["n1=1000"], 0)]
)
def test_slow_producer_sees_each_trace_come_out(make, words, start):
    data = noise(3, 1000)
    stored, expected = make(data), run("spef-decon", *words, input=make(data))
    size = (len(stored) - start) // 3
    with subprocess.Popen(["spef-decon", *words], **PIPES) as process:
        for first, last in [(0, start + size), (start + size, start + 2 * size)]:
            process.stdin.write(stored[first:last])
            assert read_within(process.stdout, last - first) == expected[first:last]


def test_endless_trace_streams():
    trace = noise(3000)
    with subprocess.Popen(["spef-decon", "format=raw"], **PIPES) as process:
        pieces = []
        for piece in trace.reshape(-1, 100)[:30]:
            process.stdin.write(piece.tobytes())
            pieces.append(read_within(process.stdout, 400))
    assert b"".join(pieces) == spef.decon(trace).tobytes()


def test_very_long_traces_come_in_pieces():
    data = noise(2, 1_200_000)
    assert np.array_equal(load(run("spef-decon", input=rsf(data))), spef.decon(data))


@pytest.mark.parametrize("words", [[], ["eps=1"]])
def test_first_bad_sample_is_named(words):
    data = noise(1200, 1000)
    data[1150, 6], data[1190, 0] = np.inf, np.nan
    assert "trace 1151, sample 7 is infinite; spef-interp" in refused("spef-decon", *words, input=su(data))


def test_failure_spoils_redirected_and_piped_output():
    Path("cut.su").write_bytes(su(noise(1200, 1000))[:-5])
    assert call("bash", "-c", "spef-decon < cut.su > out.su").returncode == 1
    assert Path("out.su").stat().st_size == 0
    assert call("bash", "-c", "spef-convert cut.su | spef-decon -o piped.su").returncode == 1
    assert not Path("piped.su").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_stopped_run_leaves_the_old_file(number):
    Path("out.su").write_bytes(b"old")
    with subprocess.Popen(["spef-decon", "-o", "out.su"], stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(su(noise(5000, 1000)))
        process.send_signal(number)
        assert (process.wait(), process.stderr.read()) == (-number, b"")
    assert (os.listdir(), Path("out.su").read_bytes()) == (["out.su"], b"old")


def test_full_disk_leaves_the_old_file():
    Path("out.su").write_bytes(b"old")
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))}
    assert "cannot write out.su" in refused("spef-decon", "-o", "out.su", input=su(DATA), **limit)
    assert (os.listdir(), Path("out.su").read_bytes()) == (["out.su"], b"old")
    assert "No space" in refused("spef-decon", "-o", "/dev/full", input=su(DATA))


def test_writing_onto_the_input():
    Path("a.su").write_bytes(su(DATA))
    assert call("bash", "-c", "spef-decon a.su >> a.su").returncode == 2
    shell("spef-convert a.su -o a.rsf; spef-decon a.su -o a.su; spef-decon a.rsf -o a.rsf")
    assert np.array_equal(load("a.su"), spef.decon(DATA))
    assert np.array_equal(load("a.rsf"), spef.decon(DATA))


def test_closed_pipe_is_quiet():
    done = call("bash", "-c", "spef-synth kind=noise n2=9000 | spef-decon | head -c 10")
    assert (len(done.stdout), done.stderr) == (10, b"")


def test_progress_goes_to_stderr():
    done = call("spef-decon", "verb=y", input=rsf(DATA))
    assert b"100%" in done.stderr
    assert done.stdout == run("spef-decon", input=rsf(DATA))
