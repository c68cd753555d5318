"""A recording's channels, with their rates, spans and gaps."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from spef.io import clock
from spef.io.coordinates import UNIT, is_nameless, is_text, names_of, per_trace, places_along
from spef.io.layout import RECORDINGS, Block, Layout

MOST_GAPS = 1000
"""Listed for each channel. All are counted."""
MOST_SHOWN = 5
"""Of a channel's gaps, in the table."""


def is_recording(layout: Layout) -> bool:
    is_named = any(names_of(layout.coordinates, axis) for axis in (2, 3))
    return layout.format in (*RECORDINGS, "recording") or clock.START in layout.keys or is_named


class Spans:
    """Where each trace has samples, from the blocks that go by."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._done = layout, 0
        self._edges: list[list[int]] = []
        """For each trace, where its runs of samples start and stop in turn."""

    def add(self, block: Block) -> Block:
        for trace, row in enumerate(np.atleast_2d(block.samples), block.trace):
            if trace == len(self._edges):
                self._edges.append([])
                self._done = 0
            own = self._edges[trace]
            new = (self._done + np.flatnonzero(np.diff(np.isnan(row), prepend=True, append=True))).tolist()
            own[:] = own[:-1] + new[1:] if own and own[-1:] == new[:1] else own + new
            self._done += len(row)
        return block

    def listed(self) -> list[dict[str, Any]]:
        """Traces in a row that are alike and have no names of their own make one entry."""
        layout, rows = self._layout, np.arange(len(self._edges))
        names, units = [""] * len(rows), [layout.keys.get("data_units")] * len(rows)
        if found := next(((k, some) for k in (2, 3) if (some := names_of(layout.coordinates, k))), None):
            names = [found[1][place] for place in places_along(layout.axes, found[0], rows)]
        if (unit := layout.coordinates.get(UNIT)) and is_text(unit):
            units = per_trace(unit, layout.axes, rows).tolist()
        names = ["" if is_nameless(name) else name for name in names]
        facts = zip(names, units, self._edges, clock.marks_of(layout.coordinates, layout.axes, rows), strict=True)
        entries, first = [], 1
        for (name, unit_name, edges, marks), alike in itertools.groupby(facts):
            last = first + len(list(alike)) - 1
            entry = {"name": name or None, "first": first, "last": last, "unit": unit_name or None}
            entries.append(entry | self._times(edges, marks))
            first = last + 1
        return entries

    def _times(self, edges: list[int], marks: list[clock.Mark]) -> dict[str, Any]:
        """A run ends one step after its last sample."""
        time, zero = self._layout.axes[0], clock.zero_of(self._layout.keys)
        step = self._layout.seconds or time.d or 1

        def moment(sample: int, is_end: bool) -> str | float:
            seconds = (time.o or 0) * (time.unit_in_seconds or 1) + sample * step
            seconds += clock.mark_at(marks, seconds - step * is_end, step).lag_at(seconds)
            return float(f"{seconds:.12g}") if zero is None else clock.text(zero + round(seconds * 1e6) * 1000)

        times = [moment(edge, bool(k % 2)) for k, edge in enumerate(edges[: 2 * MOST_GAPS + 1])]
        return {
            "rate": float(f"{1 / step:.9g}") if self._layout.seconds else None,
            "start": times[0] if edges else None,
            "end": moment(edges[-1], True) if edges else None,
            "samples": sum(edges[1::2]) - sum(edges[::2]),
            "gap_count": max(len(edges) // 2 - 1, 0),
            "gaps": [list(pair) for pair in zip(times[1::2], times[2::2], strict=False)],
        }


def channel_rows(channels: list[dict[str, Any]]) -> list[tuple[str, str]]:
    rows = []
    for one in channels:
        numbers = f"{one['first']}" + f":{one['last']}" * (one["last"] > one["first"])
        count = one["gap_count"]
        facts = [
            one["rate"] and f"{one['rate']:.9g} Hz",
            f"{one['start']} to {one['end']}" if one["samples"] else "no samples",
            f"{count or 'no'} gap{'s' * (count != 1)}",
            one["unit"] and f"in {one['unit']}",
        ]
        rows.append(("channel", " ".join(filter(None, [numbers, one["name"]])) + ", " + ", ".join(filter(None, facts))))
        rows += [("  gap", f"{start} to {end}") for start, end in one["gaps"][:MOST_SHOWN]]
        rows += [("  gap", f"and {count - MOST_SHOWN} more; json=y lists them")] * (count > MOST_SHOWN)
    return rows
