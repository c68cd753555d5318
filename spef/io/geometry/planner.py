"""The one place that a job asks for its gathers.

Blocks pass through four steps, each of which hands them on as soon as it can:

1. Screen: auxiliary traces are set aside and dead ones zeroed (`order`).
2. Mark: the headers, key= or the input's shape say where gathers start (`rules`, or `frozen`).
3. Separate: each component, on one time axis, becomes a gather, whose dead traces get headers (`dead_trace_headers`).
4. Join: the lines of a survey become a cube, for a method that can use one (`cubes`).

The rules say which of these a method gets, and the planner carries them out. A recording has no headers for them to go
by. Before they start, it is divided into channels that are `neighbours`, and if it is long, into `stretches`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from spef.base.arrays import require_finite
from spef.base.errors import NotACube, ParameterError, warn_user
from spef.base.needs import Needs, longest_stretch
from spef.io import gaps
from spef.io.blocks import Cursor, by_gather
from spef.io.geometry import geometry_warnings, neighbours
from spef.io.geometry.cubes import Cubes
from spef.io.geometry.dead_trace_headers import with_dead_trace_headers
from spef.io.geometry.frozen.boundaries import numbered
from spef.io.geometry.frozen.rules import LONGEST_LINE, FrozenRules
from spef.io.geometry.order import Order
from spef.io.geometry.rules import Rules
from spef.io.layout import Block, Layout, count

if TYPE_CHECKING:
    from spef.io.geometry.stretches import Stretches


def is_long(layout: Layout, needs: Needs) -> bool:
    """Whether a method is to get this input in stretches, and may be given it in pieces."""
    if layout.header_size or needs.gathers != "found" or needs.rank == 3 or needs.live or needs.whole_traces:
        return False
    return needs.fills if layout.n1 is None else layout.n1 > longest_stretch(layout.traces)


class Plan:
    """An input's gathers, each an iterator of blocks. In a cube, a block is one line and has `columns`.

    A method sees no auxiliary trace, zeros for a dead one, one component at a time, and traces on one time axis.
    `in_file_order` undoes all that. With `finite`, a recording's gaps are zeros, and any other NaN is an error.
    `in_order` names a parameter that needs every trace in its place, and is refused if that cannot be.
    Only `for_method` is a recording divided by its neighbours, and in time.
    """

    def __init__(
        self, blocks: Iterable[Block], layout: Layout, needs: Needs, key: str | int | None = None,
        cube: bool | None = None, *, finite: bool = False, quiet: bool = False, in_order: str | None = None,
        for_method: bool = False,
    ) -> None:  # fmt: skip
        self.layout, self._cube, self._quiet, self._in_order = layout, cube, quiet, in_order
        self._rules = rules = (Rules if needs.gathers == "found" else FrozenRules)(layout, needs, key)
        self._order = Order(layout, needs.fills)

        is_kept_together = bool(needs.across or not for_method or needs.gathers != "found" or needs.rank == 3)
        self._families = None if is_kept_together else neighbours.families(layout, key)
        self._has_cubes = neighbours.forms_cubes(layout) and not self._families
        if is_kept_together and not quiet:
            geometry_warnings.review_channels(rules)
        self._stretches: Stretches | None = None
        if self._families or (for_method and is_long(layout, needs)):
            self.is_cube = self._settle_cube()
            self.blocks = self._in_stretches(blocks, finite)
        else:
            self._plan_by_rules(blocks, finite)

        self.arrangement = rules.arrangement
        self.n2 = rules.n2
        """Traces in a section, for a method of rank 3."""
        self.repeats = bool(rules.size)
        """Whether the input is a series of whole gathers, so that what follows it starts a new one."""

    def _plan_by_rules(self, blocks: Iterable[Block], finite: bool) -> None:
        rules = self._rules
        if self.layout.header_size and rules.divides_by != "found" and rules.key != "none" and not self._quiet:
            blocks = geometry_warnings.watched(blocks, rules)
        blocks = self._screened(blocks, finite)
        if rules.asks_headers:
            blocks = Cursor(blocks)
            found = rules.judge(blocks)
            if not self._quiet:
                geometry_warnings.review(found, rules)
        self.is_cube = self._settle_cube()
        self._marked = rules.mark(blocks)
        if rules.is_named and rules.needs.rank > 1 and not self._quiet:
            self._marked = geometry_warnings.of_a_named_key(self._marked, rules)
        self.blocks = self._separated(self.keyed()) if rules.separates or self.is_cube else self.keyed()

    def _in_stretches(self, blocks: Iterable[Block], finite: bool) -> Iterator[Block]:
        from spef.io.geometry.stretches import Stretches  # for a quicker start

        axes, rank = self.layout.axes, 3 if self.is_cube else 2
        size = count(axes[1:rank]) if len(axes) > rank else None
        self._require_order(not self._families or bool((np.diff(np.concatenate(self._families)) > 0).all()))
        self._stretches = Stretches(self.layout, size, self._families, self._rules.needs)

        def planned(stretch: Iterable[Block], number: int) -> Iterator[Block]:
            stretch = self._screened(stretch, finite)
            lines = self._separated(numbered(self._rules.mark(stretch))) if self.is_cube else stretch
            return (block._replace(gather=number) for block in lines)

        return (block for number, one in enumerate(self._stretches.cut(blocks)) for block in planned(one, number))

    def __iter__(self) -> Iterator[Iterator[Block]]:
        return by_gather(self.blocks)

    def marked(self) -> Iterator[Block]:
        """Instead of `blocks`: blocks of many gathers, with their `starts`, which is quicker for very small ones."""
        if not self._rules.separates:
            return self._marked
        return (b if i else b._replace(starts=np.array([0])) for gather in self for i, b in enumerate(gather))

    def keyed(self) -> Iterator[Block]:
        """Instead of `blocks`: numbered by gather alone, with their components and delays as they are."""
        return numbered(self._marked)

    def in_file_order(self, results: Iterable[Block], *, fade: bool = True) -> Iterator[Block]:
        """Every job's results go through this on their way to the output. Without `fade`, stretches are butted."""
        results = map(gaps.restored, results)
        yield from self._stretches.join(results, fade) if self._stretches else self._order.restore(results)

    def _screened(self, blocks: Iterable[Block], finite: bool) -> Iterator[Block]:
        is_empty = True
        for block in gaps.blanked(blocks, self.layout) if finite else blocks:
            traces = len(block.samples)
            if self._rules.screens and block.headers is not None:
                block = self._order.screen(block, finite, self._rules.removed_kinds)
            elif finite:
                require_finite(block.samples, block.trace, block.first_sample)
            self._require_order(len(block.samples) == traces)
            if len(block.samples):
                is_empty = False
                yield block
        if is_empty:
            self._warn("every trace is flagged as auxiliary, so none is changed")

    def _settle_cube(self) -> bool:
        """With cube=y, shots that are numbered on a grid are divided by its lines, as a survey is."""
        rules, grid = self._rules, self._rules.arrangement.grid
        is_regular = bool(self.layout.section) and not rules.is_named and self._has_cubes
        if not self._cube:
            return rules.needs.cubes and self._cube is None and (is_regular or rules.arrangement.is_survey)
        if not rules.needs.cubes:
            raise ParameterError("cube=y does not go with this method; leave one of them out")
        if grid:
            rules.arrangement = rules.arrangement._replace(key=(grid.slow,))
        elif not is_regular:
            raise NotACube("cube=y needs n3, or inline and crossline numbers with one trace in a bin; and no key=")
        return True

    def _separated(self, keyed: Iterable[Block]) -> Iterator[Block]:
        """Steps 3 and 4, which number the gathers anew."""
        rules, number = self._rules, -1
        cubes = Cubes(self.layout, rules.arrangement.grid, self._order.live_header)
        look_ahead = 1 if rules.needs.live else LONGEST_LINE if self.is_cube else rules.look_ahead
        for gather in map(Cursor, by_gather(keyed)):
            while gather.peek(1):
                subgathers, are_rearranged = rules.next_subgathers(gather, look_ahead)
                self._require_order(not are_rearranged)
                if self.is_cube and not are_rearranged:
                    line, continues_cube = cubes.place(subgathers.pop())
                    number += not continues_cube
                    yield line._replace(gather=number)
                while subgathers:
                    if self.is_cube:
                        self._leave_cube(cubes)
                    number += 1
                    if len(subgathers) > 1:
                        self._order.unfinished.add(number)
                    for block in with_dead_trace_headers(subgathers.pop(0), self.layout):
                        yield block._replace(gather=number)

    def _leave_cube(self, cubes: Cubes) -> None:
        cause = "a line holds several components or delays"
        if self._cube:
            raise ParameterError(f"cube=y: {cause}, so the lines cannot form a cube")
        self._warn(f"{cause}, so such lines are taken one at a time")
        cubes.interrupt()

    def _require_order(self, is_kept: bool) -> None:
        if self._in_order and not is_kept:
            raise ParameterError(f"{self._in_order}= needs every trace in its place, but some must be set apart here")

    def _warn(self, message: str) -> None:
        if not self._quiet:
            warn_user(message)
