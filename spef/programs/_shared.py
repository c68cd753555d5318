"""The parameters that several programs share."""

from spef.base.parameters import Parameter, Role, grouped, header_word, second_output

INPUT = grouped(
    "Input",
    Parameter(
        "format", str, "segy, su, rsf, npy, raw, das, tdms, mseed, sac, seg2, dzt, or obspy for its others",
        "from the bytes"
    ),
    Parameter("n1", int, "samples in a trace; implies raw, unless format= is given", "format=raw alone: endless"),
    Parameter(
        "n2", str, "traces in a section of raw, SEG-Y or SU input; auto, for gathers of one size", "all of them",
        arrays=False,
    ),
    Parameter("n3", int, "sections", "to the end"),
    Parameter("d1", str, "time step, in seconds or with a unit: 4ms, 0.4ns; or a depth step: 5m", "from the headers"),
    Parameter("dtype", str, "sample type of raw input, or of SEG-Y and SU whose header is wrong", "float32"),
    Parameter("endian", str, "little or big", "raw: little; others: detected"),
    Parameter("skip", int, "bytes before the first trace of raw input", "0"),
    Parameter("lead", int, "bytes before each trace of raw input", "0"),
    Parameter(
        "channels", str, "names with * and ?, or trace numbers from 1 such as 100:400; separated by commas", "all"
    ),
    Parameter("start", str, "the first time to read: UTC, or seconds with a unit"),
    Parameter("end", str, "the time at which to stop, itself not read"),
    header_word("component", "a header word, such as tracf, whose values are processed apart"),
)  # fmt: skip
OUTPUT = grouped(
    "Output",
    Parameter("output", str, "write this file, whole or not at all; .gz compresses", "stdout", Role.OUTPUT),
    Parameter("oformat", str, "segy, su, rsf, npy, raw, mseed or das", "from the suffix, else the input's or rsf"),
    Parameter("odtype", str, "float32; ibm for SEG-Y; or int32 for miniSEED's counts", "float32"),
    Parameter("oendian", str, "little or big", "the input's; raw and npy: little; new SEG-Y and SU: big"),
    second_output("out", "the RSF binary's name, or stdout to keep it with the header", "by Madagascar's rules"),
    Parameter("datapath", str, "prefix of the RSF binary's name", ".datapath or $DATAPATH"),
)
KEY = header_word(
    "key", "header words (fldr; iline,xline; a byte position) whose change starts a gather; auto; or none", "auto"
)
CUBE = Parameter(
    "cube", bool, "use both spatial axes of n3, or of inlines and crosslines", "y for n3 and for a post-stack survey"
)
NOISE = second_output("noise", "write what was removed to this file")
VERB = Parameter("verb", bool, "show progress on stderr", "on a terminal", group="Running")
JOBS = Parameter("jobs", int, "threads", "the CPUs allowed", group="Running")
UNUSED_JOBS = JOBS._replace(help="accepted for scripts, and unused", default="")

# Those of a streaming filter.
NA = Parameter("na", str, "coefficients along a trace, or a time such as 40ms", "10")
A = Parameter("a", str, "box of a helix filter, in samples, traces and sections: 5,5 or 5,5,3")
MEMORY = Parameter("memory", str, "samples that the filter remembers along each axis; unit-free")
EPS = Parameter("eps", float, "a fixed gamma instead, in the data's units, as in sfstream")
LAMBDAS = [
    Parameter("lambda1", float, "a fixed gamma along time instead, as in sfspefcstep"),
    Parameter("lambda2", float, "the same from trace to trace"),
    Parameter("lambda3", float, "the same from section to section"),
]
SYMMETRIC = Parameter("symmetric", bool, "ask the filter to predict backward as well as forward", "n")
