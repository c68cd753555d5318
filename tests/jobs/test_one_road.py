"""A file, a Stream, a Patch and a DataArray of the same data are treated alike."""

import numpy as np
import pytest
from recorders import START, channel, dipping, hdf5, miniseed, patch, said, segments, stream, tremor
from support import noise

import spef

dascore, obspy, xr = (pytest.importorskip(name) for name in ("dascore", "obspy", "xarray"))
DATA = dipping(10, 300) + noise(10, 300) / 10
STAMPS = np.r_[0:600:4, 680:1280:4]


def data_array(samples=DATA, stamps=STAMPS):
    coords = {"distance": 10 + 2.0 * np.arange(len(samples)), "time": START + stamps.astype("m8[ms]")}
    return xr.DataArray(samples, coords, ("distance", "time"))


def as_stream():
    runs = [(k, row[a : a + 150], late) for k, row in enumerate(DATA) for a, late in ((0, 0), (150, 0.68))]
    return stream(*(channel(row, f"ZH.{k}..HSF", late, 250) for k, row, late in runs))


@pytest.mark.parametrize("method", [spef.despike, spef.denoise, spef.decon, spef.interp])
def test_the_same_samples_times_and_warnings(method):
    results = []
    files = hdf5("in.h5", patch(DATA, STAMPS)), miniseed("in.mseed", *as_stream())
    for data in (*map(spef.read, files), as_stream(), patch(DATA, STAMPS), data_array().T):
        with said() as warnings:
            spef.write("out.rsf", method(data))
        facts = spef.info("out.rsf")["channels"][0]
        results.append((np.nan_to_num(spef.read("out.rsf").data).tolist(), facts["start"], facts["gaps"], warnings))
    assert all(result == results[0] for result in results)
    assert len(results[0][2]) == (method is not spef.interp)


def test_time_stamps_keep_their_hole_until_it_is_filled():
    assert np.array_equal(spef.despike(data_array()).time, data_array().time)
    filled = spef.interp(patch(DATA, STAMPS))
    assert np.array_equal(filled.get_array("time"), START + np.arange(0, 1280, 4).astype("m8[ms]"))
    assert spef.extrap(data_array(), bottom=2).time[-1] == START + np.timedelta64(1284, "ms")


def test_a_dimension_of_durations_is_time():
    lags = {"lag_time": np.arange(300) * np.timedelta64(4, "ms"), "distance": np.arange(10.0)}
    turned = dascore.Patch(data=DATA.T, coords=lags, dims=("lag_time", "distance"))
    assert np.array_equal(spef.decon(turned, na=4).data.T, spef.decon(DATA, na=4))


def test_nan_outside_a_survey_stays():
    cube = xr.DataArray(dipping(36, 80).reshape(6, 6, 80), dims=("iline", "xline", "twt"))
    cube[0, :2] = np.nan
    assert np.array_equal(spef.denoise(cube).isnull(), cube.isnull())


def test_stacked_dimensions_are_no_names():
    line = xr.DataArray(DATA.reshape(2, 5, -1), dims=("y", "x", "time")).stack(trace=("y", "x"))
    assert np.array_equal(spef.denoise(line).T, spef.denoise(DATA))


def test_line_numbers_reach_segy():
    coords = {"iline": [7, 9], "xline": [20, 21, 25], "twt": 0.004 * np.arange(300)}
    spef.write("out.sgy", xr.DataArray(DATA[:6].reshape(2, 3, 300), coords, tuple(coords)))
    words = spef.read("out.sgy").headers
    assert [words["iline"].tolist(), words["xline"].tolist()] == [[7, 7, 7, 9, 9, 9], [20, 21, 25] * 2]


def test_a_time_that_rounds_to_nothing_is_warned_of():
    with pytest.warns(spef.SpefWarning, match="rounds to 0 samples"):
        spef.decon(xr.DataArray(DATA, {"twt": 4.0 * np.arange(300)}, ("cdp", "twt")), gap="20ms")


def test_logs_and_overlaps_get_the_files_warnings():
    log = channel(np.frombuffer(b"GPS lock " * 9, "S1"), "GE.APE..LOG", rate=0)
    traces = log, channel(tremor(300)), channel(tremor(300, 1), late=3)
    with said() as of_file:
        spef.read(miniseed("in.mseed", *traces))
    with said() as of_stream:
        assert len(spef.despike(stream(*traces))) == 2
    assert [warning.partition(": ")[2] for warning in of_stream] == [warning.partition(": ")[2] for warning in of_file]
    assert len(of_file) == 2


def test_a_model_is_paired_by_name_and_time():
    noises = {f"GE.S{k}..BHZ": tremor(3000, k) for k in range(3)}
    data = stream(*(channel(row[100:2900] + noise(2800), name, late=2) for name, row in noises.items()))
    in_step = stream(*(channel(row[100:2900], name, late=2) for name, row in noises.items()))
    longer = stream(*(channel(row, name) for name, row in reversed(noises.items())))
    expected = segments(spef.subtract(data, model=in_step))
    assert segments(spef.subtract(data, model=longer)) == expected
    assert segments(spef.subtract(data, model=miniseed("model.mseed", *longer))) == expected
    with pytest.raises(spef.DataError, match=r"no channel GE\.S0"):
        spef.subtract(data, model=longer[:2])
    with pytest.warns(spef.SpefWarning, match="by position"):
        spef.decon(data, pattern=in_step[::-1], memory=100)


def test_a_mask_is_paired_by_its_dimensions_and_coordinates():
    coords = {"y": np.arange(4.0), "x": 5 * np.arange(4.0), "twt": 0.004 * np.arange(80)}
    cube = xr.DataArray(dipping(16, 80).reshape(4, 4, 80) + noise(4, 4, 80) / 9, coords, tuple(coords))
    known = xr.ones_like(cube, bool)
    known[1, 3] = False
    for mask in known.transpose("twt", "x", "y"), known.isel(twt=0, drop=True).T, known.isel(x=slice(None, None, -1)):
        assert np.argwhere((spef.interp(cube, known=mask) != cube).any("twt").values).tolist() == [[1, 3]]
