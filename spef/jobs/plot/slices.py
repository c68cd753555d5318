"""Three slices through a cube of any size, from one pass over it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from spef.base import units
from spef.base.arrays import Floats
from spef.base.errors import DataError, ParameterError
from spef.base.needs import Needs
from spef.io.blocks import by_gather, joined
from spef.io.geometry.planner import Plan
from spef.io.geometry.survey import EMPTIEST_SURVEY
from spef.io.layout import Block
from spef.jobs.plot.reduction import Thumbnail
from spef.jobs.plot.view import Scale, View, value_on

CANDIDATES = 16
"""A pipe does not say where its middle will be, so this many evenly spread slices are kept until its end."""


class Slice(NamedTuple):
    title: str
    down: Scale
    across: Scale
    content: Thumbnail


class _Candidates:
    """The slices worth keeping along one axis: the nearest to `wanted`, or else some from end to end."""

    def __init__(self, wanted: float | None) -> None:
        self._wanted, self._stride = wanted, 1
        self._ranks: dict[float, int] = {}
        self.kept: dict[float, Thumbnail] = {}

    def offer(self, places: Iterable[float]) -> None:
        for place in places:
            if place not in self._ranks:
                self._ranks[place] = len(self._ranks)
                if self._wanted is not None:
                    self.kept[place] = Thumbnail()
                    self.kept = {(best := self._nearest(self._wanted)): self.kept[best]}
                elif self._ranks[place] % self._stride == 0:
                    self.kept[place] = Thumbnail()
            if len(self.kept) > CANDIDATES:
                self._stride *= 2
                self.kept = {at: one for at, one in self.kept.items() if self._ranks[at] % self._stride == 0}

    def choice(self) -> tuple[float, Thumbnail]:
        low, high = min(self._ranks), max(self._ranks)
        if self._wanted is not None and not low <= self._wanted <= high:
            raise ParameterError(f"frame=: {self._wanted:g} is outside the cube, which spans {low:g} to {high:g} there")
        place = self._nearest((low + high) / 2 if self._wanted is None else self._wanted)
        return place, self.kept[place]

    def _nearest(self, target: float) -> float:
        return min(self.kept, key=lambda place: abs(place - target))


def three_slices(blocks: Iterable[Block], view: View, frame: Any) -> list[Slice]:
    """Through the point `frame`, given on the three axes, or else near the middle."""
    layout = view.layout
    try:
        plan = Plan(blocks, layout, Needs(cubes=True), None, True, quiet=True)
    except ParameterError:
        raise ParameterError("kind=cube needs n3, or inline and crossline numbers with one trace in a bin") from None
    grid = plan.arrangement.grid
    if grid:
        along, lines = Scale(1, 0, grid.fast.name), Scale(1, 0, grid.slow.name)
    else:
        along, lines = Scale.of(layout.axes[1], "Axis 2", "Trace"), Scale.of(layout.axes[2], "Axis 3", "Section")
    given = [] if frame is None else units.per_axis("frame", frame)
    values = [value_on("frame", value, None if axis else layout) for axis, value in enumerate(given)]
    time, column, line = [*values, None, None, None][:3]

    columns, sections, flat, sample = _Candidates(column), _Candidates(line), {}, 0
    firsts: dict[float, int] = {}
    for number, block in enumerate(map(joined, by_gather(plan.keyed()))):
        samples = view.shown(block.samples, view.gain(block.samples))
        sample = samples.shape[1] // 2 if time is None else round((time - view.time.origin) / view.time.step)
        if not 0 <= sample < samples.shape[1]:
            raise ParameterError(f"frame=: {time:g} is outside the traces")
        x, y = along.values(np.arange(len(samples))), float(lines.values(np.array(number)))
        if grid and block.headers is not None:
            x, y = grid.fast.get(block.headers, layout.order), float(grid.slow.get(block.headers[0], layout.order))
        firsts.setdefault(y, int(block.numbers[0]) + 1)
        flat[y] = x, np.nan_to_num(samples[:, sample], posinf=0, neginf=0)
        sections.offer([y])
        columns.offer(x.tolist())
        if y in sections.kept:
            sections.kept[y].add(samples, x)
        for row in np.flatnonzero(np.isin(x, list(columns.kept))):
            columns.kept[x[row]].add(samples[row : row + 1], np.array([y]))

    _require_a_grid(firsts, lines)
    (column, crossing), (line, section) = columns.choice(), sections.choice()
    at = f"{view.time.label} {view.time.values(np.array(sample)):g} {view.time.unit}"
    return [
        Slice(f"{lines.label} {line:g}", view.time, along, section),
        Slice(f"{along.label} {column:g}", view.time, lines, crossing),
        _time_slice(at, flat, along, lines),
    ]


def _require_a_grid(firsts: dict[float, int], lines: Scale) -> None:
    """`firsts` has each line's first trace. The time slice has a row for every line between them."""
    numbers = np.array(sorted(firsts))
    if len(numbers) > 1 and np.ptp(numbers) > EMPTIEST_SURVEY * len(numbers) * np.diff(numbers).min():
        wild = numbers[abs(numbers - np.median(numbers)).argmax()]
        raise DataError(f"trace {firsts[wild]} has {lines.label} {wild:.0f}, far from the other lines; mend the header")


def _time_slice(title: str, flat: dict[float, tuple[Floats, Floats]], along: Scale, lines: Scale) -> Slice:
    x, y = np.unique(np.concatenate([places for places, _ in flat.values()])), np.array(sorted(flat))
    step = float(np.diff(y).min()) if len(y) > 1 else 1
    image = np.zeros((len(x), round((y[-1] - y[0]) / step) + 1), np.float32)
    for line, (places, values) in flat.items():
        image[np.searchsorted(x, places), round((line - y[0]) / step)] = values
    content = Thumbnail()
    content.add(image, x)
    return Slice(title, lines._replace(step=step, origin=float(y[0])), along, content)
