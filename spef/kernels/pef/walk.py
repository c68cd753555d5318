"""The kernel that carries one filter along any path through a grid whose samples are all known."""

from __future__ import annotations

from spef.compiler.emit import F32, F64, I64, Function
from spef.kernels.pef.point import Point
from spef.kernels.pef.recipe import Recipe
from spef.kernels.pef.recurrence import step


def source(recipe: Recipe) -> str:
    energy = F64 if recipe.unit_free else F32
    function = Function(
        grid=F32, squares=energy, earlier=energy, path=I64, table=F32, errors=F32, residuals=F32, steps=int, n1=int
    )
    grid, squares, earlier, path, table, errors, residuals = function.arrays.values()
    steps, n1 = function.ints.values()
    state, level = function.local(F32, recipe.state_size), function.local(F64)
    level[0] = 0
    for slot, width in recipe.state_parts(function.each):
        state.at(slot).wide(width)[0] = 0
    with function.loop(0, steps) as i:
        here = path[i]
        point = Point(
            function, recipe, table, state, level, grid.at(here), squares.at(here),
            earlier[here] if recipe.rows else None, [n1 * j for j, _ in recipe.rows], i, [],
        )  # fmt: skip
        outcome = step(point, grid[here])
        errors[here], residuals[here] = outcome.error, outcome.residual
    return function.source()
