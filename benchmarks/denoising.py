"""Speed and memory of denoising: python benchmarks/denoising.py [GROUP ...]"""

from __future__ import annotations

from harness import MAKE, Bench, main

MAKE["uneven.rsf"] = "spef-synth n1=1000 n2=20000 noise=0.3 kill=0.1 -o uneven.rsf"
MAKE["volume.rsf"] = "spef-synth kind=cube n1=500 n2=200 n3=100 noise=0.3 -o volume.rsf"
MAKE["fibre.rsf"] = "spef-synth n1=250000 n2=100 noise=0.3 -o fibre.rsf"


def peers(bench: Bench) -> None:
    for box in ("5,5", "11,9"):
        peer = f"sftxspf a={box} lambda1=10 lambda2=10 < noisy.rsf"
        bench.compare(f"spef-denoise a={box} < noisy.rsf", f"spef-denoise method=stream a={box} < noisy.rsf", peer)


def shapes(bench: Bench) -> None:
    """Dead traces make the default predict twice, as uneven noise does."""
    for name in ("noisy", "uneven", "volume", "fibre"):
        bench.compare(f"spef-denoise < {name}.rsf", f"spef-denoise method=stream < {name}.rsf")


if __name__ == "__main__":
    main(peers, shapes)
