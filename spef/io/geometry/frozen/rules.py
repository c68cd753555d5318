"""From a method's needs and key= to its gathers. Frozen: see the package's docstring."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from spef.base.arrays import Ints
from spef.base.errors import ParameterError
from spef.base.needs import Needs
from spef.io.blocks import Cursor
from spef.io.geometry.frozen import boundaries, subgathers
from spef.io.geometry.frozen.arrangement import Arrangement, arrangement_of, wants_more_lines
from spef.io.headers import kinds, words
from spef.io.layout import Block, Layout, count

LOOK_AHEAD_TRACES = 2048
"""The headers of so many traces decide the gathers. That is several of a usual size."""
LOOK_AHEAD_SAMPLES = 1 << 22
"""Fewer traces decide if they would hold more samples than this, which is 16 MB."""
LONGEST_LINE = 16_384
"""In traces: no survey has longer lines. The look-ahead goes this far to see where they end."""
SURVEY_LOOK_AHEAD_SAMPLES = 1 << 24
"""The most samples that are held to see where a survey's lines end."""


class FrozenRules:
    """For one input. Its blocks go through `judge` and `mark`, and then each gather through `next_subgathers`."""

    def __init__(self, layout: Layout, needs: Needs, key: str | int | None) -> None:
        self.layout, self.needs, self.key = layout, needs, key
        self.divides_by = "found" if key == "auto" else needs.gathers
        self.look_ahead = max(2, min(LOOK_AHEAD_TRACES, LOOK_AHEAD_SAMPLES // (layout.n1 or 1)))
        self.is_named = key not in (None, "auto", "none")
        self.arrangement = self._named(str(key)) if self.is_named else Arrangement()

        has_headers, axes = bool(layout.header_size), max(needs.rank, 2)
        is_shaped = bool(layout.section) or needs.rank == 3
        may_ask = key in (None, "auto") and self.divides_by in ("found", "lines")
        self.asks_headers = has_headers and may_ask and not is_shaped
        """Whether `judge` is needed."""
        self.size = count(layout.axes[1:axes]) if len(layout.axes) > axes else None
        """Traces in a gather, if the input's shape holds several."""
        self.n2 = layout.section or layout.traces

        if layout.component and needs.rank == 3:
            raise ParameterError("component= does not go with a 3-D filter; choose one component with channels=")

        # An inverse must see the very residual, so none of its samples may be zeroed, or padded and cut off again.
        must_invert = needs.gathers == "fixed"
        self.separates = has_headers and bool(self.divides_by == "found" or layout.component) and needs.rank < 3
        """Whether components and delays are told apart."""
        self.aligns = not must_invert
        """Otherwise a change of delay starts another gather."""
        self.screens = self.separates or not must_invert
        """Whether dead and auxiliary traces are kept from the method: removed, or else zeroed."""
        removed = (kinds.AUXILIARY, kinds.DEAD) if must_invert else (kinds.AUXILIARY,)
        self.removed_kinds = removed if self.separates else ()

    def judge(self, cursor: Cursor) -> Arrangement:
        """What the first headers show. It is adopted if the method divides by such an arrangement."""
        found = self.arrangement_from(cursor.peek_headers)
        if self.divides_by == "found" or found.is_survey:
            self.arrangement = found
        return found

    def arrangement_from(self, first_headers: Callable[[int], Ints]) -> Arrangement:
        """`first_headers` gives those of so many traces."""
        headers = first_headers(self.look_ahead)
        furthest = min(LONGEST_LINE, SURVEY_LOOK_AHEAD_SAMPLES // (self.layout.n1 or 1))
        if furthest > self.look_ahead and wants_more_lines(headers, self.layout):
            headers = first_headers(furthest)
        return self.judged(headers)

    def judged(self, headers: Ints) -> Arrangement:
        return arrangement_of(headers, self.layout)

    @property
    def takes_crosslines(self) -> bool:
        """As the sections of a cube that is sorted by them. A filter one trace wide takes each trace as a section."""
        return self.needs.width > 1

    def mark(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """The blocks with their `starts`. For a 3-D filter on SEG-Y, the first inline settles `n2`."""
        layout = self.layout
        if self.needs.rank == 3 and layout.format == "segy" and not layout.section and self.key != "none":
            self.n2, blocks = boundaries.regular_lines(blocks, layout.order, self.takes_crosslines)
        if not self.arrangement.key:
            return boundaries.by_count(blocks, self.size)
        by_key = boundaries.by_key_of_live_traces if self.separates else boundaries.by_key
        return by_key(blocks, self.arrangement, layout.order)

    def next_subgathers(self, gather: Cursor, look_ahead: int) -> tuple[list[Iterable[Block]], bool]:
        """What the method is to see next of a gather, as gathers of their own; and whether they were rearranged."""
        if not self.separates:
            return [gather], False
        if subgathers.can_stream(gather.peek_headers(look_ahead), self.layout, self.needs.live):
            return [subgathers.while_alike(gather, self.layout)], False
        components = subgathers.take_components(gather, self.layout, self.aligns)
        return [[block] for block in components], len(components) > 1 or components[0].padding > 0

    def _named(self, key: str) -> Arrangement:
        if not self.layout.header_size:
            raise ParameterError(f"key={key}: {self.layout.format} has no trace headers; its gathers are along n3")
        if self.needs.rank == 3 and not self.layout.section:
            raise ParameterError("with key=, a 3-D filter needs the number of traces in a section; give n2=")
        return Arrangement(words.find_all(key))
