"""benchmarks/score_file.py."""

import importlib
import sys

import numpy as np
import pytest
from support import ROOT, run

import spef


@pytest.fixture
def score(monkeypatch, capsys):
    """Runs the script, and gives its first line and each case's scores: spoilt, spef's and the baseline's."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")

    def scores(*words):
        monkeypatch.setattr(sys, "argv", ["score_file.py", *words])
        importlib.import_module("score_file").main()
        first, _, *lines = capsys.readouterr().out.splitlines()
        return first, {name: list(map(float, rest[:3])) for name, *rest in map(str.split, lines)}

    return scores


def test_every_method_repairs_its_case(score):
    np.save("stack.npy", spef.synth(n1=300, n2=60, seed=3, noise=0.01))
    _, cases = score("stack.npy")
    assert len(cases) == 10
    assert [cases[name][0] for name in ("gaps", "white-noise", "spikes", "ground-roll")] == [0, 3, 0, -6]
    for name, (spoilt, repaired, plain) in cases.items():
        assert min(repaired, plain) > spoilt + 1, name


def test_scores_ignore_the_scale_and_the_format(score):
    stack = spef.synth(n1=100, n2=30, noise=0.01)
    np.save("plain.npy", stack)
    (1e30 * (stack + 2)).tofile("large.f32")
    cases = ("--cases", "white-noise", "edge")
    assert score("plain.npy", *cases)[1] == score("large.f32", "--n1", "100", *cases)[1]


def test_a_window_of_a_gather_without_its_auxiliary_and_dead_traces(score, tmp_path):
    run("spef-synth", "kind=shot", "n1=200", "n2=40", "n3=2", "noise=0.01", "-o", "shots.sgy")
    shots = spef.read("shots.sgy")
    kinds = np.ones(80, int)
    kinds[[0, 40]], kinds[50] = 4, 2
    shots.headers["trid"], shots.data[kinds != 1] = kinds, 1000
    spef.write("shots.sgy", shots)
    first, cases = score("shots.sgy", "--gather", "2", "--samples", "21:180", "--cases", "gaps", "--pictures", "drawn")
    assert first == "shots.sgy: gather 2, traces 1:39 of 39, samples 21:180 of 200"
    assert cases["gaps"][1] > cases["gaps"][2] + 3
    assert (tmp_path / "drawn" / "gaps.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("words", "message"),
    [("--gather 2", "no gather 2"), ("--traces 5:99", "within 1:30"), ("--traces 1:8", "16 live traces")],
)
def test_what_cannot_be_scored_is_refused(score, words, message):
    np.save("stack.npy", spef.synth(n1=100, n2=30))
    with pytest.raises(SystemExit, match=message):
        score("stack.npy", *words.split())
