"""The cache of compiled kernels."""

import os
from pathlib import Path

import numpy as np
from support import noise, npy, shell

import spef

DATA = noise(12, 60)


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
    from spef.compiler import cache, elf

    expected = spef.decon(DATA)
    monkeypatch.setattr(cache, "_loaded", {})
    monkeypatch.setattr(elf, "link", lambda *_: None)
    assert np.array_equal(spef.decon(DATA), expected)
