"""A wrong option is refused by name, with what it accepts."""

import math

import numpy as np
import pytest

from pillow_ezw import decode, encode, truncate

from pictures import graphic, photo

ARRAY = photo(8, 8)
WRONG = {
    "quality": [-1, 101, "high", math.nan, True, 10**400],
    "alpha_quality": [-1, 100.5],
    "psnr": [0, math.inf, "40"],
    "max_error": [-1, math.nan],
    "max_bytes": [-1, 2.5, "1k"],
    "bpp": [0, -1, math.inf],
    "effort": [0, 6, 2.0],
    "levels": [-1, "3"],
    "threads": [0, 1.5],
    "lossless": ["yes", 2, np.ones(2)],
    "progressive": ["no"],
    "coder": ["jpeg", 1],
    "lifting": [53],
    "icc_profile": ["sRGB"],
    "exif": [{1: 2}],
    "xmp": [5],
    "dpi": [(1, 2, 3), (72, -1), "72", (math.nan, 1)],
    "comment": [7],
    "transparency": [-1, b"x" * 257, 0.5],
    "duration": [-5, "long"],
    "loop": [-1, 0.5],
}


@pytest.mark.parametrize("name", WRONG)
def test_wrong_values(name):
    for value in WRONG[name]:
        with pytest.raises(ValueError, match=f"^{name} must be .+, not "):
            encode(ARRAY, **{name: value})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"qualty": 5}, "unknown option 'qualty': did you mean quality"),
        ({"subsampling": 0}, "unknown option 'subsampling': the options are"),
        ({"quality": 50, "psnr": 40}, "not quality and psnr"),
        ({"lossless": True, "quality": 50}, "lossless=True contradicts quality"),
        ({"lossless": True, "alpha_quality": 50}, "contradicts alpha_quality"),
        ({"max_error": 1, "alpha_quality": 50}, "alpha_quality must be 100"),
    ],
)
def test_unknown_and_conflicting_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        encode(ARRAY, **options)


@pytest.mark.parametrize("array", [ARRAY, graphic()], ids=["photo", "graphic"])
def test_a_wrong_recipe_is_refused_whatever_the_picture(array):
    with pytest.raises(ValueError, match="nonsense"):
        encode(array, lifting="nonsense")


def test_none_is_the_default_and_numpy_scalars_are_numbers():
    assert encode(ARRAY, **dict.fromkeys(WRONG)) == encode(ARRAY)
    scalars = {"quality": np.float32(50), "effort": np.int8(2), "lossless": np.False_}
    assert encode(ARRAY, **scalars) == encode(ARRAY, quality=50, effort=2)


@pytest.mark.parametrize(
    "options",
    [
        {"reduce": -1},
        {"threads": 0},
        {"frame": 1},
        {"box": (0, 0, 9, 8)},
        {"box": (4, 4, 4, 8)},
        {"box": (-1, 0, 4, 4)},
        {"box": (0, 0, 4)},
        {"box": 4},
        {"box": (0, 0, 8, 8), "reduce": 1},
    ],
    ids=str,
)
def test_wrong_options_of_decode(options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must be"):
        decode(encode(ARRAY), **options)


def test_wrong_arguments():
    with pytest.raises(ValueError, match="max_bytes must be"):
        truncate(encode(ARRAY), -1)
    with pytest.raises(TypeError, match="bytes, a path or a binary file, not int"):
        decode(5)


@pytest.mark.filterwarnings("error")
def test_numpy_numbers_serve_as_options():
    samples = photo(20, 20)
    assert encode(samples, psnr=np.float32(40), effort=np.int8(2)) == encode(
        samples, psnr=40, effort=2
    )
