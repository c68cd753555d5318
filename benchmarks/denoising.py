"""Speed of denoising: python benchmarks/denoising.py [GROUP ...]"""

from __future__ import annotations

from harness import Bench, main


def denoise(bench: Bench) -> None:
    for box in ("5,5", "11,9"):
        bench.compare(f"spef-denoise a={box} < noisy.rsf", f"sftxspf a={box} lambda1=10 lambda2=10 < noisy.rsf")


if __name__ == "__main__":
    main(denoise)
