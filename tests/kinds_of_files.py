"""A file of each make that `truncate`, `reduce` and `draft` treat in a way of its own."""

from functools import cache

import numpy as np
from PIL import Image

from pillow_ezw import decode, encode, inspect

from pictures import disc, graphic, photo, saved


def _holey(dtype="uint16", missing=0, height=250):
    samples = photo(height, 261, 1, dtype, (100, 4000))
    samples[disc(height, 261) == 0] = missing
    return samples


def _mosaic():
    return (
        photo(66, 71, 1, "uint16", (0, 900))
        + np.tile(np.array([[0, 900], [1000, 2500]], "uint16"), (33, 36))[:, :71]
    )


def _stack():
    base = photo(24, 131, 1, "uint16", (0, 3000))
    return np.array([base + photo(24, 131, 1, "uint16", (0, 40), k) for k in range(20)])


def _scene():
    pictures = [photo(24, 131) for _ in range(18)]
    for number, picture in enumerate(pictures):
        picture[8:20, number : number + 12] = photo(12, 12, seed=number)
    first, *rest = map(Image.fromarray, pictures)
    return saved(first, append_images=rest, progressive=True)


# Each with what shows that it is of its make: a feature, or a part's role and coder.
_MAKERS = {
    "master": (lambda: encode(photo(190, 203)), "picture wavelet"),
    "lossy": (lambda: encode(photo(190, 203), quality=80), "picture wavelet"),
    "gain": (lambda: encode(photo(150, 161), lifting="cdf97"), "picture wavelet"),
    "tiled": (lambda: encode(photo(150, 203), tile=64), "picture wavelet"),
    "large": (lambda: encode(photo(70, 600), tile=64), "tiles"),
    "alpha": (lambda: encode(photo(130, 141, 4)), "alpha wavelet"),
    "cutout": (lambda: encode(np.dstack((photo(90, 101), disc(90, 101)))), "alpha dictionary"),
    "graphic": (lambda: encode(graphic(90, 101)), "picture dictionary"),
    "palette": (lambda: saved(Image.fromarray(graphic()).quantize(9)), "picture dictionary"),
    "spiht": (lambda: encode(photo(50, 61, 4), coder="spiht"), "alpha spiht"),
    "bounded": (lambda: encode(photo(90, 101), max_error=6), "residue dictionary"),
    "packed": (lambda: encode(photo(90, 101, 1, "uint16", (0, 30)) ** 3), "picture wavelet"),
    "nodata": (lambda: encode(_holey(height=254), nodata=0), "specials mask"),  # in two streams
    "floats": (lambda: encode(_holey("float32", np.nan)), "residue tails"),
    "wide": (lambda: encode(photo(50, 61, 1, "int64", (0, 1 << 50))), "types"),
    "mosaic": (lambda: encode(_mosaic()), "mosaic"),
    "stack": (lambda: encode(_stack(), axes="ZYX"), "slabs"),
    "scene": (_scene, "reference"),
}
MAKES = tuple(_MAKERS)


@cache
def file_of(make):
    maker, sign = _MAKERS[make]
    info = inspect(data := maker())
    assert sign in {*info.features, *(f"{part.role} {part.coder}" for part in info.parts)}
    return data


def planes(data, **options):
    """The first and the last plane, as one array."""
    numbers = sorted({0, len(inspect(data).frames) - 1})
    return np.array([decode(data, frame=number, **options) for number in numbers])
