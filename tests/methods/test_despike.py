import numpy as np
import pytest
from recorders import tremor
from spoiling import land_shot, record, spoilt, swell
from support import field, noise, shared, snr

import spef
from spef import despike
from spef.methods.despike.function import Despiker
from spef.numerics.windows import Slab


def harm(data):
    return np.square(despike(data) - data, dtype="f8").sum() / np.square(data, dtype="f8").sum()


def test_each_kind_of_noise_goes_and_nothing_else_changes():
    truth = record()
    given = spoilt(truth)
    result = despike(given)
    assert np.flatnonzero((result != given).any(axis=1)).tolist() == [10, 20, 30, 40, 41]
    assert np.flatnonzero(result[20] != given[20]).tolist() == [100]
    assert result[30].tobytes() == truth[30].tobytes()
    assert result[40:42, 380:].tobytes() == given[40:42, 380:].tobytes()
    assert snr(truth[10], result[10]) > 10 and snr(truth[40:42], result[40:42]) > 15 and snr(truth, result) > 26


def test_a_burst_loses_only_its_own_frequencies():
    truth = noise(40, 600)  # nothing predicts it, so what is replaced is lost
    given = truth.copy()
    given[20] += swell(1, 600, 300)[0]
    wanted, kept = np.fft.rfft(truth[20]), np.fft.rfft(despike(given)[20])
    assert snr(wanted[100:].real, kept[100:].real) > 12
    assert np.square(abs(kept[:15])).sum() < 2 * np.square(abs(wanted[:15])).sum()


@pytest.mark.parametrize("stretch", [1, 4, 12])
def test_any_sample_rate(stretch):
    truth = record(30, 300 * stretch, stretch=stretch)
    given = truth.copy()
    given[12] += 5 * record(1, 300 * stretch, stretch=stretch, seed=7)[0]
    assert harm(truth) == 0 and snr(truth, despike(given)) > 24


def test_wide_swell_hum_and_bursts_at_the_edges():
    truth = record(100, 500)
    given = truth.copy()
    given[40:50] += swell(10, 500, 250)
    given[80] += 4 * np.sin(1.3 * np.arange(500))
    given[0, :30] += 20 * noise(30)
    given[-1, -30:] += 20 * noise(30)
    assert snr(truth, given) < -3 and snr(truth, despike(given)) > 17


def test_bad_traces_side_by_side_and_beside_dead_ones():
    truth = record(steepness=2)
    truth[[19, 44]] = 0
    given = truth.copy()
    given[[20, 30, 31, 32]] += 10 * noise(4, 400)
    given[[45, 52, 53, 54]] *= -1
    result = despike(given)
    assert np.array_equal(result[40:], truth[40:]) and not result[19].any()
    assert snr(truth[20], result[20]) > 5 and snr(truth[30:33], result[30:33]) > 3


@pytest.mark.parametrize(("scale", "bias"), [(1e-38, 0), (1e35, 0), (1, 300)])
def test_scale_and_bias_do_not_matter(scale, bias):
    given = spoilt(record())
    result = despike((given + np.float32(bias)) * np.float32(scale))
    assert snr(despike(given), result / np.float32(scale) - bias) > 40


@pytest.mark.parametrize("size", [1e3, 1e30])
def test_gross_noise_spoils_nothing_around_it(size):
    truth = record()
    given = truth.copy()
    given[0, 0] = given[20, 100] = size
    given[40] = size * noise(400)
    result = despike(given)
    assert np.flatnonzero((result != given).any(axis=1)).tolist() == [0, 20, 40]
    assert snr(truth, result) > 24


def test_mutes_stay_zero():
    truth = record() * (np.arange(400) > 3 * np.arange(60)[:, None])
    assert harm(truth) < 1e-4
    given = spoilt(truth) * (truth != 0)
    result = despike(given)
    assert not result[truth == 0].any() and snr(truth, result) > 22


def test_a_lone_trace_loses_spikes_and_bursts_but_no_earthquake():
    truth = record(1, 3000)[0]
    truth[2000:] += 30 * noise(1000) * np.exp(-np.arange(1000) / 40)
    given = truth.copy()
    given[[0, 500, 506, 900, 901]] += [12, 9, -14, 20, 20]
    given[1400:1420] += 25 * noise(20)
    result = despike(given)
    assert np.array_equal(result[1500:], given[1500:])
    assert snr(truth[:1300], result[:1300]) > 28 and abs(result[1390:1430]).max() < 4


def test_a_cube_is_searched_along_both_axes():
    truth = np.stack([record(20, 200 + 12)[:, y : y + 200] for y in range(12)])
    given = truth.copy()
    given[5, :, 80:110] += 15 * noise(30)  # one section shares it, as a shot shares another's blending noise
    given[8, 7] += 8 * noise(200)
    assert snr(truth, despike(given)) > 20
    assert np.array_equal(despike(given, cube=False)[5], given[5])


def test_signal_is_left_alone():
    fault = record()
    fault[30:] = np.roll(fault[30:], 5, axis=1)
    times = np.arange(900) - 20 - np.array([9, 30])[:, None, None] * np.arange(40)[:, None]
    sharp, steep = (1 - 2 * (u := (np.array([0.9, 0.35])[:, None, None] * times) ** 2)) * np.exp(-u)
    for data in (fault, sharp, steep + 0.01 * noise(40, 900), record(steepness=8), noise(50, 500)):
        assert harm(data.astype("f4")) < 1e-3


@pytest.mark.parametrize(("source", "decay"), [(30.2, 1), (30.5, 0.5), (30, 1.5), (0, 1), (-0.5, 1)])
def test_near_offsets_are_signal(source, decay):
    assert max(harm(land_shot(source, decay, seed)) for seed in range(3)) < 1e-3


@pytest.mark.parametrize(
    "name", ["gulf_stack_250x125.f32", "npra_31_81_stack.sgy", "viking_shots.segy", "gom_cmp_nmo.su", "f3_cube.sgy"]
)
def test_unspoilt_field_records_are_left_alone(name):
    assert harm(field(name)) < 1e-3


def test_a_land_shot_and_a_blended_gather():
    def read(name, n1):
        return np.fromfile(shared(f"field/{name}.f32"), "<f4").reshape(-1, n1)

    clean = read("bgp_unblended_751x232", 751)
    assert harm(read("stratton_shot_1001x80", 1001)) < 1e-3 and harm(clean) < 1e-3
    assert snr(clean, despike(read("bgp_blended_751x232", 751))) > 8


def test_strength():
    given = record()
    given[25, 200:230] += 2.5 * record(1, 30, seed=3)[0]
    assert despike(spoilt(given), strength=0).tobytes() == spoilt(given).tobytes()
    assert np.array_equal(despike(given), given)
    assert snr(record(), despike(given, strength=10)) > snr(record(), given) + 6
    for wrong in (-1, 21, "much"):
        with pytest.raises(spef.ParameterError, match="strength"):
            despike(given, strength=wrong)


@pytest.mark.parametrize("shape", [(0, 9), (1,), (40,), (5, 1), (7, 3), (6, 16), (9, 1, 50), (2, 5, 6, 30)])
def test_any_shape_and_range_gives_finite_output(shape):
    values = noise(*shape)
    wild = (values * 10 ** np.random.default_rng(0).uniform(-40, 37, shape)).astype("f4")
    for data in (values, wild, np.sign(values) * np.float32(3.3e38), 0 * values, 0 * values + 3):
        result = despike(data)
        assert result.shape == shape and np.isfinite(result).all()


def test_a_few_long_traces_among_other_gathers():
    truth = record(2, 150_000)
    given = truth.copy()
    given[:, 77::9001] += 20
    gathers = [[Slab(given[:1])], [Slab(given[:1]), Slab(given[1:])], [Slab(given[:1])]]
    despiker, rows = Despiker(jobs=2), [0, 0, 1, 0]
    result = despiker.edited(given[rows], np.concatenate(list(despiker(gathers))))
    assert np.array_equal(result != given[rows], (truth != given)[rows])


@pytest.mark.parametrize("strength", [3, 6, 10, 20])
def test_a_search_that_finds_nothing_is_no_error(strength):
    for seed in range(4):
        clean = record(48, 200, seed=seed)
        assert np.square(despike(clean, strength=strength) - clean).mean() < 0.1


def test_each_channel_keeps_its_constant_and_its_mute():
    live = np.arange(400) > 2 * np.arange(60)[:, None]
    given, constants = spoilt(record()) * live, 30 * noise(60, 1, seed=3)
    result = despike(given + constants)
    assert np.array_equal(result[~live], (given + constants)[~live])
    assert snr(despike(given), result - constants) > 30


def test_weak_bursts_go_where_strong_ones_are_common():
    rng, truth = np.random.default_rng(0), record(120, 800)
    given = truth.copy()
    for x in range(120):  # as after blending
        for start in rng.integers(770, size=2):
            given[x, start : start + 30] += rng.uniform(2, 12) * np.hanning(30) * record(1, 30, seed=start)[0]
    assert snr(truth, despike(given)) > snr(truth, given) + 10


def test_tiles_agree_on_a_reversed_trace():
    truth = record(70, 6000)
    truth[:, 3000:] = 0.2 * noise(70, 3000)  # where polarity cannot be told
    given = truth.copy()
    given[30] *= -1
    assert np.array_equal(despike(given)[30], truth[30])


@pytest.mark.parametrize(("is_rough", "decay"), [(False, 40), (False, 80), (True, 18)])
def test_a_lone_trace_keeps_what_starts_at_once_and_dies_away(is_rough, decay):
    for seed in range(6):
        trace = tremor(1500, seed, 120)
        event = 9000 * noise(800, seed=seed) if is_rough else tremor(800, 12 + seed, 9000)
        trace[600:1400] += event * np.exp(-np.arange(800) / decay)
        assert np.count_nonzero(despike(trace) != trace) < 10  # the onset's own peak may pass for a spike
