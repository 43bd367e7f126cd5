"""A draft's pixels lie amid their blocks, so that a thumbnail lines up with the full picture."""

import numpy as np
import pytest
from kinds_of_files import file_of
from PIL import Image

from pillow_ezw import decode, encode, inspect, truncate

from pictures import assert_same_bits, opened, photo, psnr, saved

SIDE, CENTRE = 256, (120.5, 133.0)
Y, X = np.ogrid[:SIDE, :SIDE]
SPOT = np.exp(-((Y - CENTRE[0]) ** 2 + (X - CENTRE[1]) ** 2) / 300)
GREY = np.rint(255 * SPOT).astype(np.uint8)


def misplacement(image, scale):
    """How far the spot is from where it belongs in each band, in the image's own pixels."""
    bands = np.atleast_3d(np.asarray(image, float))
    bands = bands - bands[0, 0]
    places = (np.arange(len(bands)) + 0.5) * scale - 0.5
    centres = [places @ bands.sum(axis) / bands.sum((0, 1)) for axis in (1, 0)]
    return np.abs(np.transpose(centres) - CENTRE).max() / scale


def drafted(data, scale):
    image = opened(data)
    image.draft(None, (image.width // scale, image.height // scale))
    return image


@pytest.mark.parametrize(
    "options",
    [
        {"progressive": True},
        {"progressive": True, "quality": 90},
        {"levels": 1},
        {"coder": "spiht"},
        *({"lifting": recipe} for recipe in ("haar", "cdf97", "cdf 3,1", "daubechies 8")),
        {"lifting": [(1, "haar"), (4, "cdf 4,2")]},
    ],
    ids=str,
)
def test_thumbnails_line_up(options):
    data = encode(GREY, **options)
    for scale in (2, 8):
        assert misplacement(drafted(data, scale), scale) < 0.04
    image = opened(data)
    image.thumbnail((32, 32))
    assert misplacement(image, 8) < 0.04


def test_decode_leaves_its_samples_on_the_first_pixel_of_their_blocks():
    data = encode(GREY, progressive=True)
    assert psnr(GREY[::4, ::4], decode(data, reduce=2)) > 45


def test_colour_and_alpha_line_up_though_their_coders_differ():
    noise = np.random.default_rng(0).integers(0, 2, GREY.shape, np.uint8) * (GREY > 0)
    data = encode(np.dstack((GREY // 2 + noise, (GREY > 99) * np.uint8(255) | 1)), quality=95)
    assert [part.coder for part in inspect(data).parts] == ["wavelet", "dictionary"]
    assert misplacement(drafted(data, 4), 4) < 0.04


def test_a_mosaic_lines_up():
    sites = np.tile([[1.0, 0.6], [0.55, 0.3]], (SIDE // 2, SIDE // 2))
    data = encode(((SPOT + 0.5) * sites * 30000).astype(np.uint16), progressive=True)
    assert "mosaic" in inspect(data).features
    assert misplacement(drafted(data, 8), 8) < 0.04


def test_a_plane_of_a_slab_and_a_reduced_file_line_up():
    first, second = (Image.fromarray(GREY // k) for k in (1, 2))
    data = saved(first, append_images=[second], progressive=True)
    assert "slabs" in inspect(data).features
    image = opened(data)
    image.seek(1)
    image.draft(None, (64, 64))
    assert misplacement(image, 4) < 0.04
    half = truncate(encode(GREY, progressive=True), 1 << 30, reduce=1)
    assert psnr(opened(half).reduce(4), drafted(half, 4)) > 43


def test_a_graphic_is_in_place_already():
    assert_same_bits(
        np.asarray(drafted(file_of("graphic"), 4)), decode(file_of("graphic"), reduce=2)
    )


@pytest.mark.parametrize("make", ["nodata", "floats"])
def test_missing_samples_neither_move_nor_spread(make):
    image, reduced = np.asarray(drafted(file_of(make), 4)), decode(file_of(make), reduce=2)
    present = reduced > 0
    assert np.array_equal(image > 0, present)
    assert 0 < np.abs(image[present] - reduced[present].astype(float)).max() < 700


def test_a_sentinel_does_not_ring():
    samples = np.where(SPOT > 0.5, -3e38, SPOT).astype(np.float32)
    data = encode(samples, progressive=True)
    image, apart = np.asarray(drafted(data, 4)), decode(data, reduce=2) < -1
    assert np.array_equal(image < -1, apart) and image.max() < 1


def test_a_thumbnail_is_reduced_by_the_side_that_meets_its_box():
    data = saved(Image.fromarray(photo(60, 256)), progressive=True)
    image, sizes = opened(data), []
    resize = image.resize
    image.resize = lambda *given, **options: sizes.append(image.size) or resize(*given, **options)
    image.thumbnail((32, 32))
    assert (sizes, image.size) == ([(64, 15)], (32, 8))
    covering = opened(data)
    covering.draft(None, (64, 64))
    assert covering.size == (256, 60)
