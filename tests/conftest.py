import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# The programs under test are the ones installed beside this Python.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
os.environ.pop("DATAPATH", None)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pytest_assertrepr_compare(op, left, right):
    """Under CI=true pytest's own diff of two data files takes minutes."""
    if op == "==" and isinstance(left, bytes) and isinstance(right, bytes) and max(len(left), len(right)) > 1000:
        first = next((i for i, (a, b) in enumerate(zip(left, right, strict=False)) if a != b), "the end")
        return [f"{len(left)} and {len(right)} bytes; first difference at {first}"]
