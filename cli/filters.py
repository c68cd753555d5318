"""The parameters of a streaming filter, which several programs share."""

from __future__ import annotations

from spef_cli.parameters import Parameter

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
