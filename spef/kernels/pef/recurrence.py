"""One step of the streaming filter. Every kernel is a loop around this.

The loop is closed: the forward step rebuilds the sample from its rounded residual with the inverse's own
operations and adapts on that, so both directions hold the same bits. The order of operations here and in
the update rules is therefore part of the format of every stored residual.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

from spef.compiler.emit import Array, Value, minimum, where
from spef.kernels.pef.gradient import Gradient
from spef.kernels.pef.holes import Gauges
from spef.kernels.pef.lattice import Lattice
from spef.kernels.pef.point import Point
from spef.kernels.pef.recipe import MEMORY, TABLE_ROWS, UNSTORED, WARM_UP

SMALLEST = 2.0**-126
"""The least normal float32."""


class Outcome(NamedTuple):
    data: Value
    error: Value
    """Of the prediction, before the update."""
    residual: Value


def step(point: Point, given: Value, coefficients: Array | None = None, gauges: Gauges | None = None) -> Outcome:
    """Filter the sample `given`, or invert the residual `given`. With `gauges`, fill it if it is NaN."""
    recipe = point.recipe
    with point.function.when(point.leans) if point.leans else contextlib.nullcontext():
        gain = _blend_neighbours(point)
    rule = Lattice(point) if recipe.lattice else Gradient(point)
    prediction = rule.dot()
    if point.inside and not recipe.unit_free:  # under memory=, a zero is a mute anyway
        prediction = where(point.inside, prediction, 0)
    if point.state.lanes > 1:
        point.function.keep_in_memory(point.history)

    shrink, live = None, abs(given) > 0
    if recipe.unit_free:
        # An exact zero stands for itself in both domains, so a live residual must not be one.
        mute, error = given.equals(0), given + prediction
        residual = given if recipe.task == "inverse" else where(mute, 0, where(error.equals(0), SMALLEST, error))
        error, data = residual, where(mute, 0, residual - prediction)
    else:
        assert isinstance(rule, Gradient)
        warm_up = point.table[WARM_UP].to(point.seen.kind)
        if point.own_gap:
            warm_up = where(warm_up > 0, point.reach, 0)
        gain = where(point.seen >= warm_up, gain, 0)
        shrink = 1 / (1 + rule.energy() * gain)  # g / (g + u.u), found early so that the update waits on no division
        residual = given if recipe.task == "inverse" else (given + prediction) * shrink
        if recipe.unstored:
            residual = where(given.equals(UNSTORED), (0 + prediction) * shrink, given)
        error = residual / shrink
        data = error - prediction
    if gauges:
        data, error, residual = _fill(point, gauges, Outcome(given, error, residual), prediction, shrink)

    if recipe.unit_free:
        _record(point, coefficients)
        point.state[recipe.slots] = count = point.state[recipe.slots] + where(live, 1, 0)
        # A box starts each trace with a filter that is already trained.
        memory = point.table[MEMORY] if recipe.period > 1 else minimum(rule.training_memory(count), point.table[MEMORY])
        left = rule.adapt(data, error, live, memory)
        return Outcome(data, error, left if left and recipe.task == "walk" else residual)
    assert isinstance(rule, Gradient)
    point.state[recipe.slots] = 1
    rule.adapt_with_gamma(data, residual, error, gain)
    _record(point, coefficients)
    return Outcome(data, error, residual)


def fill_step(point: Point, given: Value, gauges: Gauges) -> Value:
    """The sample `given`, or if it is NaN, its fill."""
    return gauges.restore(given, step(point, gauges.admit(given), gauges=gauges).data)


def _fill(point: Point, gauges: Gauges, known: Outcome, prediction: Value, shrink: Value | None) -> Outcome:
    """A known sample stays as it is. A missing one is the inverse of a residual that is zero, or noise."""
    result = point.function.local(known.data.kind, len(known), point.state.lanes)
    with point.function.either(known.data.equals(known.data)) as (present, absent):
        with present:
            result[0], result[1], result[2] = known
            gauges.note_known(known.data, known.residual)
        with absent:
            noise = gauges.residual()
            error = noise / shrink if shrink else noise
            result[0], result[1], result[2] = error - gauges.restrain(prediction), error if shrink else 0, noise
    gauges.note_any(result[0])
    return Outcome(result[0], result[1], result[2])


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
