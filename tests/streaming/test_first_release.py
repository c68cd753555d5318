"""Residuals and saved states of the first release still invert and resume, bit for bit."""

import hashlib
from pathlib import Path

import pytest
from support import load, run

FOLDER = Path(__file__).with_name("first_release")
CASES, DIGESTS = (
    {name: words for name, *words in map(str.split, (FOLDER / table).read_text().splitlines())}
    for table in ("cases.txt", "digests.txt")
)


def digest(path, *words):
    return hashlib.sha256(run("spef-decon", *words, "oformat=raw", input=path.read_bytes())).hexdigest()[:12]


@pytest.mark.parametrize("name", CASES)
def test_residual_is_the_same_and_inverts(name):
    data, *words = CASES[name]
    residual, words = (FOLDER / name).with_suffix(Path(data).suffix), [w for w in words if w != "join=time"]
    assert run("spef-decon", FOLDER / data, *words, "oformat=raw") == load(residual).tobytes()
    assert digest(residual, *words, "inv=y") == DIGESTS[name][0]


@pytest.mark.parametrize("name", [name for name in CASES if (FOLDER / f"{name}.npz").exists()])
def test_saved_state_resumes(name):
    data, *words = CASES[name]
    assert digest(FOLDER / data, *words, f"resume={FOLDER / name}.npz") == DIGESTS[name][1]
