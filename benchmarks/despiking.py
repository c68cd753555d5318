"""Speed and memory of despiking: python benchmarks/despiking.py [GROUP ...]"""

from __future__ import annotations

from harness import MAKE, Bench, main

MAKE.update(
    {
        "land.sgy": "spef-synth kind=land n1=1000 n2=250 n3=4 -o land.sgy",
        "small.sgy": "spef-synth kind=land n1=500 n2=48 n3=42 -o small.sgy",
        "volume.rsf": "spef-synth kind=cube n1=250 n2=64 n3=64 noise=0.05 -o volume.rsf",
        "lone.rsf": "spef-synth kind=noise n1=1000000 n2=1 -o lone.rsf",
        "long.sgy": "spef-synth kind=land n1=30000 n2=500 -o long.sgy",
        "wide.rsf": "spef-synth kind=noise n1=1000 n2=500 n3=40 -o wide.rsf",
    }
)


def million(bench: Bench) -> None:
    """A million samples in each, beside a plain copy."""
    for name in ("land.sgy", "small.sgy", "volume.rsf", "lone.rsf"):
        bench.compare(f"spef-despike < {name}", f"spef-convert < {name}")


def memory(bench: Bench) -> None:
    for name in ("long.sgy", "wide.rsf"):
        bench.compare(f"spef-despike < {name}")


def suspects(bench: Bench) -> None:
    bench.compare("spef-info < ibm.sgy", "spef-convert < ibm.sgy")


if __name__ == "__main__":
    main(million, memory, suspects)
