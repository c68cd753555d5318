"""Speed and memory of the default fill: python benchmarks/filling.py [GROUP ...]

SPEF_BASELINE may name the folder that holds another release's programs, to be run side by side.
"""

from __future__ import annotations

import os
import shlex

from harness import MAKE, Bench, main

CUBES = {
    "cube.rsf": (500, 200, 60),
    "long-traces.rsf": (5000, 200, 60),
    "long-lines.rsf": (500, 2000, 60),
    "many-lines.rsf": (500, 200, 600),
    "deep.rsf": (3000, 100, 20),
}
MAKE.update(
    (name, f"spef-synth kind=cube n1={n1} n2={n2} n3={n3} kill=0.4 noise=0.05 -o {name}")
    for name, (n1, n2, n3) in CUBES.items()
)


def _with_baseline(job: str) -> list[str]:
    folder = os.environ.get("SPEF_BASELINE")
    return [job, f"{shlex.quote(folder)}/{job}"] if folder else [job]


def section(bench: Bench) -> None:
    peer = "sfdip rect1=10 rect2=10 {0} < stack.rsf > dip.rsf; sfplanemis2 niter=100 dip=dip.rsf {0} < stack.rsf"
    bench.compare(*_with_baseline("spef-interp < stack.rsf"), peer.format("order=1 mask=stack-known.rsf"))
    bench.compare("spef-interp < line.rsf", "spef-interp < stack.rsf")


def cube(bench: Bench) -> None:
    bench.compare(*_with_baseline("spef-interp jobs=2 < cube.rsf"))


def shapes(bench: Bench) -> None:
    """One run each, since the larger ones take a minute."""
    bench.once("spef-synth kind=cube n1=50 n2=9 n3=9 kill=0.4 | spef-interp")
    for name, shape in CUBES.items():
        for command in _with_baseline(f"spef-interp jobs=2 < {name}"):
            seconds, megabytes = bench.once(command)
            print(f"{shape}: {seconds:.1f} s, {megabytes:.0f} MB: {command}", flush=True)


if __name__ == "__main__":
    main(section, cube, shapes)
