"""Norm bounds, against the thesis's check values and against dense matrices."""

from dataclasses import replace
from math import sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pillow_ezw import lifting
from pillow_ezw.analysis import (
    Filter,
    FilterMatrix,
    extremes,
    forward,
    image_bounds,
    norm_bounds,
    polyphase_matrix,
)

from pictures import photo

PERIODIC = "predict .1,.6,.3 edge=periodic; update .3,.2 edge=periodic; weight 1.3"


@pytest.mark.parametrize(
    ("recipe", "upper"),
    [
        ("cdf 2,2", sqrt(2)),
        ("cdf 2,2; weight minbound", 2**0.25),
        ("cheby 2", sqrt(3 / 2)),
        *((f"cheby {n},{c}", sqrt(c * c + 1) + abs(c)) for n in (2, 3, 4) for c in (-0.3, 0, 0.1)),
        *((name, 1) for name in ("haar", "daubechies 4", "daubechies 6", "daubechies 12")),
    ],
)
def test_check_values(recipe, upper):
    assert norm_bounds(recipe) == pytest.approx((1 / upper, upper), abs=2e-4)


def test_the_signals_that_reach_the_bounds_of_cdf_22():
    lower, upper = extremes("cdf 2,2")
    assert_allclose(lower.signal(6), np.ones(6))
    assert_allclose(upper.signal(6), [1, -1] * 3)


@pytest.mark.parametrize("levels", [1, 3])
@pytest.mark.parametrize("recipe", [PERIODIC, "cdf97", "cheby 4"])
def test_the_integer_transform_reaches_the_bounds(recipe, levels):
    for extreme in extremes(recipe, levels):
        line = np.rint(1e6 * extreme.signal(1 << 15)).astype(int)
        coefficients = forward(line[None], recipe, levels).coefficients.astype(float)
        ratio = np.linalg.norm(coefficients) / np.linalg.norm(line)
        assert ratio == pytest.approx(extreme.bound, rel=2e-3)


@pytest.mark.parametrize("size", [1, 3, 5])
def test_any_square_matrix_against_brute_force(size):
    matrix = FilterMatrix(np.random.default_rng(size).normal(size=(size, size, 4)), -1)
    values = np.linalg.svd(matrix.response(np.linspace(0, np.pi, 20_001)), compute_uv=False)
    lower, upper = norm_bounds(matrix)
    assert values.min() - 1e-3 < lower <= values.min() + 1e-12
    assert values.max() - 1e-12 <= upper < values.max() + 1e-6


def test_a_singular_matrix_has_the_lower_bound_zero():
    assert norm_bounds(FilterMatrix.from_filters([Filter([1, 1])])) == pytest.approx((0, 2))


def test_a_whole_transform_is_tighter_than_the_product_of_its_levels():
    lower, upper = norm_bounds("cdf 2,2; weight minbound", levels=6)
    assert 2**-1.5 - 1e-3 < lower < 1 < upper < 1.5 < 2**1.5
    assert norm_bounds("daubechies 4", levels=5) == pytest.approx((1, 1), abs=1e-3)


def dense_bounds(recipe, levels, side):
    """Of the integer transform of a periodic picture, from its response to every impulse."""
    impulses = np.eye(side * side, dtype=int).reshape(-1, side, side) << 22
    columns = [forward(each, recipe, levels).coefficients.ravel() / 2**22 for each in impulses]
    values = np.linalg.svd(columns, compute_uv=False)
    return values[-1], values[0]


def test_image_bounds_against_a_dense_matrix():
    lower, upper = image_bounds(PERIODIC, 2)
    least, most = dense_bounds(PERIODIC, 2, 24)
    assert lower - 1e-5 < least < lower * 1.01
    assert upper / 1.01 < most < upper + 1e-5


def test_image_bounds_of_planar_steps_against_a_dense_matrix():
    taps = [lifting.Tap(0, lifting.LL, 0, 1), lifting.Tap(0, lifting.HL, -1, 0)]
    steps = [
        lifting.add(0, lifting.HH, taps, [-0.7, 0.4], edge="periodic"),
        lifting.add(0, lifting.LL, [lifting.Tap(0, lifting.HH, 1, 0)], [0.5], edge="periodic"),
    ]
    with lifting.registered(lifting.StepType("skew", lambda *_: steps, kind="planar")):
        assert image_bounds("skew", 2) == pytest.approx(dense_bounds("skew", 2, 24), rel=1e-2)


def test_one_separable_level_has_the_square_of_its_bounds():
    assert_allclose(image_bounds(PERIODIC), np.square(norm_bounds(PERIODIC)), rtol=1e-5)


def test_bounds_of_fitted_steps():
    pyramid = forward(photo(64, 64, 1), "minenergy 4; minbound 2", 2)
    across, down = (norm_bounds(pyramid.steps(0, axis)) for axis in "xy")
    assert_allclose(image_bounds(pyramid, 1), np.multiply(across, down), rtol=1e-5)


def test_what_has_no_bounds():
    with pytest.raises(ValueError, match="linear steps"):
        image_bounds(forward(photo(16, 16, 1), "geomean"))
    with pytest.raises(ValueError, match="one channel"):
        image_bounds(forward(photo(16, 16), "haar"))
    with pytest.raises(ValueError, match="not separable"):
        forward(photo(16, 16, 1), "minenergy2d 3").steps(0, "x")
    with pytest.raises(ValueError, match="takes no levels"):
        norm_bounds(polyphase_matrix("haar"), 2)
    with pytest.raises(ValueError, match="one axis"):
        norm_bounds([replace(lifting.predict([1]), axis=axis) for axis in "xy"])
