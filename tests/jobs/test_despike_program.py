import io
import json
from pathlib import Path

import numpy as np
from spoiling import record, spoilt
from support import call, load, noise, npy, refused, rsf, run, segy, snr, trace_headers

import spef


def test_the_outputs_the_report_and_the_headers():
    truth = np.concatenate([record(), 50 * record(seed=4)])
    given = np.concatenate([spoilt(truth[:60]), truth[60:]])
    Path("in.sgy").write_bytes(stored := segy(given, i9=np.repeat([1, 2], 60), i21=0, i37=np.tile(np.arange(60), 2)))
    done = call("spef-despike", "in.sgy", "flags=flags.sgy", "noise=noise.rsf")
    result, flags = load(done.stdout), load("flags.sgy")
    assert result.tobytes() == spef.despike(given.reshape(2, 60, 400), cube=False).tobytes()
    assert np.array_equal(trace_headers(done.stdout, 400), trace_headers(stored, 400))
    assert np.array_equal(flags, result == given) and np.array_equal(load("noise.rsf"), given - result)
    share = 100 * np.square(given - result, dtype="f8").sum() / np.square(given, dtype="f8").sum()
    assert f"changed {np.sum(flags == 0)} of 48000 samples" in done.stderr.decode()
    assert f"in 5 of 120 traces; the change holds {share:.3g}%" in done.stderr.decode()
    assert snr(truth[:60], load(run("spef-interp", "in.sgy", "known=flags.sgy"))[:60]) > 15


def test_tiles_and_threads_leave_no_mark():
    truth = np.tile(record(150, 1700), 2)
    given = truth.copy()
    given[5::13, 90::211] += 20
    given[70::14, 1600:1800] += 10 * noise(6, 200)
    result = load(run("spef-despike", "jobs=2", input=rsf(given)))
    assert result.tobytes() == spef.despike(given, jobs=1).tobytes()
    assert snr(truth, result) > 30 and (result != given).mean() < 0.01


def test_auxiliary_and_dead_traces_pass_unflagged():
    given, kinds = record(), np.ones(60, int)
    given[[3, 30]], kinds[[3, 30]] = 1e6 * noise(2, 400), [6, 2]
    stored = segy(given, h29=kinds)
    done = call("spef-despike", "flags=flags.npy", input=stored)
    assert done.stdout == stored and b"changed none" in done.stderr
    assert np.delete(np.load("flags.npy"), [3, 30], axis=0).all()


def test_bad_input_leaves_no_file():
    data = record()
    data[50, 7] = np.nan
    assert "trace 51, sample 8 is NaN" in refused("spef-despike", "flags=flags.rsf", "-o", "out.rsf", input=rsf(data))
    assert not list(Path().iterdir())


def test_info_lists_suspect_traces():
    stored = segy(np.concatenate([record(seed=4), spoilt(record())]), i9=np.repeat([1, 2], 60))
    facts = json.loads(run("spef-info", "json=y", input=stored))
    assert facts["suspects"] == {"noisy": [71], "spiky": [81], "reversed": [91], "weak": []}
    assert b"suspect     1 reversed: trace 91\n" in run("spef-info", input=stored)
    assert b"suspect     none" in run("spef-info", input=rsf(record()))


def test_info_finds_each_once_in_a_long_line():
    data = record(9000, 128, steepness=0.3) + np.float32(100)
    data[4080:4100, 60] += np.where(np.arange(20) % 6, 0, 1e30).astype("f4")
    data[8700] = 200 - data[8700]
    data[10], data[20, 5] = 0, np.nan
    facts = spef.info(io.BytesIO(npy(data)))
    assert facts["suspects"] == {"noisy": [], "spiky": [4081, 4087, 4093, 4099], "reversed": [8701], "weak": []}
    assert facts["suspect_counts"] == {"noisy": 0, "spiky": 4, "reversed": 1, "weak": 0}


def test_info_names_weak_channels_whatever_their_constants():
    data = record()
    data[[9, 30, 31]], data[45] = 0.01 * noise(3, 400, seed=8), 0
    data[50] *= 0.01  # it holds signal
    assert b"suspect     4 weak: traces 10, 31, 32, 46\n" in run("spef-info", input=rsf(data + 20 * noise(60, 1)))


def test_info_reports_clipping():
    data = record(stretch=4)
    data[[5, 6]] = (3 * data[[5, 6]]).clip(-5, 5)
    held = np.sum(abs(data) == 5)
    assert (
        f"clipped     {held} samples, on 2 of the traces: traces 6, 7\n" in run("spef-info", input=rsf(data)).decode()
    )
    rippled = data + 0.003 * noise(60, 400)  # as behind an anti-alias filter
    assert spef.info(io.BytesIO(npy(rippled)))["clipped_traces"] == [6, 7]
    assert spef.info(io.BytesIO(npy(data[5])))["clipped"] == np.sum(abs(data[5]) == 5)


def test_crests_rounding_and_mutes_are_not_clipping():
    times = np.arange(4000)
    wavelet = np.exp(-np.square((times - 100.5) / 8))
    crests, counts = np.sin(np.pi * (times + 0.5) / 50), np.rint(4 * record(stretch=8))
    for data in (crests, counts, np.rint(2 * crests), wavelet, 5 + wavelet, 0 * times):
        assert spef.info(io.BytesIO(npy(data.astype("f4"))))["clipped"] == 0
