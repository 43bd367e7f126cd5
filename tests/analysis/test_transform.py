"""The public integer transform."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_array_equal

from pillow_ezw.analysis import forward, inverse
from pillow_ezw.lifting import HH, HL, LH, LL

from pictures import photo


@given(
    arrays.arrays(
        st.sampled_from(["bool", "u1", ">u2", "i2", "i4"]),
        arrays.array_shapes(min_dims=2, max_dims=3, max_side=12),
    ),
    st.sampled_from(["cdf 2,2", "daubechies 4", "geomean", [(1, "minenergy 3"), (2, "cheby 2")]]),
)
def test_inverse_undoes_forward(array, recipe):
    pyramid = forward(array, recipe, 3)
    assert pyramid.coefficients.shape == array.shape
    assert_array_equal(inverse(pyramid), array)


def test_the_lazy_wavelet_shows_where_the_bands_are():
    array = np.arange(7 * 10).reshape(7, 10)
    pyramid = forward(array, "weight 1", 2)
    assert_array_equal(pyramid.band(0, HL), array[::2, 1::2])
    assert_array_equal(pyramid.band(0, HH), array[1::2, 1::2])
    assert_array_equal(pyramid.band(1, LH), array[2::4, ::4])
    assert_array_equal(pyramid.band(1, LL), array[::4, ::4])
    assert_array_equal(pyramid.coefficients[4:, 5:], pyramid.band(0, HH))


def test_changing_a_band_changes_the_inverse():
    picture = photo(32, 32)
    pyramid = forward(picture, "cdf 2,2", 2)
    pyramid.band(1, LL)[..., 1] += 10
    assert_array_equal(inverse(pyramid), picture + np.array([0, 10, 0]))


@pytest.mark.parametrize(
    ("array", "message"),
    [
        ([1, 2], "must be .height, width."),
        (np.zeros((0, 3), int), "must be .height, width."),
        (np.zeros((2, 2, 65), int), "1 to 64 channels"),
        ([[0.5]], "integers, not float64"),
        ([[1 << 31]], "32 signed bits"),
    ],
)
def test_arrays_that_are_refused(array, message):
    with pytest.raises(ValueError, match=message):
        forward(array, "haar")


@pytest.mark.parametrize(("level", "phase"), [(0, LL), (2, HH), (-1, HH), (0, 4)])
def test_bands_that_do_not_exist(level, phase):
    with pytest.raises(ValueError, match="band"):
        forward(photo(8, 8), "haar", 2).band(level, phase)
