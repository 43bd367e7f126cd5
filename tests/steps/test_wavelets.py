"""The step types that do not look at the picture have the properties that define them."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pillow_ezw import lifting
from pillow_ezw.analysis import filters, forward, norm_bounds, polyphase_matrix


def steps(recipe):
    return forward(np.zeros((2, 2), int), recipe, 1).steps(0, "x")


def test_cdf_22_is_the_two_usual_steps():
    assert [(step.target, step.first, step.factors) for step in steps("CDF 2, 2")] == [
        ("odd", 0, ((-0.5, -0.5),)),
        ("even", -1, ((0.25, 0.25),)),
    ]


@pytest.mark.parametrize(
    ("n", "m"), [(n, m) for n in range(1, 7) for m in range(1, 9) if (n + m) % 2 == 0]
)
def test_splines(n, m):
    low, high = filters(f"cdf {n},{m}")
    waves = np.linspace(0, np.pi, 50)
    squared_sine, order = np.sin(waves / 2) ** 2, (n + m) // 2
    series = np.cumprod([1, *((order + k) / (k + 1) for k in range(order - 1))])
    lowpass = np.cos(waves / 2) ** m * np.polyval(series[::-1], squared_sine)
    centred = low.response(waves) * np.exp(-0.5j * (n % 2) * waves)
    assert_allclose(centred, lowpass, atol=1e-3 * lowpass.max())
    assert_allclose(abs(high.response(waves)), 2 * np.sin(waves / 2) ** n, atol=1e-3)


@pytest.mark.parametrize("taps", [2, 4, 6, 8, 10, 12, 20, 40])
def test_daubechies_filters_are_orthogonal_and_flat(taps):
    low, high = filters(f"daubechies {taps}")
    waves = np.linspace(0, np.pi, 200)
    slope = np.sin((waves[1:] + waves[:-1]) / 2) ** (taps - 1)  # what defines the family
    power = 2 - 2 * np.concatenate([[0], slope.cumsum()]) / slope.sum()
    assert_allclose(abs(low.response(waves)) ** 2, power, atol=2e-3)
    assert_allclose(abs(high.response(waves)) ** 2, power[::-1], atol=2e-3)


@pytest.mark.parametrize("recipe", [f"cheby {n}{c}" for n in (2, 3, 4, 6) for c in ("", ",0.05")])
def test_chebyshev_wavelets_have_a_chebyshev_energy(recipe):
    n, (low, high) = int(recipe.split()[1][0]), filters(recipe)
    taps = low.taps[-n - low.first :][: 2 * n + 1]
    assert_allclose(taps, taps[::-1], atol=1e-4)
    assert taps.sum() > 1
    waves = np.linspace(0, np.pi, 40)
    energy = np.square(abs(polyphase_matrix(recipe).response(waves))).sum(axis=(1, 2))
    assert_allclose(energy / 2, 1 + taps[0] ** 2 * (1 + np.cos(n * waves)), atol=2e-4)
    if "," in recipe:
        assert abs(taps[0]) == pytest.approx(0.05, abs=1e-4)
    else:
        assert_allclose([high.taps.sum(), high.taps @ np.arange(len(high))], 0, atol=5e-4)


@pytest.mark.parametrize("factor", [0.3, 0.99, 1, 2**0.25, 4, -1, -1.5])
def test_weights(factor):
    for wave in (0, 1):
        matrix = polyphase_matrix(f"weight {factor}").response(wave)
        assert_allclose(matrix, np.diag([factor, 1 / factor]), atol=5e-4)


def test_the_weight_of_least_bound_has_the_steps_of_the_thesis():
    weight = steps("cdf 2,2; weight minbound")[2:]
    assert [step.target for step in weight] == ["even", "odd", "even", "odd"]
    taps = [step.factors[0][0] for step in weight]
    assert taps == pytest.approx([-0.617, 0.258, 0.733, -0.217], abs=1e-3)


def test_an_orthogonal_wavelet_needs_no_weight():
    assert steps("daubechies 4; weight minbound") == steps("daubechies 4")


@pytest.mark.parametrize("before", ["cdf97", "cdf 3,3", "predict .1,.7,.3"])
def test_no_weight_beats_the_minbound_one(before):
    best = norm_bounds(f"{before}; weight minbound")[1]
    for change in (0.99, 1.01):
        assert norm_bounds(f"{before}; weight minbound; weight {change}")[1] > best


def test_minbound_finds_the_update_of_cdf_22():
    assert_allclose(steps("predict .5,.5; minboundsym 2")[1].factors, [[0.25, 0.25]], atol=1e-3)


@pytest.mark.parametrize("term", ["minbound 1", "minbound 3", "minbound 10", "minboundsym 4"])
@pytest.mark.parametrize("before", ["predict .9,-.4,.3,.6", "cdf 3,1", "predict 1 first=2"])
def test_no_nearby_update_beats_the_minbound_one(before, term):
    *fixed, update = steps(f"{before}; {term}")
    best, taps = norm_bounds([*fixed, update])[1], np.array(update.factors[0])
    for change in np.random.default_rng(0).normal(0, 0.01, (8, len(taps))):
        if "sym" in term:
            assert taps.tolist() == taps[::-1].tolist()
            change = change + change[::-1]
        assert norm_bounds([*fixed, lifting.update(taps + change)])[1] > best * (1 - 2e-4)


def test_a_long_update_nears_the_least_bound_that_the_highpass_allows():
    before = "predict .9,-.4,.3,.6"
    high = polyphase_matrix(before).response(np.linspace(0, np.pi, 2000))[:, 1]
    floor = np.linalg.norm(high, axis=1).max()
    short, long = (norm_bounds(f"{before}; minbound {n}")[1] for n in (1, 20))
    assert short > long == pytest.approx(floor, abs=1e-3)


def test_custom_filters():
    predict, update = steps("predict -1/16, 9/16, 9/16, -1/16; update .25 first = 2 edge=zero")
    assert (predict.first, predict.factors) == (-1, ((1 / 16, -9 / 16, -9 / 16, 1 / 16),))
    assert (update.target, update.first, update.edge) == ("even", 2, "zero")


def test_pywt_without_pywavelets(monkeypatch):
    monkeypatch.setitem(sys.modules, "pywt", None)
    with pytest.raises(ValueError, match=r"needs PyWavelets.*\[pywt\]"):
        filters("pywt db2")
