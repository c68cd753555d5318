"""The kernels against the equations, and the promise of the same bits everywhere."""

import hashlib
import os

import equations
import numpy as np
import pytest
from designs import DATA, DESIGNS, SECTION, awkward_section, close, each_design, exact_data
from hypothesis import given
from hypothesis import strategies as st
from support import field, noise, npy, run, shared

import spef
from spef.streaming import engine


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize(
    ("shape", "lags"),
    [
        ({"na": 5}, np.arange(1, 6)),
        ({"na": 27, "gap": 2}, np.arange(3, 30)),
        ({"a": "5,3"}, equations.box_lags(40, 5, 3)),
        ({"a": (11, 2)}, equations.box_lags(40, 11, 2)),
        ({"a": "3,3,2"}, equations.box_lags(40, 3, 3, 2, 7)),
    ],
    ids=["trace", "gapped", "5,3", "11,2", "3,3,2"],
)
@pytest.mark.parametrize("lambdas", [(), (1,), (1, 2), (1, 2, 3)], ids=str)
def test_fixed_gamma_solves_its_regression(shape, lags, lambdas, symmetric):
    data = DATA if len(lambdas) == 3 or shape.get("a") == "3,3,2" else SECTION
    rate = {f"lambda{k}": value for k, value in enumerate(lambdas, 1)} or {"eps": 1.5}
    line = data if len(lambdas) == 3 else data.reshape(-1, 40)
    residual, filters = equations.fixed_gamma(line, lags, rate.get("eps"), lambdas, "a" in shape, symmetric)
    pef = np.empty((*data.shape, len(lags)), "f4")
    close(spef.decon(data, **shape, **rate, symmetric=symmetric, pef=pef).reshape(line.shape), residual)
    close(pef.reshape(filters.shape), filters)


@pytest.mark.parametrize("memory", [(30,), (30, 10)])
def test_unit_free_rules_follow_their_equations(memory):
    data = spef.synth(n1=150, n2=6, noise=0.1)
    close(spef.decon(data, na=6, memory=memory), equations.lattice(data, 6, memory), 1e-4)
    close(spef.decon(data, na=6, gap=3, memory=memory), equations.lattice(data, 6, memory, 3), 1e-4)
    close(
        spef.decon(data, a="5,3", memory=memory), equations.unit_free_helix(data, equations.box_lags(150, 5, 3), memory)
    )


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("trace", {"na": 10, "eps": 3e4}),
        ("two_way_gapped", {"na": 8, "gap": 3, "lambda1": 3e4, "lambda2": 6e4}),
        ("helix", {"a": "5,5", "eps": 1e5}),
        ("pattern_forward", {"na": 10, "eps": 3e4}),
        ("pattern_adjoint", {"na": 10, "eps": 3e4, "adj": True}),
    ],
)
def test_reference_outputs(name, parameters):
    stack = field("gulf_stack_250x125.f32")
    data = {"data": stack[::-1], "pattern": stack} if name.startswith("pattern") else {"data": stack}
    close(spef.decon(**data, **parameters), np.fromfile(shared(f"reference/{name}.f32"), "<f4").reshape(125, 250), 1e-4)


@each_design
@given(cuts=st.lists(st.integers(0, 70), max_size=6))
def test_block_size_changes_no_bit(design, cuts):
    data, stream = awkward_section(), spef.Filter(**design)
    assert np.array_equal(
        np.vstack([stream.process(b) for b in np.split(data, sorted(cuts))]), spef.decon(data, **design)
    )


@pytest.mark.parametrize("design", [d for d in DESIGNS if "a" not in d], ids=str)
def test_endless_trace_equals_a_first_trace(design):
    trace, stream = noise(100_000), spef.Filter(**design)
    pieces = [stream.process(piece) for piece in np.split(trace, [1, 2, 9, 40_000])]
    assert np.array_equal(np.concatenate(pieces), spef.decon(trace, **design))


@pytest.mark.parametrize("design", DESIGNS[:5] + DESIGNS[-2:], ids=str)
def test_threads_and_lanes_change_no_bit(design, monkeypatch):
    data = noise(150, 2100)
    expected = spef.decon(data, **design, jobs=1)
    assert np.array_equal(spef.decon(data, **design, jobs=5), expected)
    for lanes in (4, 32):
        monkeypatch.setattr(engine, "BOX_LANES" if "a" in design else "LANES", lanes)
        assert np.array_equal(spef.decon(data, **design), expected)


PINNED = [
    "ef27af836e6d",
    "2cd6eb58feda",
    "fe1b6fc4d51f",
    "376abf778869",
    "c7f92fb8faf3",
    "234d668d2261",
    "1169a10f6623",
    "75d14d9f5328",
    "2ecdfec85c03",
    "b3d9d75b7889",
    "a1099f8f23b6",
    "1519f241e20c",
]


@pytest.mark.parametrize(("design", "digest"), list(zip(DESIGNS, PINNED, strict=True)), ids=str)
def test_order_of_operations_is_pinned_on_any_cpu(design, digest):
    """A stored residual inverts only with these very bits. A change here is a change of format."""
    words = [f"{key}={value}" for key, value in design.items()]
    generic = run(
        "spef-decon", *words, "oformat=raw", input=npy(exact_data()), env=os.environ | {"SPEF_CPU": "generic"}
    )
    assert generic == spef.decon(exact_data(), **design).tobytes()
    assert hashlib.sha256(generic).hexdigest()[:12] == digest
