"""helix=n. The tests of every design, in `designs`, cover it too."""

from pathlib import Path

import equations
import numpy as np
import pytest
from designs import awkward_section, close
from support import field, load, noise, refused, rsf, run, snr

import spef

CUBE = spef.synth("cube", n1=70, n2=19, n3=3, noise=0.1)
BOXES = [(5, 3), (3, 3, 2)]


@pytest.mark.parametrize(
    ("box", "lambdas", "symmetric"),
    [((3, 3), (1, 1), False), ((5, 2), (2,), False), ((3, 2), (1, 2), True), ((3, 3, 2), (1, 2), True)],
)
def test_fixed_gamma_solves_its_regression(box, lambdas, symmetric):
    cube, offsets = CUBE[: len(box) - 1], equations.box_offsets(*box)
    residual, filters = equations.fixed_gamma(
        cube.reshape(-1, 70), offsets, lambdas=lambdas, symmetric=symmetric, walk=equations.box_points(cube, offsets)
    )
    rate, pef = {f"lambda{k}": value for k, value in enumerate(lambdas, 1)}, np.empty((*cube.shape, len(offsets)), "f4")
    close(spef.decon(cube, a=box, **rate, symmetric=symmetric, helix=False, pef=pef).reshape(-1, 70), residual)
    close(pef.reshape(filters.shape)[1:18, 2:-2], filters[1:18, 2:-2])


@pytest.mark.parametrize("box", BOXES)
def test_unit_free_rule_follows_its_equations(box):
    cube = CUBE[: len(box) - 1]
    expected = equations.unit_free_box(cube, equations.box_offsets(*box), (60, 5))
    close(spef.decon(cube, a=box, memory=(60, 5), helix=False), expected)


@pytest.mark.parametrize("box", BOXES)
def test_operator_stops_at_the_edges_and_has_an_adjoint(box):
    operator = spef.operator(CUBE, a=box, helix=False)
    close((operator @ CUBE.ravel()).reshape(CUBE.shape), spef.decon(CUBE, a=box, helix=False))
    x, y = noise(2, CUBE.size).astype("f8")
    assert y @ (operator @ x) == pytest.approx(x @ (operator.T @ y), rel=1e-9)


@pytest.mark.parametrize("design", [{"a": "3,3,2"}, {"a": "5,3", "memory": "auto"}], ids=str)
def test_any_blocks_give_the_same_bits_and_invert(design):
    traces = CUBE.reshape(-1, 70)
    whole, stream = (spef.Filter(**design, helix=False, n2=19) for _ in range(2))
    residual = whole.process(traces)
    assert np.array_equal(np.vstack([stream.process(block) for block in np.split(traces, [1, 5, 23, 38])]), residual)
    close(spef.Filter(**design, helix=False, n2=19, inv=True).process(residual), traces, 1e-6)


def test_a_cube_resumes_within_a_section():
    traces, (first, second) = CUBE.reshape(-1, 70), (spef.Filter(a="3,3,2", helix=False, n2=19) for _ in range(2))
    first.process(traces[:25])
    second.restore(first.state())
    assert np.array_equal(second.process(traces[25:]), first.process(traces[25:]))


def test_one_memory_is_shared_between_the_axes():
    assert spef.Filter(a="5,3", helix=False, memory=150).memory == pytest.approx((140, 10))


def test_program_gives_the_bits_of_the_function_and_inverts():
    data = awkward_section()
    residual = run("spef-decon", "a=5,3", "helix=n", "save=state", input=rsf(data))
    assert np.array_equal(load(residual), spef.decon(data, a="5,3", helix=False))
    close(load(run("spef-decon", "a=5,3", "helix=n", "inv=y", input=residual)), data, 1e-6)
    assert Path("state").exists()
    assert "helix=n" in refused("spef-decon", "a=5,3", "resume=state", input=rsf(data), status=2)


@pytest.mark.parametrize("words", [{}, {"na": 4}, {"a": 3, "memory": "9,9,9"}, {"a": 3, "method": "window"}], ids=str)
def test_what_has_no_helix_to_drop_is_refused(words):
    with pytest.raises(spef.ParameterError, match="helix="):
        spef.decon(CUBE, helix=False, **words)


@pytest.mark.parametrize("box", ["5,5", "11,11"])
@pytest.mark.parametrize(
    "name", ["gulf_stack_250x125.f32", "npra_31_81_stack.sgy", "viking_shots.segy", "gom_cmp_nmo.su"]
)
def test_predicts_field_sections_as_well_as_the_helix(name, box):
    data = field(name)
    on_helix, in_lanes = (snr(data, data - spef.decon(data, a=box, helix=helix)) for helix in (True, False))
    assert in_lanes >= on_helix
