"""Channels of other stations, sensors or components never predict one another."""

import functools
import io

import numpy as np
import pytest
from recorders import channel, dipping, miniseed, said, segments, stream, tremor
from support import call, load, noise, refused, run, segy

import spef

pytest.importorskip("obspy")
METHODS = {
    "despike": spef.despike,
    "denoise": spef.denoise,
    "interp": spef.interp,
    "smooth": functools.partial(spef.decon, method="smooth"),
    "subtract": functools.partial(spef.subtract, cut=3),
    "extrap": functools.partial(spef.extrap, bottom=20),
}
PING, KIND = np.divmod(np.arange(90), 3)
PINGS = np.stack([dipping(30, 150, slope) + noise(30, 150, seed=k) / 5 for k, slope in enumerate((0, 1, -1))], axis=1)
PROFILE = segy(PINGS.reshape(90, 150), i9=PING + 1, i13=KIND + 1, i21=0)


def network():
    """Each channel has its own level and bias, and a gap. One station has an earthquake."""
    traces = []
    for k, name in enumerate(f"GE.S{station}..BH{code}" for station in range(3) for code in "NZ"):
        samples = tremor(1500, k, 30 * (k + 1)) + 5000 * k
        samples[600:900] += tremor(300, 9 + k, 9000) * np.exp(-np.arange(300) / 80) * (k // 2 == 1)
        traces += [channel(samples[:300], name), channel(samples[320:], name, late=6.4)]
    return stream(*traces)


@pytest.mark.parametrize("method", METHODS)
def test_each_channel_comes_out_as_it_would_alone(method):
    whole = network()
    with said():
        alone = [trace for name in {t.id for t in whole} for trace in METHODS[method](whole.select(id=name))]
        assert segments(stream(*METHODS[method](whole)).split()) == segments(stream(*alone).split())


def test_a_forward_fill_has_each_channels_own_level():
    filled = spef.interp(network(), direction="forward")
    assert [round(trace.data[300:320].mean() / 1000) for trace in filled] == [0, 5, 10, 15, 20, 25]


def test_an_earthquake_at_one_station_survives_a_pipe():
    miniseed("in.mseed", *network())
    run("bash", "-ec", "spef-convert in.mseed | spef-despike | spef-convert -o out.mseed")
    for before, after in zip(segments("in.mseed"), segments("out.mseed"), strict=True):
        assert before[:3] == after[:3]
        assert np.ptp(after[3]) > 0.95 * np.ptp(before[3])


def test_a_channel_that_starts_late_is_not_padded_for_its_method():
    late = channel(tremor(900) + 700, "GE.KBS..BHZ", late=4)
    both = spef.decon(stream(channel(tremor(1500)), late), method="smooth")
    assert segments([both[1]]) == segments([spef.decon(late, method="smooth")])


def test_stations_are_an_array_with_key_none_but_components_never():
    traces = [channel(PINGS[k, c], f"ZZ.{k}..DP{'ENZ'[c]}") for k in range(30) for c in range(3)]
    with pytest.warns(spef.SpefWarning, match="no channel .* has a neighbour.*key=none"):
        spef.denoise(stream(*traces))
    result = np.array(spef.denoise(stream(*traces), key="none")).reshape(PINGS.shape)
    assert np.array_equal(result[:, 1], spef.denoise(PINGS[:, 1], d1=0.02))


def test_a_fibre_in_miniseed_has_neighbours():
    fibre = stream(*(channel(row, f"ZH.{k:05}..HSF") for k, row in enumerate(PINGS[:, 1])))
    assert np.array_equal(spef.denoise(fibre), spef.denoise(PINGS[:, 1], d1=0.02))


def test_what_needs_neighbours_says_so():
    with pytest.warns(spef.SpefWarning, match="densify= takes them for neighbours"):
        assert len(spef.interp(network(), densify=2)) == 11
    with pytest.warns(spef.SpefWarning, match="runs on from one to the next"):
        spef.decon(network())
    with said() as warnings:
        spef.decon(network(), memory=100)
    assert not warnings


@pytest.mark.parametrize("program", ["despike", "denoise", "decon", "decon method=smooth", "subtract cut=20"])
def test_a_profilers_channels_are_each_a_line(program):
    done = call(*f"spef-{program} component=tracf".split(), input=PROFILE)
    alone = load(run(*f"spef-{program}".split(), input=segy(PINGS[:, 2], i9=np.arange(30) + 1, i21=0)))
    assert b"warning" not in done.stderr
    assert np.array_equal(load(done.stdout)[2::3], alone)


def test_a_residual_by_component_inverts():
    residual = run("spef-decon", "component=tracf", input=PROFILE)
    assert np.allclose(load(run("spef-decon", "component=13", "inv=y", input=residual)), load(PROFILE), atol=1e-5)


def test_traces_remember_their_component():
    twice = spef.denoise(spef.despike(spef.read(io.BytesIO(PROFILE), component="tracf")))
    assert np.array_equal(twice.data[1::3], spef.denoise(spef.despike(PINGS[:, 1], d1=0.004), d1=0.004))


def test_a_key_that_leaves_lone_traces_is_warned_of():
    assert b"one trace in each gather" in call("spef-despike", "key=tracf", input=PROFILE).stderr
    assert b"one trace in each gather" not in call("spef-despike", "key=fldr", input=PROFILE).stderr


def test_component_needs_a_header_word():
    assert "no trace headers" in refused("spef-despike", "component=tracf", "n1=150", input=PINGS.tobytes(), status=2)
    assert "component=nothing" in refused("spef-despike", "component=nothing", input=PROFILE, status=2)
    assert "component=" in refused("spef-decon", "component=tracf", "save=state.npz", input=PROFILE, status=2)
