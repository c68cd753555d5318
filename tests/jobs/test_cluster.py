"""What spef-batch says of a cluster that cannot do its work. All of it runs on loopback."""

import logging
import subprocess
from pathlib import Path

import pytest
from distributed import LocalCluster
from support import noise, su

import spef
from spef.jobs.batch import cluster


def local(workers):
    return LocalCluster(
        n_workers=workers, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
        dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0", silence_logs=logging.CRITICAL,
    )  # fmt: skip


def test_a_worker_with_another_spef_is_refused(monkeypatch):
    Path("in.su").write_bytes(su(noise(5, 50)))
    editions = iter(["1.1.0 (aa)", "1.1.0 (bb)"])
    monkeypatch.setattr(cluster, "edition", lambda: next(editions))
    with local(1) as running, pytest.raises(spef.SpefError, match=r"has spef 1.1.0 \(bb\) and this is 1.1.0 \(aa\)"):
        spef.batch("in.su", "out.su", split=False, scheduler=running.scheduler_address)
    assert not Path("out.su").exists()


def test_no_workers_and_then_no_scheduler_get_a_line_each():
    Path("in.su").write_bytes(su(noise(5, 50)))
    with local(0) as running:
        command = ["spef-batch", "in.su", "split=n", f"scheduler={running.scheduler_address}", "-o", "out.su"]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        waiting = process.stderr.readline()
    rest = process.communicate(timeout=60)[1].splitlines()
    assert "has no workers" in waiting
    assert (process.returncode, len(rest)) == (1, 1)
    assert "is lost" in rest[0]
