"""Marks what is missing, inserts absent traces, fills them and writes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from spef.base import units
from spef.base.errors import ParameterError
from spef.base.needs import Needs
from spef.base.threads import ahead
from spef.io import clock
from spef.io.companion import Companion
from spef.io.geometry.neighbours import are_alone
from spef.io.geometry.new_traces import renumbered
from spef.io.geometry.planner import Plan, is_long
from spef.io.headers import kinds
from spef.io.layout import Axis, Block, Layout
from spef.io.reader import Reader
from spef.io.writer import Writer
from spef.jobs.files import Files, Inputs, Say
from spef.jobs.gathers import through
from spef.jobs.interp.insertion import Insertion
from spef.jobs.interp.regridding import Regridding
from spef.jobs.interp.reports import SPARSE_OUTPUTS, SparseFiles, Tally, check_report, with_distances
from spef.methods.interp.filler import Filler


def needs(layout: Layout, **options: Any) -> Needs:
    return _prepare(layout, **options)[0].needs


def run(inputs: Inputs, say: Say, **options: Any) -> None:
    with Files(options) as files:
        readers = files.each(inputs, live=options.get("direction") == "forward")
        lines = [line for reader in readers for line in _fill(files, reader, **options)]
    for line in lines:
        say(line)


def _fill(
    files: Files, reader: Reader, known: str | None = None, key: str | None = None, cube: bool | None = None,
    distance: str | None = None, report: dict[str, Any] | None = None, **options: Any,
) -> list[str]:  # fmt: skip
    """Returns what to say. `report` is the library's: it gets the result of check=, and what method=sparse found."""
    extras = {name: options.pop(name) for name in SPARSE_OUTPUTS if name in options}
    layout = reader.layout
    filler, insertion, regridding = _prepare(layout, key, **options)
    if filler.method != "sparse":
        units.refuse(f"method={filler.method}", **extras)
    if cube and not filler.needs.cubes:
        units.refuse("regular=" if regridding else f"method={filler.method}", cube=cube)
    if distance and not regridding:
        raise ParameterError("distance= is an output of regular=; give that too")

    mask = files.companion("known", known, reader, mask=True) if known else None
    blocks = ahead(
        _marked(reader.blocks(pieces=is_long(layout, filler.needs) or filler.needs.rank == 1), layout, filler, mask)
    )
    plan = Plan(blocks, layout, filler.needs, key, insertion.planned_cube(cube), for_method=True)
    if reader.comes_in_pieces and filler.needs.rank > 1 and not mask:  # a piece does not show its trace to be dead
        plan.blocks = _marked(plan.blocks, layout, filler, None)
    filler.set_section(plan.n2)
    adder = regridding or insertion
    writer = files.write(reader, adder.axes)
    writer.ensemble, writer.adds_traces = adder.ensemble, bool(regridding) or insertion.adds
    _drop_time_jumps(writer)
    filler.on_sparse = SparseFiles(files, reader, insertion.axes, extras, report).write

    tally = Tally(layout)
    if regridding:
        results = regridding(plan)
    else:
        gathers = insertion.gathers(plan, keyed=key not in (None, "auto", "none"))
        results = (tally.merge(*pair) for pair in ahead(through(filler, gathers)))
    results = plan.in_file_order(results)
    if distance:
        results = with_distances(results, files.write_beside(distance, reader, (Axis(1), Axis(None))))
    files.deliver(renumbered(results, layout, insertion.along) if writer.adds_traces else results, writer)
    if filler.check and report is not None:
        report["check"] = filler.check.result()
    return [str(regridding or tally), *([check_report(filler.check)] if filler.check else [])]


def _prepare(
    layout: Layout, key: str | None = None, restore: str | None = None, regular: str | None = None,
    renumber: bool = False, **options: Any,
) -> tuple[Filler, Insertion, Regridding | None]:  # fmt: skip
    across, no_neighbours = _across(options | {"regular": regular}), are_alone(layout, key)
    is_lone = layout.traces == 1 or (no_neighbours and not across)
    filler = Filler(None if is_lone else layout.n1, **options, regular=bool(regular), d1=layout.seconds)
    insertion = Insertion(layout, filler, restore, renumber)
    if insertion.adds or no_neighbours or filler.method == "sparse":
        filler.needs = filler.needs._replace(across=across, whole_traces=filler.method == "sparse")
    return filler, insertion, Regridding(layout, filler, regular, renumber) if regular else None


def _across(options: dict[str, Any]) -> str | None:
    """The first parameter that asks for a fill from other traces."""
    if options.get("method") not in (None, "stream") and not options.get("densify"):
        return f"method={options['method']}"
    if "," in str(options.get("memory")):
        return "memory= of two numbers"
    return next((f"{name}=" for name in ("densify", "regular", "a", "check", "lambda2") if options.get(name)), None)


def _drop_time_jumps(writer: Writer) -> None:
    """A filled channel is one run of samples, so it cannot go on at other times after a gap."""
    if (lag := clock.largest_lag(writer.coordinates, writer.axes[0], but_first=True)) > clock.NOTABLE_LAG:
        writer.warn(f"a filled channel has one start and step, so its later samples move by up to {lag:.2g} of a step")
    writer.coordinates = clock.without_jumps(writer.coordinates)


def _marked(blocks: Iterable[Block], layout: Layout, filler: Filler, mask: Companion | None) -> Iterator[Block]:
    """With NaN for every missing sample."""
    for block in blocks:
        found = None if block.headers is None else kinds.kinds_of(block.headers, layout.order)
        known = mask.take(block) if mask else None
        gone = filler.find_missing(block.samples, known, None if found is None else found == kinds.DEAD)
        if found is not None:
            gone[found == kinds.AUXILIARY] = False
        np.copyto(block.samples, np.float32(np.nan), where=gone)
        yield block
    if mask:
        mask.finish()
