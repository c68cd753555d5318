"""deconvolve, or find the prediction-error residual and its inverse

To process data, give method=smooth: its filters learn from both sides, and it has no inverse.
The default, method=stream, learns from earlier samples alone: it suits live data, and inv=y undoes it.

Several inputs are one recording, joined in time.

Examples:
  spef-decon method=smooth stack.sgy -o spiked.sgy
  spef-decon method=smooth shots.su gap=24ms na=176ms key=fldr -o dereverberated.su
  spef-decon < line.sgy > residual.sgy
  spef-decon inv=y < residual.sgy > line.sgy
  spef-decon fibre/*.h5 na=10 memory=500 -o residual.rsf
"""

from spef.base.parameters import Parameter, Program, grouped, second_input, second_output
from spef.programs._shared import CUBE, EPS, INPUT, JOBS, KEY, LAMBDAS, MEMORY, NA, OUTPUT, SYMMETRIC, VERB, A


def _from_supef(unknown: dict[str, str]) -> str | None:
    advice = []
    if "mincorr" in unknown or "maxcorr" in unknown:
        end = f",{unknown['maxcorr']}s" if "maxcorr" in unknown else ""
        advice.append(f"gate={unknown.get('mincorr', 0)}s{end}")
    if "mix" in unknown:
        advice.append("no mix=, as it averages across traces already (see memory=)")
    if "wienerout" in unknown or "outpar" in unknown:
        advice.append("pef=FILE")
    return "from supef, give method=smooth with " + " and ".join(advice) if advice else None


PROGRAM = Program(
    __doc__,
    Parameter("method", str, "smooth, for processing; stream, for live data and for an inverse; or by plain least "
              "squares: stationary, window or weighted, damped by eps=", "stream"),
    NA._replace(default="10; smooth: 40, and more for oversampled data"),
    A,
    Parameter("helix", bool, "join the traces of a= end to end; with n, the box stops at each trace's ends", "y"),
    Parameter("gap", str, "samples skipped before the first coefficient, or a time such as 24ms; smooth: auto predicts "
              "from the autocorrelation's second zero crossing", "0"),
    second_input("gaps", "a file of gaps, in samples: one for each trace, or for each sample"),
    MEMORY._replace(
        help=MEMORY.help + ", or auto; smooth: on each side",
        default="100,20; helix: 4 for each coefficient; smooth: auto",
    ),
    EPS,
    *LAMBDAS,
    SYMMETRIC,
    KEY._replace(default="none; smooth: auto"),
    Parameter("inv", bool, "rebuild the data from a residual made with the same parameters; with pattern=, divide by "
              "the filter (a stable variation of it)", "n"),
    second_input("pattern", "learn the filter on this file, and apply it to the input as a linear operator"),
    Parameter("adj", bool, "apply that operator's adjoint", "n"),
    second_output("pef", "write the coefficients at every sample to this file; smooth: those of band=all", arrays=True),
    Parameter("window", str, "samples in the window of method=window or weighted, or a time", "10 a coefficient"),
    second_output("save", "write the filter's state at the end to this file"),
    second_input("resume", "start from this saved state", arrays=False, traces=False),
    Parameter("join", str, "what the next piece adds: traces, or time on every trace",
              "time for 1-D data, else traces", arrays=False),
    *grouped(
        "For method=smooth",
        Parameter("pnoise", float, "prewhitening, as a share of the power", "0.0001; with a gap, 0.001"),
        Parameter("gate", str, "start and end of the times that design the filter, as in 0.4s,2s or mute+100ms or "
                  "0.2s+offset/1500,3s", "the whole trace"),
        Parameter("band", str, "the output's band in Hz, as in 8,60 or 4,8,60,80; auto keeps down what a spiking "
                  "filter finds to be noise; all gives the bare prediction error", "auto"),
        Parameter("balance", bool, "restore each trace's rms", "n"),
        CUBE,
    ),
    *grouped(
        "Coming from supef",
        Parameter("minlag", float, "stops, and prints the gap= and na= that have the same lags"),
        Parameter("maxlag", float, "the same"),
    ),
    *INPUT,
    *OUTPUT,
    JOBS,
    VERB,
    hints=_from_supef,
)  # fmt: skip
