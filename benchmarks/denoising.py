"""Speed and memory of denoising: python benchmarks/denoising.py [GROUP ...]"""

from __future__ import annotations

import numpy as np
from harness import MAKE, Bench, main

import spef

MAKE["volume.rsf"] = "spef-synth kind=cube n1=500 n2=200 n3=100 noise=0.3 -o volume.rsf"
MAKE["fibre.rsf"] = "spef-synth n1=250000 n2=100 noise=0.3 -o fibre.rsf"


def peers(bench: Bench) -> None:
    for box in ("5,5", "11,9"):
        peer = f"sftxspf a={box} lambda1=10 lambda2=10 < noisy.rsf"
        bench.compare(f"spef-denoise a={box} < noisy.rsf", f"spef-denoise method=stream a={box} < noisy.rsf", peer)


def shapes(bench: Bench) -> None:
    for name in ("noisy", "volume", "fibre"):
        bench.compare(f"spef-denoise < {name}.rsf", f"spef-denoise method=stream < {name}.rsf")


def uneven(bench: Bench) -> None:
    """Each trace has its own noise level, so every tile is predicted twice."""
    rng, signal = np.random.default_rng(0), spef.synth(n1=1000, n2=20000)
    levels = (signal.std() * rng.lognormal(-1, 0.8, (len(signal), 1))).astype(np.float32)
    np.save("uneven.npy", signal + levels * rng.standard_normal(signal.shape, np.float32))
    bench.compare("spef-denoise < uneven.npy", "spef-denoise method=stream < uneven.npy")


if __name__ == "__main__":
    main(peers, shapes, uneven)
