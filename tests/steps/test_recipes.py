"""Reading the `lifting` option, and its errors."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from pillow_ezw import decode, encode, inspect, lifting

from pictures import photo

PICTURE = photo(24, 40, 1)
LINEAR = [lifting.predict([1 / 2, 1 / 2]), lifting.update([1 / 4, 1 / 4])]


def linear(stage, parameters):
    return LINEAR


def nothing(stage, parameters):
    return [lifting.CustomStep(0, lifting.HH)]


NOTHING = lifting.StepType(
    "nothing", nothing, kind="planar", predict=lambda sources: np.zeros(sources.shape, int)
)


def steps_by_level(data):
    return [[step for term in terms for step in term.steps] for terms in inspect(data).plan.levels]


@pytest.mark.parametrize("options", [{}, {"psnr": 35}, {"coder": "spiht"}])
@pytest.mark.parametrize(
    ("given", "spelt", "texts"),
    [
        (lifting.StepType("mine", linear), "cdf 2,2", {"mine"}),
        (LINEAR, "cdf 2,2", {"steps"}),
        ([*LINEAR, "weight minbound"], "cdf 2,2; weight minbound", {"steps", "weight minbound"}),
        (
            [(1, LINEAR), (1, "haar"), (2, lifting.StepType("mine", linear))],
            [(1, "cdf 2,2"), (1, "haar"), (2, "cdf 2,2")],
            {"steps", "haar", "mine"},
        ),
    ],
)
def test_steps_and_types_need_no_registering(given, spelt, texts, options):
    ours = encode(PICTURE, lifting=pickle.loads(pickle.dumps(given)), **options)
    theirs = encode(PICTURE, lifting=spelt, **options)
    assert steps_by_level(ours) == steps_by_level(theirs)
    assert np.array_equal(decode(ours), decode(theirs))
    assert {term.text for terms in inspect(ours).plan.levels for term in terms} == texts
    assert "mine" not in lifting.step_names()


def test_the_steps_of_one_file_serve_another():
    first = steps_by_level(encode(PICTURE, lifting="minenergy2d 3; update 1/4,1/4"))
    data = encode(PICTURE[::-1], lifting=[(1, steps) for steps in first])
    assert steps_by_level(data) == first
    assert np.array_equal(decode(data), PICTURE[::-1])


def test_a_type_with_custom_steps_serves_as_an_object_while_it_is_registered():
    with lifting.registered(NOTHING):
        assert encode(PICTURE, lifting=NOTHING) == encode(PICTURE, lifting="nothing")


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
        with pytest.raises(ValueError, match=r"would not open.* more than 1048576 lifting"):
            encode(np.zeros((5300, 2), np.uint8), lifting="many", levels=1)


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ("daubechie 4", "unknown step 'daubechie'; did you mean 'daubechies'"),
        ("zzz", "unknown step 'zzz'; known steps: .*cdf97"),
        ("", "lifting must be a recipe"),
        (7, "lifting must be"),
        ([(0, "haar")], "lifting must be"),
        ([], "lifting must be"),
        ([2, "haar"], "lifting must be .*, not 2"),
        ([(2, [(1, "haar")])], "lifting must be"),
        (LINEAR[0], "lifting must be .* a list of steps"),
        ([*LINEAR, lifting.weight(2)], "unpack lists of steps"),
        ([lifting.CustomStep(0, 3)], "a custom step needs a StepType"),
        ([lifting.add(1, 3, [(0, 0, 0, 0)], [1])], "'steps': .* of channel 1, is absent"),
        (lifting.StepType("fitted", linear), "clashes with a built-in type"),
        (lifting.StepType("geomean", nothing, kind="planar"), "has no `predict`"),
        (replace(NOTHING, name="geomean"), "find another type: rename it"),
        (NOTHING, "find no type: install it, or .*lifting.registered"),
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
