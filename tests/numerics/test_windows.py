import itertools

import numpy as np
import pytest
from support import noise

from spef.numerics.windows import Slab, Span, Tiling, as_gathers, in_windows

SMALL = Tiling(
    samples=900, traces=Span(40, 8, least=20), time=Span(30, 6), sections=Span(5, 2), cube_traces=Span(12, 4),
    cube_time=Span(20, 5),
)  # fmt: skip


def through(work, gathers, tiling=SMALL, jobs=2):
    return np.concatenate(list(in_windows(work, gathers, jobs, tiling)))


def demeaned(tile):
    return tile - np.nanmean(tile)


@pytest.mark.parametrize("shape", [(1, 1), (130, 7), (130, 101), (3, 500), (13, 41, 77), (2, 3, 4, 5)])
@pytest.mark.parametrize("fade", [True, False])
def test_unchanged_tiles_join_bit_for_bit(shape, fade):
    data = noise(*shape)
    assert through(np.copy, as_gathers(data, True), SMALL._replace(fade=fade)).tobytes() == data.tobytes()


@pytest.mark.parametrize("shape", [(130, 101), (13, 41, 77)])
def test_layers_in_and_out(shape):
    data = noise(*shape, 3)
    gathers = as_gathers(data, True, layers=True)
    assert np.array_equal(through(lambda tile: tile[..., 1:] * 2, gathers).reshape(*shape, 2), data[..., 1:] * 2)
    assert np.array_equal(through(lambda tile: tile[..., 2], gathers).reshape(shape), data[..., 2])


@pytest.mark.parametrize("shape", [(130, 101), (13, 41, 77)])
def test_a_hard_cut_mixes_nothing_and_a_fade_does(shape):
    def numbered(tile):
        return np.full_like(tile, next(numbers))

    for fade in (False, True):
        numbers = itertools.count()
        result = through(numbered, as_gathers(noise(*shape), True), SMALL._replace(fade=fade), jobs=1)
        assert (result % 1).any() == fade
        assert all((np.diff(result.reshape(shape), axis=axis) >= 0).all() for axis in range(len(shape)))


def test_slabs_and_jobs_do_not_matter_and_the_input_is_safe():
    def in_place(tile):
        tile -= tile.mean()
        return tile

    data = noise(200, 90)
    whole = through(in_place, [[Slab(data)]], jobs=1)
    for size in (1, 7, 64):
        assert np.array_equal(whole, through(demeaned, [[Slab(data[i : i + size]) for i in range(0, 200, size)]]))


def test_ragged_sections_in_any_order():
    columns = [np.arange(y, 50 - y)[:: -1 if y % 2 else 2] for y in range(14)]
    slabs = [Slab(noise(len(places), 45) + y, places) for y, places in enumerate(columns)]
    assert np.array_equal(through(np.copy, [slabs]), np.concatenate([slab.samples for slab in slabs]))


@pytest.mark.parametrize(("shape", "most"), [((300, 400), (1, 25, 30)), ((30, 50, 40), (5, 15, 20))])
def test_tiles_and_strips_keep_to_their_budgets(shape, most):
    def watched(tile):
        seen.append(tile.shape)
        return tile

    seen, data = [], noise(*shape)
    tiling = SMALL._replace(held=8000, sections=Span(24, 6))
    assert np.array_equal(through(watched, as_gathers(data, True), tiling).reshape(shape), data)
    assert (np.max(seen, axis=0) <= most).all()


@pytest.mark.parametrize("shape", [(130, 9), (13, 41, 9)])
def test_whole_traces_may_change_their_length(shape):
    data = noise(*shape)
    result = through(lambda tile: np.tile(tile, 2), as_gathers(data, True))
    assert np.array_equal(result, np.tile(data, 2).reshape(-1, 18))


def test_lines_may_be_absent():
    widths = [0, 0, 20, 9, *[0] * 12, 30, 0]
    slabs = [Slab(noise(30, 45)[:width], np.arange(width)) for width in widths]
    assert np.array_equal(
        through(np.copy, [slabs], SMALL._replace(held=5000)), np.concatenate([s.samples for s in slabs])
    )
