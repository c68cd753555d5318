"""benchmarks/scoreboard.py runs, and its measures mean what they say."""

import importlib
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from support import ROOT, segy

import spef


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


@pytest.fixture
def board(module, monkeypatch, capsys):
    def run(*words):
        monkeypatch.setattr(sys, "argv", ["scoreboard.py", *words])
        module("scoreboard").main()
        return capsys.readouterr()

    return run


@pytest.fixture
def measure(module):
    raw = module("keeping").RawShot(module("records").land_shot(0, traces=40, source=-3, statics=1))
    return lambda process: list(raw.scores(process, raw.late_level * raw.spoiler.ambient_noise()).values())


def test_doing_nothing_keeps_all_and_passes_all(measure):
    assert measure(lambda shot: shot) == pytest.approx([1, 1, 1, 0, 0], abs=1e-6)
    assert measure(lambda shot: shot / 2) == pytest.approx([0.5, 0.5, 0.5, -6.02, -6.02], abs=0.01)


def test_mixing_traces_keeps_reflections_but_not_statics_or_first_breaks(measure):
    arrivals, reflections, statics, ahead, passed = measure(lambda shot: uniform_filter1d(shot, 5, axis=0))
    assert arrivals < 0.5 and reflections > 0.9 and statics < 0.5 and passed < -5
    assert measure(lambda shot: shot + 0.01 * np.roll(shot, -60, axis=1))[3] > max(ahead, 10)


def test_first_breaks_are_picked_where_they_are(module):
    rng, onsets = np.random.default_rng(0), 60 + 4 * np.arange(30)
    shot = 0.01 * rng.standard_normal((30, 400)) + (np.arange(400) >= onsets[:, None]) * np.cos(0.6 * np.arange(400))
    breaks = module("keeping").clear_breaks(shot, period=10)
    assert len(breaks) == 30 and abs(breaks[:, 1] - onsets).max() <= 1
    assert not len(module("keeping").clear_breaks(rng.standard_normal((30, 400)), period=10))


def test_every_case_has_recorded_scores(module):
    recorded = json.loads((ROOT / "benchmarks" / "scoreboard.json").read_text())
    cases = {(case.task, case.name) for case in module("scoreboard").CASES}
    assert {tuple(title.split(" / ")[:2]) for title in recorded} == cases


def test_a_change_to_a_constant_shows_beside_the_recorded_score(board, monkeypatch):
    board("despike", "--record", "--scores", "mine.json")
    monkeypatch.setattr("spef.methods.despike.spikes.THRESHOLD", 1e9)
    rows = {line[:48].strip(): line[48:].split() for line in board("despike", "--scores", "mine.json").out.splitlines()}
    now, recorded, change = map(float, rows["despike / spikes / dB"])
    assert change < -3 and now - recorded == pytest.approx(change, abs=0.011)
    assert rows["despike / raw / arrivals kept"][2] == "+0.00"


def test_a_folder_of_field_data(board, module):
    Path("field").mkdir()
    Path("field/notes.txt").write_text("not data")
    Path("field/shot.sgy").write_bytes(segy(module("records").land_shot(0, 24, -3, 1)[:, :300]))
    spef.synth("cube", n1=70, n2=16, n3=4).tofile("field/cube_70x16x4.f32")
    assert "notes.txt: left out" in board("--folder", "field", "--record").err
    scores = json.loads(Path("scoreboard-field-0.json").read_text())
    assert list(scores["fill / gaps / dB"]) == ["cube_70x16x4.f32", "shot.sgy"]
    assert list(scores["denoise / cube / dB"]) == ["cube_70x16x4.f32"]
    assert list(scores["cut / raw / arrivals kept"]) == ["shot.sgy"]
    assert all(np.isfinite(list(row.values())).all() for row in scores.values())


@pytest.mark.parametrize(("words", "message"), [("tune", "no task tune"), ("--folder .", "nothing that can be scored")])
def test_refusals(board, words, message):
    with pytest.raises(SystemExit, match=message):
        board(*words.split())
