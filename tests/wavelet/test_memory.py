"""A large picture spares memory, and passes over it, and that changes no byte."""

import sys

import numpy as np
import pytest

from pillow_ezw import encode
from pillow_ezw._core.grid import Planes
from pillow_ezw._designers import predictors
from pillow_ezw._lifting import level
from pillow_ezw._wavelet import coefficients

from pictures import islands, photo


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("options", [{}, {"quality": 60}, {"nodata": 0}], ids=str)
def test_the_file_is_the_same(monkeypatch, options, threads):
    pixels = np.tile(photo(150, 1700, 1, span=(1, 255)), (7, 1))[:-1]
    if "nodata" in options:
        pixels[:150][islands(150, 1700)] = 0
    monkeypatch.setattr(coefficients, "_RESOLUTION_BYTES", 2)
    expected = encode(pixels, progressive=True, **options)
    monkeypatch.setattr(level, "_LOW_MEMORY_PIXELS", 1)
    assert encode(pixels, progressive=True, threads=threads, **options) == expected


@pytest.mark.skipif(sys.platform != "linux", reason="other systems keep the pages")
@pytest.mark.parametrize("lowpass_only", [True, False])
def test_only_the_rows_that_are_named_are_freed(lowpass_only):
    planes = Planes(600, 2000, 2, False)
    planes.array[...] = 1
    planes.discard(100, 200, lowpass_only)
    freed = np.s_[:, : 1 if lowpass_only else 4, 100:200]
    assert planes.array[freed].mean() < 0.7
    planes.array[freed] = 1
    assert planes.array.all()
    with pytest.raises(ValueError, match="no such rows"):
        planes.discard(100, 301, lowpass_only)


@pytest.mark.parametrize("effort", [1, 3])
def test_patches_of_the_pixels_give_the_same_steps_as_those_of_the_planes(monkeypatch, effort):
    pixels, collages = np.tile(photo(301, 467), (3, 2, 1))[::-1], []
    expected, real = encode(pixels, effort=effort, progressive=True), predictors._collage
    monkeypatch.setattr(predictors, "_UNSPLIT_PIXELS", 1)
    monkeypatch.setattr(predictors, "_collage", lambda *a: collages.append(a) or real(*a))
    assert encode(pixels, effort=effort, progressive=True) == expected
    assert collages
