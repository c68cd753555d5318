"""Speed of spef-batch: python benchmarks/batch_jobs.py [GROUP ...]"""

from __future__ import annotations

from harness import Bench, main


def batch(bench: Bench) -> None:
    job = "rm -f out.sgy; spef-batch shots.sgy run='spef-interp key=fldr' -o out.sgy workers="
    Bench(1).compare(job + "2", job + "1")


if __name__ == "__main__":
    main(batch)
