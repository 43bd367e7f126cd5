"""A source's arrays are indexed as NumPy's are, and read only what a window needs."""

import io
import random

import numpy as np
import pytest
import tifffile
from PIL import Image

from pillow_ezw import encode
from pillow_ezw._formats.conversion import opened
from pillow_ezw._formats.data import Data
from pillow_ezw._formats.model import Request

from pictures import photo

RGB = photo(70, 90)
STACK = np.stack([photo(70, 90, 3, "u2", seed=seed) for seed in range(6)]).reshape(2, 3, 70, 90, 3)
APART = {"photometric": "rgb", "planarconfig": "separate"}
WRITERS = {
    "npy": (STACK, lambda file: np.save(file, STACK)),
    "fortran": (STACK, lambda file: np.save(file, np.asfortranarray(STACK))),
    "ezw": (STACK, lambda file: file.write(encode(STACK, axes="TZYXS", effort=1))),
    "png": (RGB, lambda file: Image.fromarray(RGB).save(file, "PNG")),
    "plain": (STACK, lambda file: tifffile.imwrite(file, STACK, photometric="rgb", byteorder=">")),
    "strips": (RGB, lambda file: tifffile.imwrite(file, RGB, compression="lzw", rowsperstrip=9)),
    "tiles": (
        STACK,
        lambda file: tifffile.imwrite(file, np.moveaxis(STACK, 4, 2), tile=(16, 32), **APART),
    ),
    "volume": (
        STACK,
        lambda file: tifffile.imwrite(
            file, STACK, photometric="rgb", tile=(2, 16, 16), volumetric=True
        ),
    ),
}


def any_index(rng, side):
    if rng.random() < 0.3:
        return rng.randrange(-side, side)
    ends = [rng.choice((None, rng.randrange(-side, side + 3))) for _ in range(2)]
    return slice(*ends, rng.choice((None, None, 2, 7, -1, -3)))


@pytest.mark.parametrize("name", WRITERS)
def test_indexing_is_numpys(name):
    (samples, write), rng = WRITERS[name], random.Random(0)
    write(file := io.BytesIO())
    with opened(Data(file), Request()) as source:
        (array,) = source.arrays
        assert (array.shape, array.dtype.name) == (samples.shape, samples.dtype.name)
        for _ in range(60):
            key = tuple(any_index(rng, side) for side in samples.shape[: rng.randrange(1, 6)])
            assert array[key].shape == samples[key].shape, key
            np.testing.assert_array_equal(array[key], samples[key], str(key))


class Counting(io.BytesIO):
    count = 0

    def read(self, size=-1):
        self.count += len(data := super().read(size))
        return data


@pytest.mark.parametrize("name", ["npy", "plain", "tiles"])
def test_a_window_reads_little(name):
    WRITERS[name][1](file := Counting())
    with opened(Data(file), Request()) as source:
        file.count = 0
        source.arrays[0][1, 2, 20:30, 40:50]
    assert 0 < file.count < STACK[0, 0].nbytes / 5
