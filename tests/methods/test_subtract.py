import warnings

import numpy as np
import pytest
from coherent_noise import SHAPE, events, ground_roll, multiples, primaries
from support import noise, shared, snr

from spef import DataError, ParameterError, SpefWarning, subtract

pytestmark = pytest.mark.filterwarnings("ignore::spef.SpefWarning")
SIGNAL, (MULTIPLES, PREDICTED), ROLL, OTHER_ROLL = primaries(), multiples(), ground_roll(1), ground_roll(2)
CASES = {
    "match": (MULTIPLES, PREDICTED, {}),
    "pattern": (ROLL, OTHER_ROLL, {"method": "pattern"}),
    "cut": (ROLL, None, {"cut": 20, "d1": 0.004}),
}
each_case = pytest.mark.parametrize(("added", "model", "options"), CASES.values(), ids=CASES)
each_method = pytest.mark.parametrize("method", ["match", "pattern"])


def low_band(data, cycles):
    n1 = data.shape[-1]
    return np.fft.irfft(np.fft.rfft(data, 2 * n1) / (1 + (np.fft.rfftfreq(2 * n1) / cycles) ** 16))[:, :n1]


def test_multiples_go_and_crossing_primaries_stay():
    assert snr(SIGNAL, subtract(SIGNAL + MULTIPLES, PREDICTED)) > 20


def test_matching_follows_the_band_and_not_the_sample_rate():
    signal, (true, model) = primaries(stretch=4), multiples(stretch=4)
    assert snr(signal, subtract(signal + true, model)) > 20


def test_a_lone_multiple_in_exact_zeros():
    x, t = np.indices((30, 150))
    primary, multiple, model = (
        np.where(abs(s) < 15, np.sinc(s / 4) * np.cos(s / 2), 0) for s in (t - 30 - 2 * x, t - 70, t - 72)
    )
    assert snr(primary, subtract(primary + multiple, -model)) > 12


def test_a_steep_primary_survives_on_the_trace_where_it_crosses():
    x, t = np.indices((40, 300))
    phases = (np.square(np.pi * s / 10) for s in (t - 150 - 6 * (x - 20), t - 150, t - 151))
    primary, multiple, model = ((1 - 2 * phase) * np.exp(-phase) for phase in phases)
    assert snr(primary[20], subtract(primary + multiple, model)[20]) > 15


def test_several_models_are_matched_together():
    second, second_model = multiples(seed=5, slope=-0.9)
    data = SIGNAL + MULTIPLES + second
    both = subtract(data, [PREDICTED, 1e-6 * second_model, noise(*SHAPE), 0 * data])
    assert snr(SIGNAL, both) > 15 > 2 > snr(SIGNAL, subtract(data, PREDICTED))
    assert snr(SIGNAL, subtract(SIGNAL + MULTIPLES, [PREDICTED, PREDICTED])) > 20


def test_several_patterns():
    data, models = SIGNAL + ROLL + ROLL[::-1, ::-1], [OTHER_ROLL, 100 * OTHER_ROLL[::-1, ::-1]]
    assert snr(SIGNAL, subtract(data, models, method="pattern")) > 10


def test_a_reversed_trace_loses_its_multiples_too():
    signs = np.where(np.arange(SHAPE[0]) == 30, -1, 1)[:, None]
    result = subtract((SIGNAL + MULTIPLES) * signs, PREDICTED) * signs
    assert snr(SIGNAL[30], result[30]) > 12
    assert snr(SIGNAL, result) > 18


def test_length_and_memory_are_heeded():
    data, late = SIGNAL + MULTIPLES, np.roll(PREDICTED, 24, axis=1)
    assert snr(SIGNAL, subtract(data, late, na="400ms", d1=0.004)) > 8 > snr(SIGNAL, subtract(data, late))
    assert snr(SIGNAL, subtract(data, PREDICTED, memory="100,20")) > 5 + snr(
        SIGNAL, subtract(data, PREDICTED, memory=(1e9, 1e9))
    )


def test_ground_roll_goes_by_its_pattern():
    assert snr(SIGNAL, subtract(SIGNAL + ROLL, OTHER_ROLL, method="pattern")) > 14


@pytest.mark.parametrize("model", ["cut", "low-passed copy", "whole shot"])
def test_a_model_that_holds_the_signal_beats_a_low_cut(model):
    data = SIGNAL + ROLL
    options = {
        "cut": {"cut": 20, "d1": 0.004},
        "low-passed copy": {"model": low_band(data, 0.08), "method": "pattern"},
        "whole shot": {"model": np.roll(SIGNAL, 2, axis=1) + OTHER_ROLL, "method": "pattern", "cut": 20, "d1": 0.004},
    }[model]
    assert snr(SIGNAL, subtract(data, **options)) > 4 + snr(SIGNAL, data - low_band(data, 0.08))


def test_strength_sets_how_much_goes():
    data = SIGNAL + ROLL
    removed = [np.std(data - subtract(data, cut=20, d1=0.004, strength=s)) for s in (0, 0.01, 1)]
    assert 0 == removed[0] < removed[1] < removed[2]


def test_the_cone_of_a_land_shot_goes_and_its_reflections_stay():
    shot = np.fromfile(shared("field/stratton_shot_1001x80.f32"), "<f4").reshape(80, 1001)
    result = subtract(shot, cut=19, d1=0.002)
    cone, outside = np.s_[31:36, 620:800], np.s_[44:, 650:]
    assert low_band(result, 0.035)[cone].std() < low_band(shot, 0.035)[cone].std() / 3
    assert snr(shot[outside], result[outside]) > 20


@each_method
def test_a_zero_model_changes_nothing_and_an_unrelated_one_little(method):
    assert subtract(SIGNAL, 0 * SIGNAL, method=method).tobytes() == SIGNAL.tobytes()
    for model in (noise(*SHAPE), PREDICTED, OTHER_ROLL, primaries(seed=9)[::-1]):
        assert np.std(subtract(SIGNAL, model, method=method) - SIGNAL) < 0.03 * SIGNAL.std()


def test_a_useless_model_and_a_guessed_band_are_told():
    with pytest.warns(SpefWarning, match="nothing was removed; .* method=pattern"):
        subtract(SIGNAL, noise(*SHAPE))
    with pytest.warns(SpefWarning, match=r"holds the signal too, so signal up to \d+.* Hz"):
        subtract(SIGNAL + ROLL, np.roll(SIGNAL, 2, axis=1) + OTHER_ROLL, method="pattern", d1=0.004)


@each_case
def test_bias_and_units_pass_through(added, model, options):
    data = SIGNAL + added + 0.01 * noise(*SHAPE)
    plain = subtract(data, model, **options)
    assert snr(plain, subtract(data + 50, None if model is None else model - 300, **options) - 50) > 40
    for scale in (1e-38, 1e36):
        scaled = subtract(data.astype("f8") * scale, None if model is None else model * 1e-20, **options)
        assert snr(plain, scaled.astype("f8") / scale + 1e-9) > 40


@each_case
def test_mutes_stay_and_spikes_stay_put(added, model, options):
    data = SIGNAL + added
    data[np.arange(SHAPE[1]) < 20 + np.arange(SHAPE[0])[:, None]] = data[50] = 0
    plain = subtract(data, model, **options)
    assert not plain[data == 0].any()
    assert snr(SIGNAL * (data != 0), plain) > snr(SIGNAL * (data != 0), data) + 8
    spikes = np.zeros_like(data)
    spikes[55, 110] = 1e6
    spoilt = subtract(data + spikes, None if model is None else model + 100 * spikes[::-1, ::-1], **options)
    assert spoilt[55, 110] == pytest.approx(1e6, rel=1e-4)
    assert snr(plain, np.where(spikes, plain, spoilt)) > 25


@pytest.mark.parametrize("shape", [(0, 9), (1,), (2, 1), (1, 3), (300,), (3, 40), (200, 5), (2, 3, 5, 30)])
def test_any_shape_and_content_gives_finite_output(shape):
    lone = np.zeros(shape, "f4")
    lone.reshape(-1)[:1] = 3e38
    kinds = [noise(*shape), np.ones(shape), lone, np.sign(noise(*shape, seed=1)) * 3e38, noise(*shape) * 1e-44]
    for data in kinds:
        results = [subtract(data, model, method=m) for model in (data, kinds[0]) for m in ("match", "pattern")]
        for result in [*results, subtract(data, cut=20, d1=0.004)]:
            assert result.shape == shape
            assert np.isfinite(result).all()


def test_tiles_leave_no_seams_and_threads_no_trace():
    x, t = np.indices((700, 96))
    signal, true = (
        events(t + slope * np.sin(x / 20), np.random.default_rng(abs(slope)), count=12) for slope in (3, -22)
    )
    result = subtract(signal + true, np.roll(true, 1, axis=1), jobs=1)
    assert min(snr(signal[i : i + 20], result[i : i + 20]) for i in range(0, 700, 20)) > 15
    assert np.array_equal(result, subtract(signal + true, np.roll(true, 1, axis=1), jobs=3))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": None}, "give model="),
        ({"model": []}, "give model="),
        ({"model": [SIGNAL] * 9}, "limit is 8"),
        ({"method": "best"}, "choose from"),
        ({"method": "match", "cut": 9, "d1": 0.004}, "does not go with"),
        ({"strength": 2}, "does not go with"),
        ({"method": "pattern", "na": 9}, "does not go with"),
        ({"cut": 9}, "give d1="),
        ({"cut": 120, "d1": 0.004}, "between"),
        ({"na": 9999}, "limit"),
        ({"memory": 50}, "samples and the traces"),
    ],
)
def test_bad_parameters_are_named(options, cause):
    with pytest.raises(ParameterError, match=cause):
        subtract(SIGNAL, **{"model": PREDICTED} | options)


def test_bad_models_are_named():
    with pytest.raises(DataError, match=r"\(63, 400\).*\(64, 400\)"):
        subtract(SIGNAL, PREDICTED[1:])
    with pytest.raises(DataError, match="in the model, trace 1, sample 1"):
        subtract(SIGNAL, PREDICTED * np.nan)


@pytest.mark.parametrize(("options", "least"), [({}, 17), ({"method": "pattern"}, 5), ({"cut": 18}, 5)])
def test_a_lone_long_channel(options, least):
    def band(low, high, seed):
        hertz = np.fft.rfftfreq(40_000, 0.004)
        return np.fft.irfft(np.fft.rfft(noise(40_000, seed=seed)) * ((hertz > low) & (hertz < high)))

    signal, roll = band(8, 60, 1), 3 * band(4, 14, 2)
    model = {} if "cut" in options else {"model": np.roll(roll, 1) * (1 + 0.3 * np.sin(np.arange(40_000) / 900))}
    with warnings.catch_warnings(action="ignore"):
        assert snr(signal, subtract(signal + roll, d1=0.004, **model, **options)) > least
