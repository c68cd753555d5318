"""n2=auto, depths, boreholes, and headers that other programs will read."""

import io
from pathlib import Path

import numpy as np
import pytest
import segyio
from recorders import dipping, said
from support import load, noise, refused, rsf, run, segy, su

import spef

LINE, BIN = np.divmod(np.arange(40), 8)
DATA = dipping(40, 80) + noise(40, 80) / 10
CUBE = segy(DATA, i189=300 + 2 * LINE, i193=50 + BIN)
SHOTS = segy(DATA, i9=LINE + 1, i13=BIN + 1)


def read(stored, **words):
    return spef.read(io.BytesIO(stored), **words)


@pytest.mark.parametrize("stored", [CUBE, SHOTS, su(DATA, i9=LINE + 1, i37=25 * BIN)], ids=["cube", "shots", "su"])
def test_gathers_of_one_size_become_an_axis(stored):
    Path("in").write_bytes(stored)
    assert np.array_equal(spef.read("in", n2="auto").data, DATA.reshape(5, 8, 80))
    assert load(run("spef-convert", "n2=auto", "oformat=rsf", input=stored)).shape == (5, 8, 80)
    assert run("spef-convert", "n2=auto", input=stored) == stored
    assert np.array_equal(spef.read("in", n2="auto", channels="2:3").data, DATA.reshape(5, 8, 80)[:, 1:3])
    with pytest.warns(spef.SpefWarning, match="become one section.*n2=auto"):
        spef.convert("in", "out.rsf")


def test_a_cube_keeps_its_line_numbers_through_rsf():
    again = read(run("spef-convert", "oformat=segy", input=run("spef-convert", "n2=auto", "oformat=rsf", input=CUBE)))
    assert np.array_equal([again.headers["iline"], again.headers["xline"]], [300 + 2 * LINE, 50 + BIN])


def test_auxiliary_traces_count_in_a_section():
    assert read(segy(DATA[:16], i9=LINE[:16] + 1, i13=BIN[:16], h29=np.where(BIN < 2, 5, 1)), n2="auto").shape == (
        2,
        8,
        80,
    )


def test_one_gather_stays_a_section():
    assert read(segy(DATA), n2="auto").shape == read(rsf(DATA), n2="auto").shape == (40, 80)


@pytest.mark.parametrize("dropped", [[3], [39], [30], [9, 10, 11, 12, 17, 18, 19, 20]])
def test_gathers_of_other_sizes_are_refused(dropped):
    kept = np.delete(np.arange(40), dropped)
    stored = segy(DATA[kept], i9=LINE[kept] + 1, i13=BIN[kept] + 1)
    assert "gathers of one size" in refused("spef-convert", "n2=auto", "-o", "out.npy", input=stored)
    assert not Path("out.npy").exists()


def test_a_step_in_metres_makes_a_depth_axis():
    with said() as warnings:
        spef.convert(io.BytesIO(segy(DATA, H117=5000, binary={"H3217": 5000}, h109=100)), "deep.sgy", d1="5m")
    assert spef.info("deep.sgy")["axes"][0] == {"n": 80, "d": 5, "o": 100, "label": "Depth", "unit": "m"}
    assert not warnings
    assert "time step is unknown" in refused("spef-subtract", "cut=10", "d1=5m", input=SHOTS, status=2)
    assert np.array_equal(spef.denoise(DATA, d1="5m"), spef.denoise(DATA))
    for work in spef.decon, lambda _, **words: spef.Filter(**words):
        with pytest.raises(spef.ParameterError, match="time step is unknown"):
            work(DATA, d1="5m", gap="8ms")
    assert spef.denoise(spef.Traces(DATA, d1="12.5ft")).d1 == 12.5


@pytest.mark.parametrize("step", [0.002, 0.03, 0.05, 0.1, 1 / 3000, 4e-10])
def test_a_step_is_read_right_by_others_or_warned_of(step):
    with said() as warnings:
        spef.write("out.sgy", spef.Traces(DATA, d1=step))
    with segyio.open("out.sgy", ignore_geometry=True) as file:
        is_right = np.diff(file.samples[:2])[0] / 1e3 == pytest.approx(step, rel=1e-6, abs=0)
    assert is_right != any("misread" in warning for warning in warnings)
    assert spef.read("out.sgy").d1 == pytest.approx(step, rel=1e-9, abs=0)


def test_radar_keeps_its_picoseconds():
    with said():
        again = read(run("spef-convert", "d1=0.25ns", input=segy(DATA, H117=250, binary={"H3217": 250})))
    assert (again.d1, again.headers["dt"][0]) == (pytest.approx(0.25e-9, abs=0), 250)


def test_steps_a_microsecond_apart_conflict():
    with pytest.warns(spef.SpefWarning, match="step"):
        read(segy(DATA, H117=25, binary={"H3217": 24}))


def test_counts_and_steps_are_unsigned():
    assert [read(su(noise(2, 33_000), H117=40_000)).headers[word][0] for word in ("ns", "dt")] == [33_000, 40_000]


def test_rsf_text_is_utf_8():
    axes = spef.info(io.BytesIO(run("spef-convert", input=rsf(DATA, 'd1=2 unit1="µs" label2="Удаление"'))))["axes"]
    assert (axes[0]["unit"], axes[1]["label"]) == ("µs", "Удаление")


def test_a_gather_starts_when_its_own_traces_do():
    stored = segy(DATA, i9=LINE + 1, i13=BIN + 1, h109=500 * LINE)
    assert [gather.o1 for gather in spef.gathers(io.BytesIO(stored))] == [0, 0.5, 1, 1.5, 2]
    assert read(stored)[16:].o1 == 1
    assert min(spef.plot(io.BytesIO(stored), gather=3, min1=1.1).axes[0].get_ylim()) == pytest.approx(1.098)


@pytest.mark.parametrize(
    ("words", "gathers"),
    [
        ({"i41": -900 - 15 * BIN, "i73": 400 * LINE, "i81": 7000}, 5),
        ({"i41": -900 - 15 * BIN}, 5),
        ({"i49": 500 + 10 * BIN, "i41": -600 - 20 * LINE, "i73": 100}, 5),
        ({"i41": -2000 + 15 * np.arange(40), "i9": 1 + np.arange(40) // 4, "i13": 1 + np.arange(40) % 4}, 1),
        ({"i41": 300 + 3 * BIN, "i81": 25 * np.arange(40)}, 1),
    ],
    ids=["walkaway", "depths alone", "between wells", "a tool that moves", "hills"],
)
def test_borehole_gathers(words, gathers):
    assert spef.info(io.BytesIO(segy(DATA, **{"i9": 0, "i21": 0} | words)))["gathers"] == gathers


@pytest.mark.parametrize("program", ["decon a=5,3,2", "decon method=stationary a=5,3,2", "interp a=5,3,2"])
def test_a_cube_may_be_sorted_by_crossline(program):
    results = [
        run(*f"spef-{program}".split(), input=stored) for stored in (CUBE, segy(DATA, i193=LINE + 1, i189=BIN + 1))
    ]
    assert np.array_equal(*(read(result).data for result in results))


@pytest.mark.parametrize("word", ["densify=2", "restore=tracf"])
def test_degrees_minutes_and_seconds_are_interpolated_as_angles(word):
    numbers = np.r_[1, 3:8] if "restore" in word else np.arange(1, 7)
    west = -np.array([35958, 40000, 40002, 40004, 40006, 40008, 40010])[numbers - 1]
    made = read(run("spef-interp", word, input=segy(DATA[:6], h89=4, i81=west, i13=numbers))).headers["gx"]
    assert made[1] == (-40000 if "restore" in word else -35959)


def test_absurd_values_are_refused():
    assert "too far" in refused("spef-interp", "regular=cdp", "origin=1e18", input=segy(DATA), status=2)
    assert "limit" in refused("spef-denoise", "gap=1000000", input=segy(DATA), status=2)
