"""What a method declares about itself, so that the planner can divide an input for it."""

from __future__ import annotations

from typing import Literal, NamedTuple

LONGEST_STRETCH = 1 << 15
"""In samples, of a long recording. A method's windows of a few dozen such traces take about 100 MB."""
LONGEST_NARROW_STRETCH = 1 << 17
"""For up to `NARROW` traces, where the cost of starting on a gather would otherwise tell."""
NARROW = 4


def longest_stretch(traces: int | None) -> int:
    return LONGEST_NARROW_STRETCH if traces and traces <= NARROW else LONGEST_STRETCH


class Needs(NamedTuple):
    rank: int = 2
    """The axes that it runs along. With 1, nothing passes from trace to trace; with 3, it needs a regular cube."""
    cubes: bool = False
    """Whether it also uses a third axis where the data have one, even a ragged one."""
    gathers: Literal["found", "lines", "given", "fixed"] = "found"
    """What divides an input with no key=: whatever the headers show; only the lines of a 3-D survey; or only n2= and
    n3. With "fixed", as with "given", but every trace takes part, since stored residuals must still invert.
    key=auto divides any of them as "found" does. All but "found" get the rules of `io.geometry.frozen`.
    """
    fills: bool = False
    """Whether traces of NaN come out alive."""
    live: bool = False
    """Whether each trace can come out before the next goes in, so that the planner should not wait either."""
    whole: str | None = None
    """What makes the result for one gather depend on the others, if anything does."""
    whole_traces: bool = False
    """Whether a long recording may not be cut in time."""
    width: int = 1
    """The fewest traces in a section that it can work on, with rank 3."""
    across: str | None = None
    """What was asked that means nothing for a lone trace, so that even a network's channels must be neighbours."""

    def axes(self, cube: bool | None) -> int:
        """How many axes of a regular grid one gather spans."""
        return 3 if self.cubes and cube is not False else max(self.rank, 2)
