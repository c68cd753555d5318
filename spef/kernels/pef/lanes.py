"""The fast kernel for filters along traces: a trace in each vector lane.

A filter that leans on the previous trace runs as a wavefront, each lane a little behind the one before,
and each thread a little behind the thread before. The bits are those of the serial kernel.
"""

from __future__ import annotations

from spef.compiler.emit import F32, F64, I32, Array, Function, Index, Value, maximum, minimum, where
from spef.kernels.pef.arguments import LaneArguments
from spef.kernels.pef.point import Point
from spef.kernels.pef.recipe import CHUNK, PROGRESS_STRIDE, VECTOR, Recipe
from spef.kernels.pef.recurrence import step

TILE = 4
"""Traces are transposed in squares of this side, which every CPU can shuffle in registers."""


def source(recipe: Recipe, lanes: int) -> str:
    function = Function.taking(LaneArguments, shared=("filters", "progress"))
    arrays, n1 = function.arrays, function.ints["n1"]
    state, history, squares = (arrays[name].wide(lanes) for name in ("state", "history", "squares"))
    reach = recipe.gap + recipe.own
    histories = [history, squares] if not recipe.lattice else [history] if recipe.gap else []
    skew = recipe.skew
    chunk = function.local(F32, CHUNK, lanes)

    # Neighbouring traces sit in the same lane of different registers: most shifts are then free.
    registers = max(1, lanes // VECTOR)
    trace_in = [lane % (lanes // registers) * registers + lane // (lanes // registers) for lane in range(lanes)]
    shift = [trace_in.index(trace - 1) if trace else lanes for trace in trace_in]

    def lane_of(trace: Value) -> Value:
        return trace % registers * (lanes // registers) + trace // registers

    def transpose(traces: Array, count: Value, start: Value, inward: bool) -> None:
        whole = count.equals(lanes) & (start >= (lanes - 1) * skew) & (start + CHUNK <= n1)
        with function.when(whole), function.loop(0, CHUNK, TILE) as t:
            for lane in range(0, lanes, TILE):
                rows = [traces.at((n1 - skew) * trace + start + t) for trace in trace_in[lane : lane + TILE]]
                columns = [chunk.at(t + i).wide(1).at(lane) for i in range(TILE)]
                _transpose_tile(*((rows, columns) if inward else (columns, rows)))
        with function.when(~whole):
            if inward:
                with function.loop(0, CHUNK) as t:
                    chunk[t] = 0
            with function.loop(0, count) as trace:
                top = start - trace * skew
                row, column = traces.at(trace * n1 + top), chunk.wide(1).at(lane_of(trace))
                with function.loop(maximum(0 - top, 0), minimum(n1 - top, CHUNK)) as t:
                    if inward:
                        column[t * lanes] = row[t]
                    else:
                        row[t] = column[t * lanes]

    def advance(clock: Value, count: Value, t: Value) -> None:
        def previous_trace(slot: Index, width: int) -> Value:
            stored = arrays["filters"].at(minimum(clock + recipe.look_ahead, n1) * recipe.shared)
            return state[slot].shuffle(shift, stored[slot])

        point = Point(
            function, recipe, arrays["table"], state, function.local(F64), history.at(t + reach),
            squares.at(t + reach), None, [], clock, [previous_trace] if skew else [],
        )  # fmt: skip
        outcome = step(point, chunk[t])
        chunk[t] = outcome.residual if recipe.task == "forward" else outcome.data
        function.keep_in_memory(state, history, squares)
        if skew:
            times = clock.to(I32) - function.constant(I32, [trace * skew for trace in trace_in])
            state[recipe.slots] = where((times >= 0) & (times < n1.to(I32)), state[recipe.slots], 0)
            last_time, last = clock - (count - 1) * skew, state.wide(1).at(lane_of(count - 1))
            with function.when(last_time >= 0):
                for slot, _ in point.slots(count=True):
                    arrays["filters"][last_time * recipe.shared + slot] = last[slot * lanes]

    # Threads claim groups of traces from the first counter, and each group counts the filters that it has stored.
    progress = arrays["progress"]
    with function.claim(progress, (function.ints["traces"] + (lanes - 1)) // lanes) as group:
        first = group * lanes
        count = minimum(function.ints["traces"] - first, lanes)
        for array, size in [(state, recipe.state_size), *((array, reach) for array in histories)]:
            with function.loop(0, size) as i:
                array[i] = 0
        steps = n1 + (count - 1) * skew
        with function.loop(0, steps, CHUNK) as start:
            transpose(arrays["given"].at(first * n1), count, start, inward=True)
            if skew:
                with function.when(group > 0):
                    function.wait_for(progress.at(group * PROGRESS_STRIDE), minimum(start + (CHUNK + skew), n1))
            with function.loop(0, minimum(steps - start, CHUNK)) as t:
                advance(start + t, count, t)
            if skew:
                function.publish(progress.at((group + 1) * PROGRESS_STRIDE), start + CHUNK - (count - 1) * skew)
            transpose(arrays["result"].at(first * n1), count, start, inward=False)
            for array in histories:
                with function.loop(0, reach) as i:
                    array[i] = array[i + CHUNK]
    return function.source()


def _transpose_tile(sources: list[Array], targets: list[Array]) -> None:
    rows = [source.load(0, TILE) for source in sources]
    for _ in range(2):
        rows = [rows[i].shuffle(order, rows[i + 2]) for i in (0, 1) for order in ((0, 4, 1, 5), (2, 6, 3, 7))]
    for target, row in zip(targets, rows, strict=True):
        target[0] = row
