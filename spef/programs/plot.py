"""draw sections, wiggles, graphs, spectra or slices; - stands for stdin among several inputs

Examples:
  spef-decon < line.sgy | spef-plot -o residual.png
  spef-plot line.sgy clean.sgy title="Before and after" -o compare.pdf
  spef-plot shots.sgy gather=3 x=offset agc=500ms kind=grey,autocorrelation,fk -o shot.png
"""

from spef.base.parameters import Parameter, Program, Role, grouped, header_word
from spef.programs._shared import INPUT, KEY, UNUSED_JOBS

PROGRAM = Program(
    __doc__,
    Parameter("kind", str, "grey, wiggle, graph, spectrum, autocorrelation or fk, or a list for a row of each; or "
              "cube, for three slices", "grey; graph for a lone trace"),
    Parameter("title", str, "plain text above the picture"),
    Parameter("labels", str, "a name for each panel, separated by commas", "the files' names"),
    Parameter("difference", bool, "add the first input minus the second", "y for two of one shape"),
    Parameter("width", float, "in inches", "by the panels"),
    Parameter("height", float, "in inches", "by the panels"),
    *grouped(
        "Amplitudes",
        Parameter("tpow", float, "multiply by this power of time", "0"),
        Parameter("agc", str, "divide by the rms in a window of so many samples, or a time; y for 1/8 of a trace"),
        Parameter("clip", str, "from the scale's centre to its end: one for all panels, a list, or each",
                  "from pclip="),
        Parameter("pclip", str, "the same as a percentile: of the first input, or with a list or clip=each, of each",
                  "99"),
        Parameter("color", str, "a matplotlib colour map", "gray"),
    ),
    *grouped(
        "What is drawn, in the values that the picture's axes show",
        Parameter("gather", int, "only this gather or section, counting from 1", "all"),
        KEY,
        Parameter("min1", str, "the first time", "the start"),
        Parameter("max1", str, "the last time", "the end"),
        header_word("x", "a header word, such as offset, as the horizontal axis", "the trace's number, or axis 2"),
        Parameter("min2", float, "the least value on that axis"),
        Parameter("max2", float, "the greatest"),
        Parameter("lag", str, "the autocorrelation's length in samples, or a time", "250, or a third of a trace"),
        Parameter("frame", str, "where a cube's slices meet: time, place along a line, line", "near the middle"),
    ),
    *INPUT,
    Parameter("output", str, "write this file", "stdout", Role.OUTPUT, group="Output"),
    Parameter("oformat", str, "png, pdf or svg", "from the suffix, else png", group="Output"),
    UNUSED_JOBS,
    UNUSED_JOBS._replace(name="verb", type=bool),
    is_filter=False,
)  # fmt: skip
