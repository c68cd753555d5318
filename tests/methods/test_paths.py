import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import call, field, load, noise, refused, rsf, run, su

import spef
from spef.methods.paths import curves

DATA = spef.synth(n1=30, n2=20, noise=0.05)


@pytest.mark.parametrize("name", curves.NAMES)
@given(n1=st.integers(1, 70), n2=st.integers(1, 70))
def test_curves_visit_every_point_once_by_adjacent_steps(name, n1, n2):
    path = curves.named(name, n1, n2)
    assert sorted(map(tuple, path)) == list(np.ndindex(n1, n2))
    assert np.abs(np.diff(path, axis=0)).max(initial=0) <= 1


def test_curves_go_the_way_their_names_say():
    assert curves.named("nsn", 2, 2).tolist() == [[0, 0], [1, 0], [1, 1], [0, 1]]
    assert curves.named("clockwise", 3, 3).tolist() == [
        [0, 0],
        [0, 1],
        [0, 2],
        [1, 2],
        [2, 2],
        [2, 1],
        [2, 0],
        [1, 0],
        [1, 1],
    ]


@pytest.mark.parametrize("name", ["wew", "anticlockwise", "hilbert-reversed"])
def test_walk_follows_sarkars_equation_15(name):
    padded, a = np.pad(DATA.astype("f8"), 4), np.zeros(22)
    errors, residuals = np.zeros((2, *DATA.shape))
    for t, x in curves.named(name, 30, 20):
        u = np.r_[padded[x + 4, t + 2 : t + 4], padded[x : x + 4, t + 2 : t + 7].ravel()]
        errors[x, t] = DATA[x, t] - u @ a
        a = a + errors[x, t] / (0.5**2 + u @ u) * u
        residuals[x, t] = DATA[x, t] - u @ a
    table = []
    assert np.allclose(spef.paths(DATA, path=name, eps=0.5, table=table), residuals, atol=1e-5)
    assert (table[0]["error"], table[0]["residual"]) == pytest.approx(
        (np.sum(errors**2), np.sum(residuals**2)), rel=1e-4
    )


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 3), (2, 7, 5)])
@pytest.mark.parametrize("scale", [0, 1e-20, 1e20])
def test_any_grid(shape, scale):
    data = noise(*shape) * np.float32(scale)
    assert np.allclose(spef.paths(data) + spef.paths(data, prediction=True), data, atol=1e-6 * scale, rtol=0)


def test_average_separate_residuals_and_table():
    each = load(run("spef-paths", "path=nsn,wew", "separate=y", "table=t.json", input=rsf(DATA)))
    done = call("spef-paths", "path=nsn,wew", input=su(np.vstack([DATA, 2 * DATA]), i9=np.arange(40) // 20))
    assert done.stderr.decode().splitlines()[-1].startswith("average")
    assert np.array_equal(each[1], spef.paths(DATA, path="wew"))
    both = load(
        run("spef-paths", "path=nsn,wew", "key=fldr", input=su(np.vstack([DATA, DATA]), i9=np.arange(40) // 20))
    )
    assert np.allclose(both, np.tile(each.mean(axis=0), (2, 1)), atol=1e-7)
    rows = json.loads(Path("t.json").read_text())
    assert [row["residual"] for row in rows] == pytest.approx(
        [np.sum(r**2) for r in (*each, each.mean(axis=0))], rel=1e-4
    )


def test_whiteness_tells_noise_from_signal():
    tables = [], []
    for data, table in zip((noise(60, 60), DATA), tables, strict=True):
        spef.paths(data, path="nsn", eps=1e6, table=table)
    assert tables[0][0]["whiteness"] > 0.95 > 0.3 > tables[1][0]["whiteness"]


def write_path(points):
    Path("my.txt").write_bytes(
        ("# sample, trace\r\n" + "".join(f"{t}, {x}\r\n" for t, x in points)).encode("utf-8-sig")
    )


def test_own_path():
    write_path(curves.named("hilbert", 30, 20))
    assert np.array_equal(
        load(run("spef-paths", "path=my.txt", "reverse=y", input=rsf(DATA))), spef.paths(DATA, path="hilbert-reversed")
    )


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([(0, 0), (1, 1), (3, 1)], "step 3, to (3, 1), is not adjacent"),
        ([(0, 0), (1, 0), (0, 0)], "step 3, to (0, 0), visits it again"),
        ([(0, 0), (-1, 0)], "step 2, to (-1, 0), is not on the grid"),
        ([(0, 0), (1, 0)], "never visits (2, 0)"),
        ([(0, 0), ("a", 0)], "line 3"),
    ],
)
def test_bad_path_is_refused_at_its_step(points, cause):
    write_path(points)
    assert cause in refused("spef-paths", "path=my.txt", input=rsf(DATA))


@pytest.mark.parametrize(
    "name", ["gulf_stack_250x125.f32", "npra_31_81_stack.sgy", "viking_shots.segy", "gom_cmp_nmo.su"]
)
def test_automatic_memory_is_near_the_best(name):
    data, table = field(name), []
    for memory in ("auto", 1, 5, 20, 50, 100, 200, 500, 2000):
        spef.paths(data, path="nsn", memory=memory, table=table)
    assert 10 * np.log10(table[0]["error"] / min(row["error"] for row in table[1:])) < 0.3
