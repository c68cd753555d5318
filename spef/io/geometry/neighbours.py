"""Which of a recording's channels are neighbours, so that they may predict one another.

Nameless channels lie side by side, as a fibre's do. A name says that a channel is another station's, sensor's or
component's, and so does a `trid`. With key=none the stations are an array, and only the components stay apart.
"""

from __future__ import annotations

import re

import numpy as np

from spef.base.arrays import Ints
from spef.io.coordinates import is_nameless, names_of
from spef.io.layout import Layout

FIBRE = r"([^.]*\.[^.\d]*)\d+(\.[^.]*\..SF)"
"""In miniSEED, a fibre's channels are numbered stations that measure strain along it."""
COMPONENT = r"[^.]*\.[^.]*\.[^.]*\.([^.]*)"


def families(layout: Layout, key: str | int | None) -> list[Ints] | None:
    """The places in a section of each set of neighbours. None if all are one."""
    names, codes = names_of(layout.coordinates), layout.coordinates.get("trid")
    kinds = codes.values.tolist() if codes and codes.axes == (2,) else None
    if not (names or kinds):
        return None
    found: dict[tuple[str, object], list[int]] = {}
    for place in range(layout.axes[1].n or 0):
        family = _family(names[place], key == "none") if names else ""
        found.setdefault((family, kinds and kinds[place]), []).append(place)
    return list(map(np.array, found.values())) if len(found) > 1 else None


def _family(name: str, is_array: bool) -> str:
    if is_array:
        return match[1] if (match := re.fullmatch(COMPONENT, name)) else ""
    if match := re.fullmatch(FIBRE, name):
        return match[1] + match[2]
    return "" if is_nameless(name) else name


def are_alone(layout: Layout, key: str | int | None) -> bool:
    """Whether there are several channels, and none has a neighbour."""
    return len(families(layout, key) or ()) == (layout.section or layout.traces)


def forms_cubes(layout: Layout) -> bool:
    """Sections with names are a radar's antennas, or components."""
    return not names_of(layout.coordinates, 3)
