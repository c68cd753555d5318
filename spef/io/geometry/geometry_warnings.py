"""Warns where the gathers that a method gets are probably not what was meant."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Ints, live_traces
from spef.base.errors import warn_user
from spef.io.geometry import neighbours
from spef.io.geometry.frozen.arrangement import Arrangement, arrangement_of
from spef.io.geometry.frozen.rules import FrozenRules
from spef.io.headers import kinds
from spef.io.layout import Block

NARROWEST_GATHER = 5
"""In traces. A narrower gather leaves a filter hardly any neighbours."""
LONE_SHARE = 0.8
"""With more gathers than this for each trace, the key was not meant as one."""


def watched(blocks: Iterable[Block], rules: FrozenRules) -> Iterator[Block]:
    """The same blocks, without delay, for a method that ignores what its headers show."""
    seen: list[Ints] = []
    wanted = rules.look_ahead if rules.needs.rank > 1 else 0
    filters_others = not rules.screens
    for block in blocks:
        if filters_others:
            others = np.flatnonzero(~kinds.is_live(kinds.kinds_of(block.header_rows, rules.layout.order)))
            if len(others := others[live_traces(block.samples[others])]):
                _warn(f"trace {block.trace + others[0] + 1} is auxiliary or flagged dead, yet it is filtered as data")
                filters_others = False
        if wanted:
            seen.append(block.header_rows[:wanted])
            wanted -= len(seen[-1])
            if not wanted:
                _review_ignored(np.concatenate(seen), rules)
        yield block
    if wanted and seen:
        _review_ignored(np.concatenate(seen), rules)


def review(found: Arrangement, rules: FrozenRules) -> None:
    """Of what the headers show. Very small gathers may be a profiler's pings, or the levels of a borehole tool."""
    is_narrow = 0 < (found.usual_size or 0) < NARROWEST_GATHER and not (found.is_survey or found.sweep)
    if found.has_gathers and found != rules.arrangement:
        _warn(f"the traces form gathers by {found.name}, yet they are taken as one")
    elif is_narrow and rules.needs.rank > 1:
        warn_user(
            f"the gathers by {found.name} hold about {found.usual_size} traces, and each is taken alone; "
            f"give key={found.name} if that is meant, else component=, key=none or another sort order"
        )


def of_a_named_key(marked: Iterable[Block], rules: FrozenRules) -> Iterator[Block]:
    """The same blocks, with a warning if the key changes at nearly every trace."""
    blocks, traces, gathers = iter(marked), 0, 0
    for block in blocks:
        traces, gathers = traces + len(block.samples), gathers + len(block.starts)
        yield block
        if traces >= rules.look_ahead:
            break
    if gathers > max(1, LONE_SHARE * traces):
        warn_user(
            f"key={rules.key} leaves one trace in each gather, so none has a neighbour; "
            f"if its values are channels that take turns, give component={rules.key} instead"
        )
    yield from blocks


def review_channels(rules: FrozenRules) -> None:
    """For a method that takes all of a recording's channels for neighbours."""
    needs, layout = rules.needs, rules.layout
    if needs.across and neighbours.families(layout, "none"):
        cure = "choose one with channels="
    elif rules.key == "none" or needs.rank == 1:
        return
    elif neighbours.families(layout, None) or (needs.rank == 3 and not neighbours.forms_cubes(layout)):
        apart = "one number for memory=, and no a=, keeps them apart; " * (needs.gathers == "fixed")
        cure = apart + "key=none hides this warning"
    else:
        return
    cause = f"{needs.across} takes them for neighbours" if needs.across else "the filter runs on from one to the next"
    warn_user(f"the channels are of several stations, sensors or components, yet {cause}; {cure}")


def _review_ignored(headers: Ints, rules: FrozenRules) -> None:
    found = kinds.kinds_of(headers, rules.layout.order)
    is_divided = rules.is_named or rules.layout.section or rules.divides_by == "lines" or rules.needs.rank == 3
    if np.count_nonzero(np.diff(found[kinds.is_live(found)])) > len(found) / 2 and not rules.separates:
        _warn("the traces are interleaved components, yet they are filtered as one")
    elif not is_divided and (arrangement := arrangement_of(headers, rules.layout)).has_gathers:
        _warn(f"the traces form gathers by {arrangement.name}, yet they are filtered as one")


def _warn(problem: str) -> None:
    warn_user(f"{problem}; key=auto mends that, and key=none hides this warning")
