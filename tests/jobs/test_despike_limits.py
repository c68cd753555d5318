"""band= and gate= of despike, on arrays, on Traces and in the program."""

import io

import numpy as np
import pytest
from spoiling import record, spoilt
from support import call, load, noise, refused, rsf, run, segy, snr

import spef


def spiky():
    data = record()
    data[20, [50, 101, 200, 298, 350]] += 20
    return data


def changed(given, result):
    return np.flatnonzero((given != result).any(axis=0)).tolist()


@pytest.mark.parametrize("gate", ["100,300", "0.4s,1.2s", (100, "1200ms")])
def test_spikes_go_whole_inside_the_gate_and_stay_outside(gate):
    given = spiky()
    result = spef.despike(given, gate=gate, d1=0.004)
    assert changed(given, result) == [101, 200, 298]
    assert np.array_equal(result[:, 100:300], spef.despike(given)[:, 100:300])


def test_a_gate_fades_long_edits_and_spares_whole_traces():
    given = spoilt(record())
    given[50] = 0.01 * noise(400)
    result, free = spef.despike(given, gate="100,300"), spef.despike(given)
    assert changed(given, result) == list(range(100, 300))
    assert np.array_equal(result[[30, 50]], given[[30, 50]]) and np.array_equal(result[10, 120:280], free[10, 120:280])
    assert abs(result - given)[10, 100] < 0.1 * abs(free - given)[10, 100]
    assert np.array_equal(spef.despike(given, gate=0, band="all"), free)


@pytest.mark.parametrize("band", ["0,10", (0, 0, 8, 10)])
def test_nothing_changes_outside_the_band(band):
    truth = record()
    given = spoilt(truth)
    result = spef.despike(given, band=band, d1=0.004)
    spectrum = np.square(abs(np.fft.rfft((given - result) * np.hanning(400)))).sum(axis=0)
    assert spectrum[np.fft.rfftfreq(400, 0.004) > 11].sum() < 1e-4 * spectrum.sum()
    assert snr(truth[40:42], result[40:42]) > 15 and np.array_equal(result[30], given[30])


def test_offsets_and_delays_come_from_the_headers():
    given, offsets = spiky(), 50 * np.arange(60)
    stored, gate = segy(given, i37=offsets, h109=200, i21=0), "0.3s+offset/2000"  # on trace 21, from sample 150
    result = load(run("spef-despike", f"gate={gate}", input=stored))
    assert changed(given, result) == [200, 298, 350]
    assert np.array_equal(spef.despike(spef.read(io.BytesIO(stored)), gate=gate).data, result)
    assert np.array_equal(spef.despike(given, gate="0.1s+offset/2000", offsets=offsets, d1=0.004), result)
    assert b"every trace's offset is 0" in call("spef-despike", f"gate={gate}", input=segy(given)).stderr


def test_a_gate_may_follow_a_mute_that_lies_under_a_bias():
    given = spiky() * (np.arange(400) >= 30) + np.float32(5)
    assert changed(given, spef.despike(given, gate="mute+80")) == [200, 298, 350]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"band": "10,40"}, "time step is unknown"),
        ({"band": "40,10", "d1": 0.004}, "must rise"),
        ({"band": "low", "d1": 0.004}, "two or four"),
        ({"band": "200,300", "d1": 0.004}, "Nyquist"),
        ({"gate": 0.5}, "write 0.5s"),
        ({"gate": "300,100"}, "holds no sample"),
        ({"gate": "offset/1500", "d1": 0.004}, "needs offsets="),
        ({"offsets": 5}, "does not go with"),
    ],
)
def test_bad_values(options, reason):
    with pytest.raises(spef.SpefError, match=reason):
        spef.despike(record(), **options)


def test_the_program_refuses_in_one_line():
    assert "cannot read 'soon'" in refused("spef-despike", "gate=soon", input=rsf(record()), status=2)
    assert "needs trace headers" in refused("spef-despike", "gate=offset/1500", input=rsf(record()))
