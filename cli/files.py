"""The parameters that describe and divide files, which every program shares."""

from __future__ import annotations

from spef_cli.parameters import Parameter, grouped

INPUT = grouped(
    "Input",
    Parameter(
        "format", str, "segy, su, rsf, npy, raw, das, mseed, sac, seg2, or obspy for its others", "from the bytes"
    ),
    Parameter("n1", int, "samples in a trace; implies raw, unless format= is given", "format=raw alone: endless"),
    Parameter("n2", int, "traces in a section of raw, SEG-Y or SU input", "all of them"),
    Parameter("n3", int, "sections", "to the end"),
    Parameter("d1", str, "time step, in seconds or with a unit: 4ms, 0.4ns", "from the headers"),
    Parameter("dtype", str, "sample type of raw input, or of SEG-Y and SU whose header is wrong", "float32"),
    Parameter("endian", str, "little or big", "raw: little; others: detected"),
    Parameter("skip", int, "bytes before the first trace of raw input", "0"),
    Parameter("lead", int, "bytes before each trace of raw input", "0"),
)
OUTPUT = grouped(
    "Output",
    Parameter("output", str, "write this file, whole or not at all; .gz compresses", "stdout"),
    Parameter("oformat", str, "segy, su, rsf, npy, raw, mseed or das", "from the suffix, else the input's or rsf"),
    Parameter("odtype", str, "float32, or ibm for SEG-Y", "float32"),
    Parameter("oendian", str, "little or big", "the input's; raw and npy: little; new SEG-Y and SU: big"),
    Parameter("out", str, "the RSF binary's name, or stdout to keep it with the header", "by Madagascar's rules"),
    Parameter("datapath", str, "prefix of the RSF binary's name", ".datapath or $DATAPATH"),
)
KEY = Parameter(
    "key", str, "header words (fldr; iline,xline; a byte position) whose change starts a gather; auto; or none", "auto"
)
CUBE = Parameter(
    "cube", bool, "use both spatial axes of n3, or of inlines and crosslines", "y for n3 and for a post-stack survey"
)
VERB = Parameter("verb", bool, "show progress on stderr", "on a terminal", "Running")
JOBS = Parameter("jobs", int, "threads", "the CPUs allowed", "Running")
UNUSED_JOBS = JOBS._replace(help="accepted for scripts, and unused", default="")
