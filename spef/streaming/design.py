"""A filter's shape and its rate of adaptation, from the user's parameters."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, Ints
from spef.base.errors import ParameterError, warn_user
from spef.base.units import Length, Lengths
from spef.kernels.pef.recipe import LEANING_PERIOD, MEMORY, TABLE_ROWS, UNIT, WARM_UP, Recipe

DEFAULT_NA = 10
"""About a wavelet's length."""
MOST_COEFFICIENTS = 2048
"""A larger filter would take long to compile, and longer to train than a gather lasts."""
LONGEST_GAP = 100_000
"""In samples. It bounds the history that a filter keeps."""
LONGEST_LINKED_TRACE = 1 << 20
"""In samples. The filters of a longer trace, kept for the next one to lean on, would take too much memory."""
GAMMAS = (1e-19, 1e19)
"""The range whose squares fit float32."""
LOOK_AHEAD = 6
"""Under memory=, the previous trace lends its filter from this many samples later. Filters then reach the
top of a trace already trained, and the average leans on later times as well as earlier ones."""
BOX_LOOK_AHEAD = 3 * LEANING_PERIOD - 1
"""With helix=n, the previous trace lends its filter from this many samples later, which is how much training a filter
gains with each trace. More would idle the lanes at a trace's ends. It is the last sample of a period, since a box lends
only then."""
BOX_TRACES = 4
"""With helix=n the filters of about so many traces are averaged, so each needs only that share of the memory."""
BOX_ACROSS = 1 / 14
"""With helix=n, the memory across traces as a share of that along time: the best on field sections."""
HELIX_MEMORY = 4.0
"""Default samples for each coefficient on a helix. Few, since the direct update learns slowly anyway."""
BOX_MEMORY = 2.5
"""Default samples for each coefficient with helix=n, whose update is direct and so learns slowly anyway."""
SYMMETRIC_MEMORY = 2.0
"""Default samples for each coefficient with symmetric=y, whose update is direct and so learns slowly anyway."""
TRACE_MEMORY = 10.0
"""Default samples for each coefficient of a lattice along traces."""
GAPPED_MEMORY = 25.0
"""Default samples for each coefficient of a lattice with a gap."""
LEAST_BOX_MEMORY = 20
"""Added to the default memory with helix=n: a small box learns its shape soon, and then gains from being steady."""
TRACE_ACROSS = 5
"""By default a filter along traces remembers so many times more samples than traces."""


class Shape(NamedTuple):
    """Lags gap + 1 .. gap + own on the output's trace, and -half .. half on each earlier one in `rows`."""

    gap: int
    own: int
    half: int = 0
    rows: tuple[tuple[int, int], ...] = ()

    @property
    def size(self) -> int:
        return self.own + len(self.rows) * (2 * self.half + 1)

    @property
    def rank(self) -> int:
        return 3 if any(k for _, k in self.rows) else 2 if self.rows else 1

    @property
    def width(self) -> int:
        """The traces that a section must have."""
        return 2 * max(j for j, _ in self.rows) + 1 if self.rank == 3 else 1

    def offsets(self) -> Ints:
        """Each coefficient's steps back along axes 1, 2 and 3, in order of helix lag."""
        own = [(self.gap + 1 + i, 0, 0) for i in range(self.own)]
        return np.array(own + [(i, j, k) for j, k in self.rows for i in range(-self.half, self.half + 1)])

    def lags(self, n1: int, n2: int) -> Ints:
        return self.offsets() @ np.array([1, n1, n1 * n2])


def make_shape(na: Length | None, a: Lengths | None, gap: Length | None, d1: float | None) -> Shape:
    skipped = units.whole("gap", 0 if gap is None else gap, d1, time=True)
    if skipped > LONGEST_GAP:
        raise ParameterError(f"gap={gap}: the limit is {LONGEST_GAP} samples")
    if a is None:
        shape = Shape(skipped, units.whole("na", DEFAULT_NA if na is None else na, d1, time=True, least=1))
        size = shape.size
    else:
        units.refuse("a=", na=na)
        box = [units.whole("a", n, d1, time=axis == 0, least=1) for axis, n in enumerate(units.per_axis("a", a))]
        a1, a2, a3 = [*box, 1][:3] if len(box) > 1 else (box[0], box[0], 1)
        size = a1 * a2 * a3
        if skipped > a1 // 2:
            cause = f"a box of {a1} samples has only {a1 // 2} on the output's own trace to skip"
            warn_user(f"gap={gap} acts as gap={a1 // 2}: {cause}")
        if size <= MOST_COEFFICIENTS:
            across = range(-(a2 // 2), a2 // 2 + 1) if a3 > 1 else range(a2)
            rows = tuple((j, k) for k in range(a3) for j in across if k or j > 0)
            shape = Shape(min(skipped, a1 // 2), max(a1 // 2 - skipped, 0), a1 // 2 if rows else 0, rows)
    if size > MOST_COEFFICIENTS:
        raise ParameterError(f"a filter of {size} coefficients is over the limit of {MOST_COEFFICIENTS}")
    if not shape.size:
        raise ParameterError(f"a={a} leaves no coefficients; use a larger box or a smaller gap=")
    return shape


class Rate(NamedTuple):
    """How firmly each axis's previous filter holds the next one."""

    rule: str
    """"memory", "eps" or "lambda": the parameter it came from, which also decides how a stream starts."""
    values: tuple[float, ...]
    origin: str = "given"
    """Or "default"; or "auto", for which the values are only where the search starts."""

    @property
    def weights(self) -> list[float]:
        return [value if self.rule == "memory" else value * value for value in self.values]

    def __str__(self) -> str:
        if self.rule == "lambda":
            return " ".join(f"lambda{k + 1}={value:g}" for k, value in enumerate(self.values))
        return f"{self.rule}=" + ",".join(f"{value:g}" for value in self.values)


def make_rate(
    memory: Lengths | None, eps: float | str | None, lambdas: tuple[float | None, ...], d1: float | None
) -> Rate | None:
    """None when no rate was given."""
    named = {f"lambda{k + 1}": value for k, value in enumerate(lambdas)}
    if memory is not None:
        units.refuse("memory=", eps=eps, **named)
        items = units.per_axis("memory", memory)
        rule, values = "memory", [units.number("memory", n, d1, time=k == 0) for k, n in enumerate(items)]
    elif eps is not None:
        units.refuse("eps=", **named)
        rule, values = "eps", [units.number("eps", eps)]
    elif any(value is not None for value in lambdas):
        rule, values = "lambda", [units.number(name, value or 0) for name, value in named.items()]
    else:
        return None
    while len(values) > 1 and not values[-1]:
        values.pop()
    rate = Rate(rule, tuple(values))
    if rule == "memory" and not 1 <= sum(values) <= 1e30:
        raise ParameterError(f"{rate}: must be between 1 and 1e30")
    (least, most), nonzero = GAMMAS, [value for value in values if value]
    if rule != "memory" and not (nonzero and least <= min(nonzero) and max(nonzero) <= most):
        raise ParameterError(f"{rate}: must be between {least:g} and {most:g}; memory= suits data in any units")
    return rate


class Design(NamedTuple):
    shape: Shape
    rate: Rate
    symmetric: bool = False
    helix: bool = True
    gaps: bool = False
    """Whether each sample comes with its own gap."""

    @property
    def rank(self) -> int:
        """The number of axes that the filter's state runs along."""
        return max(self.shape.rank, len(self.rate.values))

    @property
    def recipe(self) -> Recipe:
        unit_free, axes = self.rate.rule == "memory", len(self.rate.values)
        recipe = Recipe(*self.shape, unit_free, axes, self.symmetric, 0, self.helix, self.gaps)
        if unit_free and axes > 1 and self.rate.values[0]:
            ahead = max(BOX_LOOK_AHEAD, self.shape.half | LEANING_PERIOD - 1) if recipe.box else LOOK_AHEAD
            recipe = recipe._replace(look_ahead=ahead)
        return recipe._replace(gap=1) if self.gaps else recipe

    def for_traces(self, n1: int | None) -> Design:
        """By default, very long traces do not lean on each other: a trace of filters would be too large."""
        if self.rate.origin == "given" or self.shape.rows or (n1 and n1 <= LONGEST_LINKED_TRACE):
            return self
        return self._replace(rate=self.rate._replace(values=(sum(self.rate.values),)))

    def table(self, reach: int, axes: int) -> Floats:
        """The kernel's constants, for data that has only so many axes."""
        weights, recipe = np.array(self.rate.weights), self.recipe
        unit_free, total = self.rate.rule == "memory", weights.sum()
        weights = weights[:axes]
        weights[1:] *= recipe.period  # leaning less often, it leans harder
        head = np.zeros(TABLE_ROWS)
        head[UNIT] = 1 / math.sqrt(total)
        head[MEMORY] = total if unit_free else 0
        if recipe.period > 1:
            head[MEMORY] *= recipe.weight / self.shape.size / BOX_TRACES
        head[WARM_UP] = reach if self.rate.rule == "eps" else 0
        rows = []
        for subset in range(2**axes):
            exist = subset >> np.arange(axes) & 1
            present = weights * exist if weights @ exist or not unit_free else exist
            rows += [*present / (present.sum() or 1), min(total / (present.sum() or total), 1e30)]
        return np.array([*head, *rows], np.float32)


def default_rate(shape: Shape, symmetric: bool, helix: bool, gapped: bool) -> Rate:
    """Enough samples to estimate this many coefficients, mostly along time."""
    if shape.rows:
        samples = HELIX_MEMORY * shape.size if helix else BOX_MEMORY * shape.size + LEAST_BOX_MEMORY
        return Rate("memory", (samples,) if helix else (samples, samples * BOX_ACROSS), "default")
    samples = (GAPPED_MEMORY if gapped else TRACE_MEMORY) * max(shape.size, DEFAULT_NA)
    samples = SYMMETRIC_MEMORY * shape.size if symmetric else samples
    return Rate("memory", (samples, samples / TRACE_ACROSS), "default")


def without_helix(design: Design) -> Design:
    """The design for helix=n. No filter runs from one trace into the next, so it has to lean on it instead."""
    rate = design.rate
    if not design.shape.rows:
        raise ParameterError("helix=n needs a box of two or more traces, such as a=5,5; along traces nothing joins")
    if len(rate.values) > 2:
        raise ParameterError(f"{rate}: with helix=n a filter leans only along time and on the previous trace")
    if rate.rule == "eps":
        rate = rate._replace(rule="lambda")
    elif rate.rule == "memory" and len(rate.values) == 1:
        along = rate.values[0] / (1 + BOX_ACROSS)
        rate = rate._replace(values=(along, along * BOX_ACROSS))
    return design._replace(rate=rate, helix=False)


def make_design(
    *, na: Length | None = None, a: Lengths | None = None, gap: Length | None = None, memory: Lengths | None = None,
    eps: float | None = None, lambda1: float | None = None, lambda2: float | None = None, lambda3: float | None = None,
    symmetric: bool = False, helix: bool = True, gaps: object = None, d1: float | None = None,
) -> Design:  # fmt: skip
    """Of `gaps`, it only notes whether there are any."""
    shape = make_shape(na, a, gap, d1)
    varying_gap = gaps is not None
    if varying_gap:
        units.refuse("gaps=", gap=gap, a=a)
    rate = default_rate(shape, symmetric, helix, gapped=bool(shape.gap) or varying_gap)
    if isinstance(memory, str) and memory == "auto":
        units.refuse("memory=auto", eps=eps, lambda1=lambda1, lambda2=lambda2, lambda3=lambda3, gaps=varying_gap)
        rate = rate._replace(origin="auto")
    else:
        rate = make_rate(memory, eps, (lambda1, lambda2, lambda3), d1) or rate
    design = Design(shape, rate, symmetric, gaps=varying_gap)
    return design if helix else without_helix(design)
