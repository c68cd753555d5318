from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from spef.base import units
from spef.base.arrays import Mask
from spef.base.errors import ParameterError
from spef.base.threads import ahead
from spef.io.blocks import Backlog, by_gather, finite, joined
from spef.io.geometry.new_traces import sections
from spef.io.layout import Axes, Axis, Block
from spef.io.reader import Reader
from spef.methods.synth.function import Flaws, generate, model_size, remake
from spef.methods.synth.models import SPACING, geometry
from spef_cli.files import KEY, OUTPUT, UNUSED_JOBS, VERB, Files
from spef_cli.parameters import Parameter, given
from spef_cli.program import program


@program(
    "synth",
    Parameter("kind", str, "stack, shot, cube, texture, sinusoids or noise", "stack"),
    Parameter("n1", int, "samples in a trace", "by kind"),
    Parameter("n2", int, "traces in a section or shot", "by kind"),
    Parameter("n3", int, "sections or shots", "1; cube: 20"),
    Parameter("d1", float, "time step, in seconds", "0.004"),
    Parameter("seed", int, "the same seed gives the same data", "0"),
    Parameter("noise", float, "standard deviation of added noise; events peak near 1", "0"),
    Parameter("kill", str, "share of traces zeroed at random, or 3/10 for three in every ten", "0"),
    Parameter("hole", float, "width of a central elliptical hole, as a share of each axis", "0"),
    Parameter("tracks", float, "share of samples zeroed, leaving crossing tracks", "0"),
    Parameter("known", str, "write the mask of the samples left to this file"),
    Parameter("pattern", str, "instead of a kind, imitate this file: random numbers divided by its streaming PEF"),
    Parameter("spoil", str, "instead of a kind, put the flaws above in this file's own samples; - is stdin"),
    Parameter("a", str, "box of that filter", "9,4"),
    KEY,
    *OUTPUT,
    UNUSED_JOBS,
    VERB,
    inputs="",
)
def main(
    known: str | None, pattern: str | None, spoil: str | None, a: str | None, key: str | None, **options: Any
) -> None:
    """seeded sample data in any format, of any size

    The output is RSF unless -o or oformat= says otherwise.

    Examples:
      spef-synth kind=shot n3=4 noise=0.02 -o shots.sgy
      spef-synth kind=texture hole=0.4 known=mask.rsf > holed.rsf
    """
    del options["jobs"]
    model = {name: options.pop(name) for name in ("kind", "n1", "n2", "n3", "d1")}
    with Files(options) as files:
        flaws, reader = Flaws(**given(options)), None
        if pattern or spoil:
            units.refuse("pattern= or spoil=", **model)
            if spoil:
                units.refuse("spoil=", pattern=pattern, a=a)
            reader = files.read(pattern or spoil)
            axes, made = reader.layout.axes, _remade(reader, key, flaws, a, imitate=not spoil)
        else:
            units.refuse("kind=", a=a, key=key)
            axes, made = _modelled(flaws, **given(model))
        writer = files.write(reader, axes)
        masks = files.write_beside(known, None, axes) if known else None
        advance = files.meter(axes)
        for block, mask in ahead(made):
            writer.write(block)
            if masks:
                masks.write(Block(mask.astype(np.float32)))
            advance(mask.size)


def _modelled(
    flaws: Flaws,
    kind: str = "stack",
    n1: int | None = None,
    n2: int | None = None,
    n3: int | None = None,
    d1: float = 0.004,
) -> tuple[Axes, Iterator[tuple[Block, Mask]]]:
    size = model_size(kind, n1, n2, n3)
    if not units.number("d1", d1):
        raise ParameterError("d1=0: the time step must be positive")
    step, origin, label = (SPACING, 4 * SPACING, "Offset") if kind == "shot" else (SPACING / 2, 0, "Distance")
    axes = (
        Axis(size[0], d1, 0, "Time", "s"),
        Axis(size[1], step, origin, label, "m"),
        Axis(size[2], 1, 1, "Shot" if kind == "shot" else "Line"),
    )

    def blocks() -> Iterator[tuple[Block, Mask]]:
        done = 0
        for samples, mask in generate(kind, *size, flaws):
            y, x = np.divmod(done + np.arange(len(samples)), size[1])
            yield Block(samples, words=geometry(kind, x, y)), mask
            done += len(samples)

    return axes[: 3 if size[2] > 1 else 2], blocks()


def _remade(
    reader: Reader, key: str | None, flaws: Flaws, a: str | None, imitate: bool
) -> Iterator[tuple[Block, Mask]]:
    backlog = Backlog()
    gathers = map(joined, by_gather(sections(finite(reader.blocks()), reader.layout, key)))
    for samples, mask in remake((backlog.keep(gather).samples for gather in gathers), flaws, a, imitate):
        yield backlog.take(len(samples))._replace(samples=samples), mask
