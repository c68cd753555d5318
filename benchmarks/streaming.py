"""Speed of the streaming filters: python benchmarks/streaming.py [GROUP ...]"""

from __future__ import annotations

import shlex
import sys
import tempfile

from harness import Bench, main


def decon(bench: Bench) -> None:
    for fixed, peer, unit_free in [
        ("na=10 eps=10", "sfstream", "na=10 memory=100"),
        ("na=10 lambda1=10 lambda2=10", "sfspefcstep ngp=0", "na=10 memory=100,20"),
        ("a=5,5 eps=30", "sfstreamh", "a=5,5 memory=88"),
        ("a=11,11 eps=30", "sfstreamh", "a=11,11 memory=460"),
    ]:
        bench.compare(
            *(f"{words} < noise.rsf" for words in (f"spef-decon {fixed}", f"{peer} {fixed}", f"spef-decon {unit_free}"))
        )


def overheads(bench: Bench) -> None:
    job = "spef-decon na=10 eps=10"
    bench.compare(f"{job} < noise.rsf", f"{job} < ibm.sgy", f"{job} odtype=ibm < ibm.sgy")
    bench.compare(f"{shlex.quote(sys.executable)} -c 'import numpy'", "spef-decon < tiny.rsf")
    for program in ("spef-decon", "spef-decon a=11,11", "spef-decon na=200 gap=9", "spef-interp", "spef-denoise"):
        with tempfile.TemporaryDirectory() as cache:
            seconds, _ = bench.once(f"spef-synth spoil=tiny.rsf kill=1/3 | SPEF_CACHE={cache} {program}")
        print(f"{program}, first run: {seconds:.1f} s")


def memory(bench: Bench) -> None:
    for program in ("spef-decon", "spef-decon a=5,5", "spef-interp direction=forward", "spef-denoise"):
        sizes = (2000, 20_000) if program == "spef-denoise" else (20_000, 200_000)
        peaks = [bench.once(f"spef-synth kind=noise n2={n2} oformat=su | {program}")[1] for n2 in (50, *sizes)]
        print(f"{program}: {peaks[1]:.0f} MB on {sizes[0]} traces, {peaks[2]:.0f} MB on {sizes[1]}", flush=True)


def estimators(bench: Bench) -> None:
    others = ("method=stationary", "method=window window=10", "method=weighted window=10")
    bench.compare(*(f"spef-decon na=5 jobs=1 {words} < noisy.rsf" for words in ("lambda1=1", *others)))


if __name__ == "__main__":
    main(decon, overheads, memory, estimators)
