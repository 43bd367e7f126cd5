"""`ezw show basis`, and the functions that it draws."""

import os
from dataclasses import replace

import numpy as np
import pytest
import pywt
from PIL import Image

from pillow_ezw import analysis, lifting
from pillow_ezw.analysis import _basis

from pictures import photo


def steps_of(recipe):
    terms = analysis.forward(photo(64, 64, 1), recipe, 1).plan.levels[0]
    return [step for term in terms for step in term.steps]


def test_the_linear_spline_is_a_hat_and_its_wavelet_is_made_of_hats():
    scaling, wavelet = _basis.line_functions(*_basis.synthesis(*analysis.filters("cdf 2,2")))
    assert np.allclose(scaling.y, 1 - np.abs(scaling.x))
    knots = np.arange(-2, 5) / 2, np.array([0, -1, -2, 6, -2, -1, 0]) / 8
    assert np.allclose(wavelet.y, np.interp(wavelet.x, *knots))


def test_the_functions_of_daubechies_are_those_of_pywavelets():
    pair = analysis.filters("daubechies 6")
    expected = pywt.Wavelet("db3").wavefun(7)[:2]
    for side in (pair, _basis.synthesis(*pair)):
        for ours, theirs in zip(_basis.line_functions(*side), expected, strict=True):
            assert np.allclose(np.abs(ours.y), np.abs(theirs[: len(ours.y)]), atol=2e-3)


def test_dots_find_the_filters_of_a_separable_recipe():
    pair, found = analysis.filters("daubechies 4"), _basis.plane_filters(steps_of("daubechies 4"))
    for filters, side in zip(found, (pair, _basis.synthesis(*pair)), strict=True):
        lines = np.zeros((2, len(filters[0])))
        for line, each in zip(lines, side, strict=True):
            line[len(line) // 2 + each.first :][: len(each)] = each.taps
        assert np.allclose(filters, [np.outer(y, x) for y in lines for x in lines], atol=1e-4)


def test_the_planar_function_of_the_linear_spline_is_a_tent():
    filters = _basis.plane_filters(steps_of("cdf 2,2"))[1]
    tent = _basis.plane_functions(filters)[0]
    hat = (1 - np.abs(np.arange(len(tent)) - tent.argmax() // len(tent)) / 8).clip(0)
    assert np.allclose(tent, np.outer(hat, hat))
    assert np.allclose(_basis.plane_responses(filters, 3)[0], np.outer([0, 2, 0], [0, 2, 0]))


def test_the_typical_filter_is_the_one_that_most_regions_choose():
    regions = lifting.Regions(4, 4, [[0, 2], [2, 1]])
    step = lifting.add(0, 3, [(0, 0, 0, 0)], [[1], [2], [3]], regions=regions)
    assert _basis.typical(step) == replace(step, weights=((3,),), regions=None)


def test_the_figures_are_printed_and_the_curves_drawn(ezw):
    result = ezw("show", "basis", "a.png", "--lifting", "1: haar | 1: cdf 2,2", "--level", "1")
    assert "Norm bounds of a line: 0.7071 to 1.4142." in result.out
    assert "Synthesis highpass, from sample -1: -0.125 -0.25 0.75 -0.25 -0.125\n" in result.out
    red, _, blue = np.asarray(Image.open("a.png"), int).T
    assert min((red > blue + 100).sum(), (blue > red + 100).sum()) > 1000


@pytest.mark.parametrize(
    ("recipe", "said"),
    [
        ("minenergy 4 lines=16", "along columns"),
        ("fitted", "Norm bounds of a picture"),
        ("geomean; update 1/4,1/4", "no norm bounds"),
    ],
)
def test_a_fitted_recipe_needs_a_picture(ezw, recipe, said):
    result = ezw("show", "basis", "a.png", "--lifting", recipe)
    assert (result.status, os.path.exists("a.png")) == (1, False)
    assert "is fitted to a picture: name one" in result.err
    assert said in ezw("show", "basis", "photo.png", "--lifting", recipe, "a.png").out
    assert os.path.exists("a.png")


def test_odd_recipes_and_levels(ezw):
    assert ezw("show", "basis", "a.png", "--lifting", "update -1").status == 0
    assert "name an OUTPUT after it" in ezw("show", "basis", "photo.png").err
    assert "too small" in ezw("show", "basis", "photo.png", "b.png", "--level", "7").err
    assert "must be even" in ezw("show", "basis", "b.png", "--lifting", "daubechies 5").err
