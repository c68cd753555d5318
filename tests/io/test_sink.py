"""A failed run leaves nothing that looks whole."""

import os
import resource
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import call, load, noise, refused, shell, su

import spef

DATA = noise(12, 60)


def test_failure_spoils_redirected_and_piped_output():
    Path("cut.su").write_bytes(su(noise(1200, 1000))[:-5])
    assert call("bash", "-c", "spef-decon < cut.su > out.su").returncode == 1
    assert Path("out.su").stat().st_size == 0
    assert call("bash", "-c", "spef-convert cut.su | spef-decon -o piped.su").returncode == 1
    assert not Path("piped.su").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_stopped_run_leaves_the_old_file(number):
    Path("out.su").write_bytes(b"old")
    with subprocess.Popen(
        ["spef-decon", "-o", "out.su"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    ) as process:
        process.stdin.write(su(noise(5000, 1000)))
        process.send_signal(number)
        assert (process.wait(30), process.stderr.read()) == (-number, b"")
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


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(mode):
    Path("out.su").write_bytes(b"old")
    os.chmod("out.su", mode)
    shell("umask 022; spef-convert -o out.su", input=su(DATA))
    assert (Path("out.su").read_bytes(), os.stat("out.su").st_mode & 0o777) == (su(DATA), mode)


def test_closed_pipe_is_quiet():
    done = call("bash", "-c", "spef-synth kind=noise n2=9000 | spef-decon | head -c 10")
    assert (len(done.stdout), done.stderr) == (10, b"")


@pytest.mark.parametrize("name", ["/dev/stderr", "/proc/self/fd/2", "/dev/fd/2", "link"])
@pytest.mark.parametrize("redirection", [">", ">>"])
def test_names_of_descriptors_are_appended_to(name, redirection):
    os.symlink("/dev/stderr", "link")
    shell(f"{{ echo before >&2; spef-convert -o {name}; echo after >&2; }} 2{redirection} log", input=su(DATA))
    assert Path("log").read_bytes() == b"before\n" + su(DATA) + b"after\n"


@pytest.mark.parametrize("oformat", ["rsf", "npy", "segy", "su"])
def test_failure_after_the_last_sample_fails_the_next_program(oformat):
    line = f"spef-convert n1=60 n2=12 n3=1 oformat={oformat} | spef-convert -o out"
    assert call("bash", "-c", line, input=DATA.tobytes() * 2).returncode == 1
    assert not Path("out").exists()


def test_out_and_datapath_are_never_ignored():
    assert "give -o" in refused("spef-convert", "out=result.su", input=su(DATA), status=2)
    assert call("spef-convert", "--out=/data/sub/result.su@", input=su(DATA)).stderr == b""
    assert b"out=x.bin is not used" in call("spef-convert", "oformat=rsf", "out=x.bin", input=su(DATA)).stderr
    assert b"datapath=" in call("spef-convert", "datapath=/data/", input=su(DATA)).stderr
