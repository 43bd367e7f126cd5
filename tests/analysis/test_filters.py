"""Filters and polyphase matrices, against the papers and against the integer transform."""

from math import sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pillow_ezw import lifting
from pillow_ezw.analysis import Filter, FilterMatrix, filters, forward, polyphase_matrix


def test_filter_arithmetic():
    one, other = Filter([0, 1, 2, 0], -2), Filter([3], 2)
    assert (one.first, one.taps.tolist()) == (-1, [1, 2])
    assert one + other == Filter([1, 2, 0, 3], -1)
    assert one * other == Filter([3, 6], 1)
    assert one - one == one * 0 == Filter([]) * one
    assert {one: "found"}[Filter([1, 2], -1)] == "found"
    assert_allclose(one.response([0, np.pi / 2]), [3, 2 - 1j])


def test_polyphase_matrix_of_the_thesis():
    matrix = polyphase_matrix("cdf 2,2")
    assert matrix[0, 0] == Filter([-1 / 8, 6 / 8, -1 / 8], -1)
    assert matrix[0, 1] == Filter([1 / 4, 1 / 4], -1)
    assert matrix[1, 0] == Filter([-1 / 2, -1 / 2])
    assert matrix[1, 1] == Filter([1])


@pytest.mark.parametrize(
    ("recipe", "lowpass"),
    [
        ("haar", np.array([1, 1]) / sqrt(2)),
        ("daubechies 4", np.array([1 + sqrt(3), 3 + sqrt(3), 3 - sqrt(3), 1 - sqrt(3)]) / sqrt(32)),
        ("daubechies 6", [0.332671, 0.806892, 0.459878, -0.135011, -0.0854413, 0.0352263]),
        (f"cdf 2,2; weight {sqrt(2)}", np.array([-1, 2, 6, 2, -1]) * sqrt(2) / 8),
        ("cdf 2,2; weight minbound", np.array([-1, 2, 6, 2, -1]) * 2**0.25 / 8),
        ("cheby 2", np.array([-1, 2, 4, 2, -1]) / sqrt(24)),
        (f"cheby 2,{-sqrt(1 / 24)}", np.array([-1, 2, 4, 2, -1]) / sqrt(24)),
    ],
)
def test_lowpass_filters_of_the_papers(recipe, lowpass):
    taps = filters(recipe)[0].taps
    assert_allclose(taps[np.abs(taps) > 1e-4], lowpass, atol=1e-4)


@pytest.mark.parametrize("recipe", ["cdf 3,1", "daubechies 6", "cdf97", "predict 1,2 first=3"])
def test_the_matrix_describes_the_integer_transform(recipe):
    line = np.random.default_rng(0).integers(-(10**6), 10**6, 1024)
    pyramid, matrix = forward(line[None], recipe, 3), polyphase_matrix(recipe, 3)
    details = [pyramid.band(level, lifting.HL)[0] for level in (2, 1, 0)]
    at = 50
    actual = [pyramid.band(2, lifting.LL)[0, at]]
    actual += [band[(at << k) + j] for k, band in enumerate(details) for j in range(1 << k)]
    window = line[8 * (at + matrix.first) :][: matrix.taps[0].size].reshape(-1, 8)
    assert_allclose(actual, np.einsum("jkl,lk->j", matrix.taps, window), atol=10)


def test_each_level_may_have_its_own_recipe():
    matrix = polyphase_matrix([(1, "cdf 1,1"), (1, "weight 1")])
    expected = [[0.5, 0.5, 0, 0], [0, 0, 0.5, 0.5], [-1, 1, 0, 0], [0, 0, -1, 1]]
    assert_allclose(matrix.response(0.3), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: filters("minenergy 4"), "fitted to a picture"),
        (lambda: filters("geomean"), "fitted to a picture"),
        (lambda: filters([lifting.predict([[1], [2]], lines=4)]), "each group of lines"),
        (lambda: polyphase_matrix("haar", 9), "levels must be an integer from 1 to 8"),
        (lambda: Filter([[1, 2]]), "one row"),
        (lambda: Filter([np.nan]), "finite"),
        (lambda: FilterMatrix(np.ones((2, 3, 1))), r"shape \(d, d, length\)"),
        (lambda: FilterMatrix.from_filters([]), "at least one"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
