"""What each streaming kernel takes. The caller fills one of these in by name, and the kernel reads it by name."""

from __future__ import annotations

from typing import Annotated, NamedTuple

from spef.base.arrays import Floats, Ints

Singles = Annotated[Floats, "float32"]
Doubles = Annotated[Floats, "float64"]
Longs = Annotated[Ints, "int64"]
Energies = Annotated[Floats, "energy"]
"""Sums of squares: float64 under memory=, else float32 in units of gamma^2."""


class SerialArguments(NamedTuple):
    given: Longs
    """The address of each lane's samples, as `result` has those of its output. Each lane is a gather of its own."""
    result: Longs
    gaps: Longs
    """Each sample's gap, if the recipe's varies."""
    coefficients: Singles
    """Receives the filter's slots at every sample, if the recipe says so."""
    traces: int
    n1: int
    n2: int
    first_trace: int
    """Traces before these, since the filter was reset."""
    table: Singles

    state: Singles
    """The filter at the end of the last call, as `level` is the data's power."""
    level: Doubles
    restart: int
    """Whether each trace starts from an empty state."""
    filters: Singles
    """The filter at each sample of the trace, or the plane, before."""

    history: Singles
    squares: Energies
    windows: Energies
    """The sums of `squares` under one run of the filter."""
    position: int
    """Where in those three the next sample goes."""
    seen: int
    """Samples before it, since they were empty."""

    gauges: Singles
    baseline: Singles
    """For a fill: the data's bias, and the value of a mute."""
    noise: Singles
    """The residual that a fill puts in its holes, if the recipe has any."""


class LaneArguments(NamedTuple):
    """Those that `SerialArguments` has too mean the same."""

    given: Singles
    result: Singles
    coefficients: Singles
    traces: int
    n1: int
    table: Singles
    state: Singles
    """Scratch space of one thread, as `history` and `squares` are."""
    history: Singles
    squares: Energies
    filters: Singles
    """The filters that the last trace so far lends."""
    edge: Singles
    """The last traces so far, time by time."""
    section: Singles
    """For a 3-D box: where these traces lie in a store of the latest sections, which has zero traces around each."""
    section_stride: int
    progress: Longs
    """Shared by the threads: the next group of traces to claim, and then how far each group has come."""

    baseline: Singles
    noise: Singles


class WalkArguments(NamedTuple):
    grid: Singles
    n1: int
    squares: Energies
    earlier: Energies
    """At each point, the part of u.u that lies on earlier traces."""
    path: Longs
    steps: int
    table: Singles
    errors: Singles
    residuals: Singles
