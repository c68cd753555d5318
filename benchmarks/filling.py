"""Speed of the fills: python benchmarks/filling.py [GROUP ...]"""

from __future__ import annotations

import shutil

from harness import Bench, main


def interp(bench: Bench) -> None:
    bench.once("cat holed.rsf")
    if shutil.which("sfdd"):
        bench.once("sfdd type=int < holed-known.rsf > holed-mask.rsf; true")
    job = "spef-interp method=stream direction=forward a=5,5"
    peer = "sfstreamissh a=5,5 eps=30 known=holed-mask.rsf < holed.rsf"
    bench.compare(f"{job} < holed.rsf", peer, f"{job} eps=30 < holed.rsf")
    peer = "sfdip rect1=10 rect2=10 {0} < stack.rsf > dip.rsf; sfplanemis2 niter=100 dip=dip.rsf {0} < stack.rsf"
    bench.compare("spef-interp < stack.rsf", *(peer.format(f"order={n} mask=stack-known.rsf") for n in (1, 2, 3)))
    bench.compare("spef-interp < line.rsf", "spef-interp < stack.rsf")


if __name__ == "__main__":
    main(interp)
