"""Speed of the streaming filters: python benchmarks/streaming.py [GROUP ...]"""

from __future__ import annotations

import shlex
import shutil
import sys
import tempfile

from harness import MAKE, Bench, main

MAKE |= {
    "gathers.rsf": "spef-synth kind=noise n1=1000 n2=500 n3=100 -o gathers.rsf",
    "traces.su": "spef-synth kind=noise n1=1000 n2=50000 oendian=little -o traces.su",
    "large.rsf": "spef-synth kind=noise n1=1000 n2=500000 -o large.rsf",
}


def decon(bench: Bench) -> None:
    for fixed, peer, unit_free in [
        ("na=10 eps=10", "sfstream", "na=10 memory=100"),
        ("na=10 lambda1=10 lambda2=10", "sfspefcstep ngp=0", "na=10 memory=100,20"),
    ]:
        bench.compare(
            *(f"{words} < noise.rsf" for words in (f"spef-decon {fixed}", f"{peer} {fixed}", f"spef-decon {unit_free}"))
        )


def box(bench: Bench) -> None:
    """`cat` of the samples is the limit."""
    bench.compare(*_boxes("5,5"), "cat noise.rsf@")


def large_box(bench: Bench) -> None:
    bench.compare(*_boxes("11,11"))


def _boxes(a: str) -> list[str]:
    jobs = (f"spef-decon a={a} helix=n", f"sfstreamh a={a} eps=30", f"spef-decon a={a} eps=30")
    return [f"{job} < noise.rsf" for job in jobs]


def gathers(bench: Bench) -> None:
    """The peer has as many samples in one gather: on three axes it would take a=5,5 for a=5,5,5."""
    job, peer = "spef-decon a=5,5 eps=30", "sfstreamh a=5,5 eps=30 < noise.rsf"
    bench.compare(f"{job} < gathers.rsf", peer, f"{job} jobs=1 < gathers.rsf")


def fill(bench: Bench) -> None:
    bench.once("cat holed.rsf")
    if shutil.which("sfdd"):
        bench.once("sfdd type=int < holed-known.rsf > holed-mask.rsf; true")
    job, peer = "spef-interp direction=forward a=5,5", "sfstreamissh a=5,5 eps=30 known=holed-mask.rsf"
    bench.compare(f"{job} helix=n < holed.rsf", f"{peer} < holed.rsf", f"{job} < holed.rsf")


def stationary(bench: Bench) -> None:
    """At 4 ms, both have lags 7 to 50."""
    job = "spef-decon method=stationary key=tracl gap=6 na=44"
    bench.compare(f"{job} < traces.su", "supef minlag=0.028 maxlag=0.2 < traces.su", "cat traces.su")


def two_gigabytes(bench: Bench) -> None:
    bench.compare("spef-decon a=5,5 helix=n < large.rsf", "cat large.rsf@")


def overheads(bench: Bench) -> None:
    job = "spef-decon na=10 eps=10"
    bench.compare(f"{job} < noise.rsf", f"{job} < ibm.sgy", f"{job} odtype=ibm < ibm.sgy")
    bench.compare(f"{shlex.quote(sys.executable)} -c 'import numpy'", "spef-decon < tiny.rsf")
    for program in ("spef-decon", "spef-decon a=11,11", "spef-decon a=11,11 helix=n", "spef-decon na=200 gap=9"):
        with tempfile.TemporaryDirectory() as cache:
            seconds, _ = bench.once(f"spef-synth spoil=tiny.rsf kill=1/3 | SPEF_CACHE={cache} {program}")
        print(f"{program}, first run: {seconds:.1f} s")


def memory(bench: Bench) -> None:
    sizes = (20_000, 200_000)
    for program in (
        "spef-decon",
        "spef-decon a=5,5 helix=n",
        "spef-decon a=5,5 n2=500",
        "spef-interp direction=forward",
    ):
        peaks = [bench.once(f"spef-synth kind=noise n2={n2} oformat=su | {program}")[1] for n2 in (2000, *sizes)]
        print(f"{program}: {peaks[1]:.0f} MB on {sizes[0]} traces, {peaks[2]:.0f} MB on {sizes[1]}", flush=True)


def estimators(bench: Bench) -> None:
    others = ("method=stationary", "method=window window=10", "method=weighted window=10")
    bench.compare(*(f"spef-decon na=5 jobs=1 {words} < noisy.rsf" for words in ("lambda1=1", *others)))


if __name__ == "__main__":
    main(decon, box, large_box, gathers, fill, stationary, two_gigabytes, overheads, memory, estimators)
