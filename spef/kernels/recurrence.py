"""One step of the streaming filter. Every kernel is a loop around this.

The loop is closed: the forward step rebuilds the sample from its rounded residual with the inverse's own
operations and adapts on that, so both directions hold the same bits. The order of operations here and in
the update rules is therefore part of the format of every stored residual.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from spef.kernels.emit import Array, Value, minimum, where
from spef.kernels.gradient import Gradient
from spef.kernels.lattice import Lattice
from spef.kernels.point import Point
from spef.kernels.recipe import MEMORY, TABLE_ROWS, WARM_UP

SMALLEST = 2.0**-126


class Outcome(NamedTuple):
    data: Value
    residual: Value


def step(point: Point, given: Value, coefficients: Array | None = None) -> Outcome:
    """Filter the sample `given`, or invert the residual `given`."""
    recipe = point.recipe
    inverse = recipe.task == "inverse"
    gain = _blend_neighbours(point)
    rule = Lattice(point) if recipe.lattice else Gradient(point)
    prediction = rule.dot()
    if point.state.lanes > 1:
        point.function.keep_in_memory(point.state, point.history)

    if recipe.unit_free:
        # An exact zero stands for itself in both domains, so a live residual must not be one.
        live = ~given.equals(0)
        error = given + prediction
        residual = given if inverse else where(live, where(error.equals(0), SMALLEST, error), 0)
        data = where(live, residual - prediction, 0)
        _record(point, coefficients)
        count = point.state[recipe.slots] + where(live, 1, 0)
        point.state[recipe.slots] = count
        rule.adapt(data, residual, live, minimum(rule.training_memory(count), point.table[MEMORY]))
    else:
        assert isinstance(rule, Gradient)
        gain = where(point.seen >= point.table[WARM_UP].to(point.seen.kind), gain, 0)
        shrink = 1 + rule.energy() * gain  # (g + u.u) / g
        residual = given if inverse else (given + prediction) / shrink
        error = residual * shrink
        data = error - prediction
        point.state[recipe.slots] = 1
        rule.adapt_with_gamma(data, residual, error, gain)
        _record(point, coefficients)
    return Outcome(data, residual)


def _record(point: Point, coefficients: Array | None) -> None:
    if coefficients is not None:
        for slot, width in point.slots():
            coefficients[slot] = point.state.load(slot, width)


def _blend_neighbours(point: Point) -> Value:
    """b = sum(lambda_k^2 a_k) / g over the neighbours that exist. Returns the full g over theirs."""
    recipe, state = point.recipe, point.state
    if not point.neighbours:
        return point.table[TABLE_ROWS + 2 * (recipe.axes + 1) - 1]
    sources = [state.load, *point.neighbours]
    exist = [source(recipe.slots, 1) > 0 for source in sources]

    def look_up(column: int, flags: Sequence[Value], row: int = 0) -> Value:
        if not flags:
            return point.table[TABLE_ROWS + row * (recipe.axes + 1) + column]
        *rest, last = flags
        if not rest and not recipe.unit_free:  # a fixed gamma starts each trace from a zero filter
            return look_up(column, rest, 2 * row + 1)
        return where(last, look_up(column, rest, 2 * row + 1), look_up(column, rest, 2 * row))

    *weights, gain = (look_up(column, exist) for column in range(recipe.axes + 1))
    for slot, width in point.slots(count=recipe.unit_free):
        first, *others = (w * source(slot, width) for w, source in zip(weights, sources, strict=True))
        state[slot] = sum(others, first)
    return gain
