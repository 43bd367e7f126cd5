"""Reading the `lifting` option, and its errors."""

import numpy as np
import pytest

from pillow_ezw import decode, encode, inspect, lifting

from pictures import photo

PICTURE = photo(24, 40, 1)


@pytest.mark.parametrize("coder", ["wavelet", "spiht"])
def test_each_level_may_have_its_own_recipe(coder):
    runs = [(1, "minenergy 4; minbound 2"), (2, "CDF 2, 2"), (1, "haar")]
    data = encode(PICTURE, lifting=runs, levels=5, coder=coder)
    texts = [terms[0].text for terms in inspect(data).plan.levels]
    assert texts == ["minenergy 4", "cdf 2,2", "cdf 2,2", "haar", "haar"]
    assert np.array_equal(decode(data), PICTURE)


def test_case_and_spaces_are_free():
    loose, plain = (
        " MinEnergy  4 , Edge = ZERO ;; WEIGHT\t1.5; ",
        "minenergy 4 edge=zero;weight 1.5",
    )
    assert encode(PICTURE, lifting=loose) == encode(PICTURE, lifting=plain)


def test_a_plan_that_no_reader_would_take_is_not_written():
    def design(stage, words):
        count = stage.even.shape[1]
        return [lifting.predict(np.zeros((count, 200)), lines=1)]

    with lifting.registered(lifting.StepType("many", design)):
        assert (
            decode(encode(np.zeros((5000, 2), np.uint8), lifting="many", levels=1)).size == 10_000
        )
        with pytest.raises(ValueError, match="at most 1048576 weights"):
            encode(np.zeros((5300, 2), np.uint8), lifting="many", levels=1)


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ("daubechie 4", "unknown step 'daubechie'; did you mean 'daubechies'"),
        ("zzz", "unknown step 'zzz'; known steps: .*cdf97"),
        ("", "lifting must be a recipe"),
        (7, "lifting must be"),
        ([(0, "haar")], "lifting must be"),
        (["haar"], "lifting must be"),
        ("predict " + "0," * 5000, "longer than 8192 bytes"),
        ("cdf 2", "'cdf 2': the form is 'cdf n,m'"),
        ("cdf 2,3", "both even or both odd"),
        ("cdf 0,2", "n must be an integer from 1 to 16, not '0'"),
        ("cdf 16,16", "ill-conditioned"),
        ("haar 2", "the form is 'haar'"),
        ("daubechies 5", "must be even"),
        ("daubechies four", "N must be an integer"),
        ("pywt db99", "no discrete wavelet 'db99'"),
        ("pywt dmey", "not a perfect-reconstruction pair"),
        ("cheby 1", "n must be an integer from 2 to 8"),
        ("cheby 2,nan", "c must be a number"),
        ("cheby 2,9", "c is at most 4"),
        ("weight", "the form is"),
        ("weight 0", "1/256 to 256"),
        ("weight 1/0", "must be a number"),
        ("weight best", "unless it is 'minbound'"),
        ("predict", "the form is 'predict TAP"),
        ("predict 1e9", "below 32767"),
        ("update 1,1 first=127", "at most 127 samples"),
        ("update 1 side=2", "no option 'side'; the options are first, edge"),
        ("minenergy 4 edge=zero edge=zero", "given twice"),
        ("minenergy 4 edge=wrap", "edge must be mirror, zero or periodic"),
        ("minenergy 4 lines=0", "lines must be an integer"),
        ("minenergysym 129", "from 1 to 128"),
        ("minboundsym", "the form is 'minboundsym n"),
        ("minenergy2d 4", "must be odd"),
        ("geomean 3", "the form is 'geomean'"),
        ("minenergy 128;" * 5, "at most 512 taps"),
    ],
)
def test_errors(recipe, message):
    with pytest.raises(ValueError, match=message):
        encode(PICTURE, lifting=recipe, coder="spiht")
