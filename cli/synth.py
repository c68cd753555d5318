from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from spef import units
from spef.io.layout import Axis, Block
from spef.models import SPACING, geometry
from spef.synthesis import Flaws, generate, model_size
from spef.threads import ahead
from spef_cli.files import OUTPUT, VERB, Files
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
    *OUTPUT,
    VERB,
    inputs="",
)
def main(kind: str | None, known: str | None, **options: Any) -> None:
    """seeded sample data in any format, of any size

    The output is RSF unless -o or oformat= says otherwise.

    Examples:
      spef-synth kind=shot n3=4 noise=0.02 -o shots.sgy
      spef-synth kind=texture hole=0.4 known=mask.rsf > holed.rsf
    """
    kind = kind or "stack"
    n1, n2, n3 = model_size(kind, *(options.pop(name) for name in ("n1", "n2", "n3")))
    time = Axis(n1, units.number("d1", options.pop("d1") or 0.004), 0, "Time", "s")
    across = (
        Axis(n2, SPACING, 4 * SPACING, "Offset", "m") if kind == "shot" else Axis(n2, SPACING / 2, 0, "Distance", "m")
    )
    axes = (time, across, Axis(n3, 1, 1, "Shot" if kind == "shot" else "Line"))[: 3 if n3 > 1 else 2]
    with Files(options) as files:
        made = generate(kind, n1, n2, n3, Flaws(**given(options)))
        writer = files.write(None, axes)
        masks = files.write_beside(known, None, axes) if known else None

        def blocks() -> Iterator[Block]:
            for samples, mask in ahead(made):
                if masks:
                    masks.write(Block(mask.astype(np.float32)))
                y, x = np.divmod(writer.samples // n1 + np.arange(len(samples)), n2)
                yield Block(samples, words=geometry(kind, x, y))

        for block in files.progress(blocks(), writer.axes):
            writer.write(block)
