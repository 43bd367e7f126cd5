"""Factoring filter pairs into lifting steps."""

import numpy as np
import pytest
import pywt

from pillow_ezw import lifting
from pillow_ezw.analysis import factor, filters


def mismatch(made, wanted):
    """The largest difference at the best alignment and sign."""
    wanted = np.trim_zeros(np.asarray(wanted))
    padded = np.pad(made.taps, len(wanted))
    places = range(len(padded) - len(wanted) + 1)
    laid = (np.pad(wanted, (k, len(padded) - len(wanted) - k)) for k in places)
    return min(np.abs(padded - sign * each).max() for each in laid for sign in (1, -1))


@pytest.mark.parametrize("seed", range(30))
def test_any_cascade_of_steps_is_factored_again(seed):
    random = np.random.default_rng(seed)
    makers = [lifting.predict, lifting.update][:: random.choice([1, -1])] * 2
    steps = [
        make(random.uniform(0.2, 0.8, count) * random.choice([1, -1], count))
        for make, count in zip(makers, random.integers(1, 4, random.integers(1, 5)), strict=False)
    ]
    low, high = filters(steps + lifting.weight(random.uniform(0.6, 1.6)))
    for made, wanted in zip(filters(factor(low, high)), (low, high), strict=True):
        assert mismatch(made, wanted.taps) < 1e-3 * max(*np.abs(low.taps), *np.abs(high.taps))


@pytest.mark.parametrize(
    "name", ["haar", "db5", "db14", "sym4", "sym8", "coif2", "bior3.5", "bior4.4", "rbio6.8"]
)
def test_pywavelets(name):
    wavelet, (low, high) = pywt.Wavelet(name), filters(f"pywt {name}")
    assert mismatch(low, wavelet.dec_lo[::-1]) < 2e-4
    assert mismatch(high, wavelet.dec_hi[::-1]) < 2e-4


def test_the_published_steps_of_cdf_97_are_found():
    wavelet = pywt.Wavelet("bior4.4")
    taps = [step.factors[0][0] for step in factor(wavelet.dec_lo, wavelet.dec_hi)[:4]]
    assert taps == pytest.approx([-1.586134, -0.052980, 0.882911, 0.443507], abs=1e-4)


def test_scale_sign_and_padding_are_free():
    assert factor([0, -1, 2, 6, 2, -1], [4, -8, 4, 0, 0]) == [
        lifting.predict([0.5, 0.5]),
        lifting.update([0.25, 0.25]),
    ]
    assert factor([3], [3]) == []


@pytest.mark.parametrize(
    ("lowpass", "highpass", "message"),
    [
        ([1, 2, 1], [-1, 2, -1], "not a perfect-reconstruction pair"),
        ([1, 1], [2, 2], "not a perfect-reconstruction pair"),
        ([1, 1], [1, 1.00000001], "ill-conditioned"),
        ([1e-5], [1e5], "ill-conditioned"),
        ([0, 0], [1], "not all of them zero"),
        ([np.inf], [1], "finite"),
    ],
)
def test_refusals(lowpass, highpass, message):
    with pytest.raises(ValueError, match=message):
        factor(lowpass, highpass)
