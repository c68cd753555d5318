import subprocess
from pathlib import Path

import equations
import numpy as np
import pytest
from support import call, field, load, noise, read_within, refused, rsf, run, segy, shared, snr, su, trace_headers, word

import spef
from spef.methods.interp import sparse as lomask
from spef.numerics import windows
from spef.streaming.design import make_shape

SHOT = spef.synth("shot", n1=300, n2=61, noise=0.003)
LIVE = np.arange(61) % 10 < 7
METHODS = [{}, {"method": "stream"}, {"method": "stream", "na": 4}, {"method": "rows"}, {"method": "sparse"}]
each_method = pytest.mark.parametrize("method", METHODS, ids=str)


def linear(data, live):
    x = np.arange(len(data))
    return np.stack([np.interp(x, x[live], column[live]) for column in data.T], axis=1)


def test_default_follows_dips_that_defeat_linear_interpolation():
    filled = spef.interp(SHOT * LIVE[:, None])
    assert np.array_equal(filled[LIVE], SHOT[LIVE])
    assert snr(SHOT[~LIVE], filled[~LIVE]) > snr(SHOT[~LIVE], linear(SHOT, LIVE)[~LIVE]) + 10


@pytest.mark.parametrize("factor", [2, 3])
def test_densify_beyond_aliasing(factor):
    dense = spef.interp(SHOT[::factor], densify=factor)
    assert np.array_equal(dense[::factor], SHOT[::factor])
    assert snr(SHOT[1::factor], dense[1::factor]) > 12


def test_every_way_of_saying_what_is_missing():
    expected = spef.interp(SHOT, known=LIVE)
    Path("traces").write_bytes(rsf(LIVE))
    Path("samples").write_bytes(rsf(LIVE[:, None] * np.ones_like(SHOT)))
    for words, stored in [
        (["known=traces"], su(SHOT)),
        (["known=samples"], rsf(SHOT)),
        ([], rsf(np.where(LIVE[:, None], SHOT, np.nan))),
        ([], rsf(SHOT * LIVE[:, None])),
        ([], segy(SHOT, h29=np.where(LIVE, 1, 2))),
    ]:
        done = call("spef-interp", *words, input=stored)
        assert np.array_equal(load(done.stdout), expected)
        assert b"18 whole traces" in done.stderr
    assert np.array_equal(trace_headers(done.stdout, 300), trace_headers(segy(SHOT), 300))


@pytest.mark.parametrize(
    "mask", [LIVE[:60], np.ones((61, 299)), np.ones((300, 61)), np.ones(62)], ids=lambda m: str(m.shape)
)
@pytest.mark.parametrize("make", [rsf, su])
def test_mask_of_the_wrong_shape(mask, make):
    Path("mask").write_bytes(rsf(mask))
    assert "known=mask has n1=" in refused("spef-interp", "known=mask", "-o", "out", input=make(SHOT))
    assert not Path("out").exists()


@pytest.mark.parametrize("mask", [LIVE, LIVE[:, None] * np.ones_like(SHOT)], ids=["traces", "samples"])
def test_raw_mask_beside_raw_data(mask):
    mask.astype("i4").tofile("mask")
    SHOT.tofile("data")
    expected = spef.interp(SHOT, known=LIVE).tobytes()
    assert run("spef-interp", "n1=300", "known=mask", "data") == expected
    assert run("spef-interp", "n1=300", "known=mask", input=SHOT.tobytes()) == expected


def test_lone_trace_is_filled_alike_from_a_pipe():
    trace = np.where(np.arange(300) // 10 == 9, np.nan, SHOT[:1])
    assert np.array_equal(load(run("spef-interp", input=su(trace))), spef.interp(trace))


def test_mutes_are_not_holes():
    muted = SHOT * (np.arange(300) > 20 + 2 * np.arange(61)[:, None])
    assert np.array_equal(spef.interp(muted, known=LIVE) == 0, muted == 0)
    assert spef.interp(muted, missing="zero").all()


@each_method
def test_nothing_missing_or_nothing_known(method):
    assert np.array_equal(spef.interp(SHOT[:20, :50], **method), SHOT[:20, :50])
    gathers = np.stack([SHOT[:20, :50] * LIVE[:20, None], np.full((20, 50), np.nan)])
    with pytest.warns(spef.SpefWarning, match="nothing is known in gather 2"):
        filled = spef.interp(gathers, cube=False, **method)
    assert np.array_equal(filled[0], spef.interp(gathers[0], **method))
    assert not filled[1].any()


@pytest.mark.parametrize("method", METHODS[:-1], ids=str)
@pytest.mark.parametrize("shape", [(2, 1), (2, 2), (3, 40), (40, 3), (2, 300), (9, 9)])
@pytest.mark.parametrize("scale", [1e-40, 1, 1e37])
def test_any_shape_and_scale(method, shape, scale):
    data = noise(*shape) * np.float32(scale)
    data[-1], data[0, 1:2] = np.nan, np.inf
    filled = spef.interp(data, **method)
    assert np.isfinite(filled).all()
    assert np.array_equal(filled[np.isfinite(data)], data[np.isfinite(data)])


@each_method
def test_units_do_not_matter(method):
    data = spef.synth("texture", n1=60, n2=50, noise=0.05, hole=0.3)
    small, large = (spef.interp(data * np.float32(s), missing="zero", **method).astype("f8") / s for s in (1e-12, 1e12))
    assert snr(small, large) > 50


def test_gathers_together_equal_each_alone():
    holed = SHOT * LIVE[:, None]
    together = load(
        run("spef-interp", "key=fldr", input=su(holed, i9=np.searchsorted([30, 31], np.arange(61), "right")))
    )
    assert np.array_equal(together, np.vstack([spef.interp(part) for part in np.split(holed, [30, 31])]))


def test_long_line_has_no_seams_and_threads_change_nothing():
    line, live = spef.synth(n1=100, n2=1300, noise=0.01), np.arange(1300) % 3 > 0
    filled = spef.interp(line, known=live, jobs=1)
    assert np.array_equal(filled, load(run("spef-interp", input=su(line * live[:, None]))))
    errors = np.square(filled - line).mean(axis=1)
    assert max(errors[448:512].mean(), errors[896:960].mean()) < 2 * errors.mean()


def test_windows_give_back_every_trace():
    cube = noise(40, 400, 3)
    slabs = [windows.Slab(section[y:], np.arange(y, 400)) for y, section in enumerate(cube)]
    result = list(windows.in_windows(np.copy, [slabs], 2))
    assert all(np.allclose(got, slab.samples, atol=1e-6) for got, slab in zip(result, slabs, strict=True))


def test_cube_beats_its_sections():
    cube, live = field("cube_300x100x10.f32").reshape(10, 100, 300), noise(10, 100) > 0
    both, alone = (snr(cube[~live], spef.interp(cube, known=live, cube=flag)[~live]) for flag in (True, False))
    assert both > alone + 2


def test_ragged_survey_is_filled_across_inlines():
    cube = spef.synth("cube", n1=60, n2=14, n3=9)
    y, x = np.nonzero(np.arange(14) >= np.arange(9)[:, None] % 3)
    traces = cube[y, x]
    filled = load(run("spef-interp", input=segy(traces * (y != 4)[:, None], i189=y + 10, i193=2 * x + 1)))
    assert snr(traces[y == 4], filled[y == 4]) > 12


def test_holes_in_live_traces():
    texture = spef.synth("texture", noise=0.01)
    known = spef.synth("texture", noise=0.01, hole=0.2) != 0
    known[noise(128, 128) > 2.3] = False
    assert snr(texture[~known], spef.interp(texture, known=known)[~known]) > 12


def test_new_traces_get_headers():
    x = np.arange(31)
    stored = segy(SHOT[::2], binary={"h3213": 31}, i37=-50 * x, i81=1000 + 500 * x, h71=-10, i21=2 * x, i233=77)
    dense = run("spef-interp", "densify=2", input=stored)
    headers, x = trace_headers(dense, 300), np.arange(61)
    for position, expected in {1: x + 1, 37: -25 * x, 81: 1000 + 250 * x, 21: x, 233: 77 + 0 * x}.items():
        assert np.array_equal(word(headers, position), expected)
    assert (word(headers, 29, ">i2") == 1).all()
    assert int.from_bytes(dense[3212:3214]) == 61


def test_absent_traces_are_restored():
    restored = run("spef-interp", "restore=cdp", input=su(SHOT[LIVE], i21=500 - 2 * np.flatnonzero(LIVE)))
    assert np.array_equal(word(trace_headers(restored, 300, 0), 21), 500 - 2 * np.arange(61))
    assert np.array_equal(load(restored), spef.interp(SHOT, known=LIVE))


def test_densified_rsf_axes():
    run("spef-interp", "densify=4", "-o", "out", input=rsf(noise(2, 5, 30), "d2=50 o2=100"))
    assert [spef.info("out")["axes"][1][name] for name in "ndo"] == [17, 12.5, 100]


def test_check_reports_and_changes_nothing():
    report = {}
    assert np.array_equal(spef.interp(SHOT, known=LIVE, check=True, report=report), spef.interp(SHOT, known=LIVE))
    assert report["check"]["db"] > report["check"]["linear_db"] + 5
    stderr = call("spef-interp", "check=y", input=rsf(SHOT * LIVE[:, None])).stderr.decode()
    assert "{db:.1f} dB; linear interpolation gives {linear_db:.1f} dB".format(**report["check"]) in stderr


def test_stream_fill_is_the_inverse_of_a_zero_residual():
    data = spef.synth("texture", n1=40, n2=30, noise=0.1)
    known = noise(30, 40) < 1.5
    known[:15] = True
    filled = spef.interp(data, known=known, a="5,3", eps=1, direction="forward")
    residual, _ = equations.fixed_gamma(filled, equations.box_lags(40, 5, 3), 1, helix=True)
    assert np.median(np.abs(residual[~known])) < 1e-6


def test_merged_fill_bridges_a_gap_in_one_trace():
    trace = np.sin(np.arange(600) * 0.3).astype("f4")
    known = abs(np.arange(600) - 300) > 20
    assert snr(trace[~known], spef.interp(trace, known=known)[~known]) > 15


@pytest.mark.parametrize("rate", [{}, {"eps": 0.01}, {"lambda1": 0.1, "lambda2": 0.1}, {"memory": 2}], ids=str)
def test_stream_fill_never_blows_up(rate):
    data = spef.synth(n1=300, n2=300, hole=0.9, noise=0.01)
    assert np.abs(spef.interp(data, missing="zero", method="stream", **rate)).max() <= np.abs(data).max() * 1.001


def test_realisations():
    data = spef.synth("texture", hole=0.5, noise=0.1)
    first, again, other = (spef.interp(data, missing="zero", var="auto", seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert np.array_equal(first != other, data == 0)
    assert 0.6 < first[data == 0].std() / data[data != 0].std() < 1.4


def test_wood_hole_is_hidden_as_well_as_in_the_paper():
    wood, known = field("wood_128x128.f32"), np.load(shared("reference/wood_hole_known.npy")) > 0
    paper = np.load(shared("reference/wood_hole_filled_by_paper.npy"))
    assert snr(wood[~known], spef.interp(wood, known=known, method="stream")[~known]) > snr(wood[~known], paper[~known])


def test_forward_fill_runs_on_a_live_pipe():
    holed = SHOT * LIVE[:, None]
    expected = spef.interp(holed, direction="forward")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(["spef-interp", "n1=300", "direction=forward"], **pipes) as process:
        for trace, filled in zip(holed[:12], expected, strict=False):
            process.stdin.write(trace.tobytes())
            assert read_within(process.stdout, 1200) == filled.tobytes()


def test_sparse_filter_resembles_the_dense_one():
    dense, sparse = (spef.synth("texture", noise=0.05, tracks=share) for share in (0, 0.67))
    run(
        "spef-interp",
        "method=sparse",
        "missing=zero",
        "a=10,10",
        "fold=f",
        "pef=p",
        "impulse=i",
        "-o",
        "o",
        input=rsf(sparse),
    )
    report = {}
    spef.interp(dense, method="sparse", a="10,10", report=report)
    assert np.corrcoef(load("i").ravel(), report["impulse"].ravel())[0, 1] > 0.8
    assert snr(dense[sparse == 0], load("o")[sparse == 0]) > 12
    assert (load("p").shape, load("p")[0, 5]) == ((10, 11), 1)
    assert load("f")[60, 60] == (sparse[51:60, 55:66] != 0).sum() + (sparse[60, 55:61] != 0).sum()


def test_sparse_on_the_least_that_it_takes():
    known = np.zeros((16, 16), bool)
    known[3:9] = True
    assert np.array_equal(spef.interp(np.full((16, 16), 7), known=known, method="sparse"), np.full((16, 16), 7))
    assert np.abs(spef.interp(noise(16, 16), known=known, method="sparse")).max() < 5
    with pytest.raises(spef.DataError, match="at least 16"):
        spef.interp(noise(2, 50), method="sparse")


@pytest.mark.parametrize("options", [{}, {"method": "sparse"}, {"method": "sparse", "a": "3,2"}], ids=str)
@pytest.mark.parametrize("side", [16, 24, 32])
def test_a_fill_of_noise_stays_quiet_up_to_an_unknown_edge(options, side):
    known = np.zeros((side, side), bool)
    known[:, 3 : side // 2 + 1] = True
    for seed in range(2 if options else 4):
        data = np.random.default_rng(seed).standard_normal((side, side))
        assert spef.interp(data, known=known, **options)[~known].std() < 1


def test_sparse_warns_where_it_breaks_down():
    with pytest.warns(spef.SpefWarning, match="unreliable"):
        spef.interp(spef.synth("texture", n1=50, n2=50, tracks=0.95), missing="zero", method="sparse")


def test_helical_derivative_factors_the_laplacian():
    offsets = make_shape(None, (41, 2), 0, None).offsets()
    box = lomask.in_box(np.r_[1, lomask.helical_derivative(offsets)], offsets)
    correlation = np.fft.irfft2(np.abs(np.fft.rfft2(box, (8, 128))) ** 2)
    assert correlation[[0, 1, 1], [1, 0, 1]] / correlation[0, 0] == pytest.approx([-0.25, -0.25, 0], abs=0.005)


@pytest.mark.parametrize("words", [["method=refine", "eps=1"], ["fold=f"], ["method=rows", "na=3"], ["restore=cdp"]])
def test_options_that_cannot_be_honoured(words):
    assert refused("spef-interp", *words, input=rsf(SHOT), status=2)
