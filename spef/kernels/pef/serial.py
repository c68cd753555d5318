"""The general kernel: one sample after another, with the filter's runs on earlier traces as vectors.

Each sample waits for the one before. Several gathers, one in each lane, share that wait, and keep their own bits.
"""

from __future__ import annotations

from spef.compiler.emit import F32, F64, Array, Function, Value, minimum, pairwise_sum, side_by_side, where
from spef.kernels.pef.arguments import SerialArguments
from spef.kernels.pef.holes import LATE_STEP, Gauges
from spef.kernels.pef.point import Point
from spef.kernels.pef.recipe import GAUGE_REACH, GAUGES, VECTOR, Recipe
from spef.kernels.pef.recurrence import fill_step, step

STRETCH = 256
"""Samples whose energies are summed ahead at once: they stay in the first-level cache."""


def source(recipe: Recipe, lanes: int) -> str:
    energy = F64 if recipe.unit_free else F32
    filling = recipe.task == "fill"
    function = Function.taking(SerialArguments, energy=energy)
    arrays, ints = function.arrays, function.ints
    for name in ("state", "level", "filters", "history", "squares", "windows"):
        arrays[name] = arrays[name].wide(lanes)
    inputs, outputs = ([arrays[name].follow(lane, F32) for lane in range(lanes)] for name in ("given", "result"))
    n1, n2 = ints["n1"], ints["n2"]
    row_lags = [n1 * (n2 * k + j) for j, k in recipe.rows]
    state, level = function.local(F32, recipe.state_size, lanes), function.local(F64, 1, lanes)
    running = function.local(F32, GAUGES)

    local, saved = (state, level, running), (arrays["state"], arrays["level"], arrays["gauges"])

    def copy_state(source: tuple[Array, ...], target: tuple[Array, ...], keep: Value) -> None:
        """Filter, level and gauges; zeros instead unless `keep`. A helix's gauges outlive its filter."""
        for slot, width in recipe.state_parts(function.each):
            target[0][slot] = where(keep, source[0].load(slot, width), 0)
        target[1][0] = where(keep, source[1][0], 0)
        for i in range(GAUGES if filling else 0):
            target[2][i] = source[2][i] if recipe.rows else where(keep, source[2][i], 0)

    # The earlier traces' share of u.u is summed in vectors, a stretch at a time: first along each run, once,
    # and then across runs. A stretch ends before the filter's nearest run could reach into it.
    history, squares, windows = (arrays[name] for name in ("history", "squares", "windows"))
    stretch = minimum(n1 - recipe.half, STRETCH) if recipe.rows else n1
    earlier = function.local(energy, STRETCH, lanes)

    def sum_windows(first: Value, count: Value) -> None:
        if recipe.rows:
            with function.loop(first, first + count, VECTOR) as t:
                windows[t] = pairwise_sum([squares.load(t - i, VECTOR) for i in range(2 * recipe.half + 1)])

    def sum_earlier_traces(first: Value, count: Value) -> None:
        if recipe.rows:
            with function.loop(0, count, VECTOR) as t:
                earlier[t] = pairwise_sum([windows.load(first + t + recipe.half - lag, VECTOR) for lag in row_lags])

    def advance(point: Point, sample: Value, t: Value) -> None:
        given = side_by_side([samples[sample] for samples in inputs])
        if recipe.varying_gap:
            point.own_gap = arrays["gaps"][sample]
        if filling:
            row = [arrays["gauges"].at((t + 1) * GAUGES + i) for i in range(recipe.row_gauges)] if recipe.rows else []
            noise = arrays["noise"][sample] if recipe.noise else None
            result = fill_step(point, given, Gauges(point, running, row, GAUGE_REACH * GAUGES, noise))
        else:
            coefficients = arrays["coefficients"].at(sample * recipe.slots) if recipe.coefficients else None
            outcome = step(point, given, coefficients)
            result = outcome.residual if recipe.task == "forward" else outcome.data
        for lane, samples in enumerate(outputs):
            samples[sample] = result.pick([lane], 1)

    with function.loop(0, ints["traces"]) as trace:
        copy_state(saved, local, ints["restart"].equals(0))
        done = trace * n1
        helix_done = done if recipe.rows else 0
        origin = ints["position"] + helix_done

        # The stored filters: one trace of them, or an empty trace and then a plane.
        stride = (n1 + recipe.look_ahead) * recipe.shared
        filters = arrays["filters"]
        if recipe.axes == 3:
            filters = filters.at(((ints["first_trace"] + trace) % n2 + 1) * stride)

        with function.loop(0, n1, stretch) as start:
            stop = minimum(start + stretch, n1)
            sum_earlier_traces(origin + start, stop - start)
            with function.loop(start, stop) as t:
                here = filters.at(t * recipe.shared)
                later = here.at(recipe.look_ahead * recipe.shared)
                neighbours = [[], [later.load], [later.at(0 - stride).load, later.load]][recipe.axes - 1]
                point = Point(
                    function, recipe, arrays["table"], state, level, history.at(origin + t), squares.at(origin + t),
                    earlier[t - start] if recipe.rows else None, row_lags, ints["seen"] + helix_done + t, neighbours,
                    running.at(LATE_STEP) if recipe.late else None,
                )  # fmt: skip
                advance(point, done + t, t)
                if neighbours:
                    for slot, width in point.slots(count=True):
                        here[slot] = state.load(slot, width)
            sum_windows(origin + start, stop - start)

        copy_state(local, saved, keep=trace >= 0)
    return function.source()
