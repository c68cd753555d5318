"""Seeded draws of awkward data, and of parameters that each program allows."""

import functools
from pathlib import Path

import numpy as np
from spoiling import land_shot, record
from support import npy, rsf, segy

SHAPES = [
    (1, 1), (1, 2), (1, 300), (2, 2), (2, 70), (3, 17), (5, 33), (40, 1), (40, 2), (30, 9), (7, 400), (24, 120),
    (48, 200), (2, 2, 2), (3, 1, 40), (2, 9, 3), (4, 12, 60), (6, 6, 24),
]  # fmt: skip
CONTENTS = {
    "events": lambda data, rng: data,
    "noise": lambda data, rng: rng.standard_normal(data.shape),
    "zeros": lambda data, rng: 0 * data,
    "constant": lambda data, rng: 0 * data + 3,
    "one spike": lambda data, rng: np.arange(data.size).reshape(data.shape) == rng.integers(data.size),
    "equal traces": lambda data, rng: 0 * data + data[0],
    "tone": lambda data, rng: 0 * data + np.cos(np.pi / rng.choice([1, 2, 7]) * np.arange(data.shape[1])),
    "counts": lambda data, rng: np.rint(data),
    "raw": lambda data, rng: np.resize(raw_shot()[:, : data.shape[1]], data.shape),
    "decay": lambda data, rng: data * np.geomspace(1e6, 1e-3, data.shape[1]),
}
FLAWS = {
    "dead": lambda data, rng: data * (rng.random((len(data), 1)) < rng.choice([0.1, 0.5, 0.9])),
    "mute": lambda data, rng: data * (np.arange(data.shape[1]) >= rng.integers(data.shape[1], size=(len(data), 1))),
    "bias": lambda data, rng: data + rng.choice([5, 1e6]),
    "constants": lambda data, rng: data + 30 * rng.standard_normal((len(data), 1)),
    "gains": lambda data, rng: data * rng.lognormal(0, 3, (len(data), 1)),
    "spikes": lambda data, rng: data + rng.choice([20, 1e9]) * (rng.random(data.shape) < 0.01),
    "huge": lambda data, rng: data * 1e30 / (abs(data).max() or 1),
    "tiny": lambda data, rng: data * 1e-36 / (abs(data).max() or 1),
}

GATHERS = "key=auto,none,fldr"
CUBES = f"{GATHERS} cube=y,n"
LIMITS = "band=0;20,8;60,4;8;60;80,100;200,all gate=1,0.02s;0.3s,mute+3,offset/1500"
RATES = "memory=1,30,20;5,auto eps=0.001,100"
BOXES = "na=1,3,20ms a=3;2,5;5,3;2;2 helix=y,n"
CHOICES = {
    "decon": {
        "": f"{BOXES} {RATES} {GATHERS} gap=0,2 gaps=gaps.npy symmetric=y lambda1=0.1,50 lambda2=0,50 lambda3=1"
        " pef=side.rsf save=state join=time,traces",
        "inv=y": f"{BOXES} gap=2 {GATHERS}",
        "pattern=other": f"{BOXES} adj=y inv=y memory=30",
        "method=smooth": f"{CUBES} {LIMITS} na=1,8,200ms gap=1,6,auto gaps=gaps.npy memory=1,50;0,1e6;3,40;3;2"
        " pnoise=0,0.01,1 balance=y pef=side.rsf",
        "method=stationary": f"{BOXES} eps=0,1",
        "method=window": "na=1,3 window=4,50 eps=0,1",
        "method=weighted": "na=1,3 window=4,50 eps=0,1",
    },
    "interp": {
        "": f"{CUBES} known=mask.npy missing=auto,zero,nan check=y densify=2,3,2;2 restore=cdp renumber=y",
        "regular=offset": "step=10,40 origin=5 distance=side.rsf",
        "method=stream": f"{BOXES} memory=1,30 eps=1 lambda1=1 lambda2=1 lambda3=1 direction=forward,backward,both"
        " symmetric=y var=0.1,auto seed=3 known=mask.npy missing=zero",
        "method=rows": "a=3;2 memory=5 known=mask.npy",
        "method=sparse": "a=3;2,5;3 known=mask.npy missing=zero fold=side.rsf pef=pef.rsf impulse=impulse.rsf",
    },
    "extrap": {
        "": f"{GATHERS} left=1,12 right=0,1,30 bottom=1,100ms damp=0,0.5,1 a=3;2,7;3",
        "method=rows": "left=2 right=3 bottom=4 a=3;2 memory=2,20 eps=1",
    },
    "paths": {
        "a=3,3": f"{GATHERS} path=nsn,wew;hilbert,clockwise-reversed reverse=y memory=2,50 eps=1,auto prediction=y"
        " separate=y table=table.json"
    },
    "denoise": {
        "": f"{CUBES} a=3;3,11;9;3 gap=0,1,3 memory=2,500 strength=0,0.1,3,50 stripes=y noise=side.rsf",
        "method=stream": f"{CUBES} a=3;3 gap=0,2 memory=2,500 stripes=y",
    },
    "despike": {
        "": f"{CUBES} {LIMITS} flags=flags.rsf noise=side.rsf",
        **{f"strength={strength}": CUBES for strength in (0, 0.1, 3, 5, 10, 20)},
    },
    "subtract": {
        "model=other": f"{GATHERS} na=1,5,60ms memory=5;1,200;30 noise=side.rsf",
        "model=other method=pattern": f"{GATHERS} strength=0,0.3,10",
        "model=other,in": "method=match,pattern",
        **{f"cut={hertz}": f"{GATHERS} strength=0.3,10 model=other noise=side.rsf" for hertz in (0.5, 18, 110)},
    },
    "synth": {
        "n1=40 n2=13": "kind=stack,shot,land,cube,texture,sinusoids,noise n1=1,2,300 n2=1,2 n3=1,3 d1=1ms seed=7"
        " noise=0.5,1e20 kill=0.3,1,3/4 hole=0.5,1 tracks=0.6,1 known=side.rsf",
        "pattern=in": f"a=3;2 seed=2 noise=1 {GATHERS}",
        "spoil=in": "noise=1 kill=0.5 hole=0.3 tracks=0.5",
    },
    "convert": {"": "headers=other"},
    "info": {"": f"{GATHERS} json=y"},
    "plot": {
        "width=2 height=2": "kind=grey,wiggle,graph,spectrum,autocorrelation,fk,cube tpow=2 agc=1,y clip=1,each"
        " pclip=1,100 gather=1 min1=0.01 max1=0.1 x=offset min2=1 max2=9 lag=1,50 frame=0;0;0 title=a labels=b"
        " color=seismic difference=n key=none"
    },
}
"""For each program: words that are always given, and others with their values. A semicolon stands for a comma."""


@functools.cache
def raw_shot():
    return land_shot(source=3.2, decay=1.5)


@functools.cache
def events():
    return record(64, 400)


def pick(items, rng):
    return list(items)[rng.integers(len(items))]


def awkward(shape, rng):
    """The samples, and what was done to them."""
    names = [pick(CONTENTS, rng), *map(str, rng.choice(list(FLAWS), rng.integers(3), replace=False))]
    data = np.roll(events(), rng.integers(400), axis=1)[: np.prod(shape[:-1]), : shape[-1]]
    for name in names:
        data = (CONTENTS | FLAWS)[name](data.astype(float), rng)
    return np.clip(data, -1e37, 1e37).astype("f4").reshape(shape), names


def as_shots(data):
    traces = np.arange(data.size // data.shape[-1])
    shot, channel = np.divmod(traces, data.shape[-2])
    return segy(data.reshape(len(traces), -1), i9=shot + 1, i13=channel + 1, i37=25 * channel + 50)


def draw(name, seed):
    """Writes the input files, and returns the program's words, the input's shape, and a description."""
    rng = np.random.default_rng([seed, *name.encode()])
    shape, store = pick(SHAPES, rng), pick([rsf, as_shots], rng)
    (data, flaws), (other, other_flaws) = awkward(shape, rng), awkward(shape, rng)
    Path("in").write_bytes(store(data))
    Path("other").write_bytes(store(other))
    Path("mask.npy").write_bytes(npy((rng.random(pick([shape, shape[:-1]], rng)) < 0.7).astype("f4")))
    Path("gaps.npy").write_bytes(npy(rng.integers(3, size=shape[:-1]).astype("f4")))

    fixed = pick(CHOICES[name], rng)
    words, free = fixed.split(), CHOICES[name][fixed].split()
    for choice in rng.permutation(free)[: rng.integers(4)]:
        parameter, values = choice.split("=")
        words.append(f"{parameter}={pick(values.split(','), rng).replace(';', ',')}")
    words += ["in"] * (name != "synth") + {"info": [], "plot": ["-o", "out.png"]}.get(name, ["-o", "out.npy"])
    return (
        words,
        shape,
        f"seed {seed}: spef-{name} {' '.join(words)}, on {store.__name__} {shape} {flaws} {other_flaws}",
    )
