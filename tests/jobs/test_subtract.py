from pathlib import Path

import numpy as np
import pytest
from coherent_noise import ground_roll, multiples, primaries
from support import load, npy, refused, rsf, run, segy, snr, su, trace_headers

from spef import subtract

SIGNAL, (MULTIPLES, PREDICTED) = primaries(), multiples()


def test_gathers_headers_and_the_removed_part():
    data = np.stack([SIGNAL + MULTIPLES, (SIGNAL - 9 * MULTIPLES)[::-1]])
    models = [np.stack([PREDICTED, 0 * PREDICTED]), np.stack([0 * PREDICTED, PREDICTED[::-1]])]
    stored = segy(data.reshape(128, -1), i9=np.arange(128) // 64)
    Path("one.su").write_bytes(su(models[0].reshape(128, -1)))
    Path("two.npy").write_bytes(npy(models[1].reshape(128, -1)))
    result = run("spef-subtract", "model=one.su,two.npy", "key=fldr", "noise=removed.sgy", input=stored)
    for written in (result, Path("removed.sgy").read_bytes()):
        assert written[:3600] == stored[:3600]
        assert np.array_equal(trace_headers(written, 400), trace_headers(stored, 400))
    signal = load(result).reshape(data.shape)
    assert np.array_equal(signal, subtract(data, models))
    assert snr(SIGNAL, signal[0]) > 20
    assert np.array_equal(load("removed.sgy").reshape(data.shape), data - signal)


def test_ground_roll_in_one_command():
    data = SIGNAL + ground_roll(1)
    assert np.array_equal(load(run("spef-subtract", "cut=20", input=rsf(data))), subtract(data, cut=20, d1=0.004))


@pytest.mark.filterwarnings("ignore:.*start at different times")
def test_the_model_follows_delayed_and_auxiliary_traces():
    starts, kinds = 10 * (np.arange(64) % 3), np.where(np.arange(64) == 9, 4, 1)
    data, model, signal = (
        np.array([trace[start : start + 380] for trace, start in zip(whole, starts, strict=True)])
        for whole in (SIGNAL + MULTIPLES, PREDICTED, SIGNAL)
    )
    Path("model.npy").write_bytes(npy(model))
    result = load(run("spef-subtract", "model=model.npy", input=segy(data, h109=4 * starts, h29=kinds)))
    assert np.array_equal(result[9], data[9])
    assert snr(signal[kinds == 1], result[kinds == 1]) > 18


def test_bad_models_are_refused_and_nothing_is_written():
    spoilt = PREDICTED.copy()
    spoilt[4, 6] = np.nan
    Path("short.rsf").write_bytes(rsf(PREDICTED[:50]))
    Path("a,b.rsf").write_bytes(rsf(spoilt))
    lines = [
        refused("spef-subtract", f"model={m}", "-o", "out.npy", input=rsf(SIGNAL)) for m in ("short.rsf", "a,b.rsf")
    ]
    assert "n1=400 n2=50" in lines[0]
    assert "n1=400 n2=64" in lines[0]
    assert "model=a,b.rsf, trace 5, sample 7" in lines[1]
    assert not Path("out.npy").exists()
