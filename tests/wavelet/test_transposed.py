"""A tall, thin picture is coded on its side, and nobody can tell but by its speed."""

import numpy as np
import pytest
from PIL import Image

from pillow_ezw import UnsupportedFileError, decode, encode, inspect, truncate

from pictures import islands, opened, photo, psnr, saved
from specimens import specimen, transposed, with_picture

ROWS = 1 << 14


def column(width=3, channels=3, **options):
    pixels = photo(128, 128 * width, channels, **options)
    return pixels.reshape(ROWS, width, *pixels.shape[2:])


@pytest.mark.parametrize(("width", "channels"), [(1, 1), (1, 3), (4, 1), (1, 4), (5, 3), (2, 2)])
def test_it_is_the_file_of_the_lying_picture(width, channels):
    pixels = column(width, channels)
    data = saved(Image.fromarray(pixels), progressive=True)
    assert inspect(data).features == ("transposed",)
    assert opened(data).tobytes() == pixels.tobytes()
    lying = saved(Image.fromarray(pixels.swapaxes(0, 1)), progressive=True)
    assert len(data) == len(lying) + 1 + len("transposed")


@pytest.mark.parametrize(
    ("pixels", "options"),
    [(column()[1:], {}), (column(33, 1), {}), (column(), {"lifting": "haar"})],
    ids=["low", "wide", "recipe"],
)
def test_other_pictures_stay_upright(pixels, options):
    assert inspect(encode(pixels, progressive=True, **options)).features == ()


@pytest.mark.parametrize("options", [{}, {"psnr": 40}, {"bpp": 3}], ids=str)
def test_boxes_and_smaller_copies_around_holes(options):
    pixels = column(6, 1, dtype="uint16", span=(1, 255))
    holes = islands(ROWS // 16, 96).reshape(ROWS, 6)
    pixels[holes] = 0
    data = encode(pixels, nodata=0, progressive=True, **options)
    whole, half = decode(data), decode(data, reduce=1)
    assert "transposed" in inspect(data).features
    np.testing.assert_array_equal(whole == 0, holes)
    assert psnr(pixels, whole) > 35 if options else np.array_equal(pixels, whole)
    np.testing.assert_array_equal(decode(data, box=(1, 9000, 4, 9100)), whole[9000:9100, 1:4])
    np.testing.assert_array_equal(decode(data, reduce=1, box=(1, 7, 3, 90)), half[7:90, 1:3])
    np.testing.assert_array_equal(decode(truncate(data, 1 << 30, reduce=1)), half)
    assert psnr(pixels, decode(truncate(data, len(data) * 3 // 4))) > 30


def test_a_thumbnail_is_that_of_the_lying_picture():
    lying = encode(photo(40, 64), lifting="haar", levels=1, progressive=True)
    thin = encode(photo(1, 64), progressive=True)
    for data in lying, thin:
        drafts = [opened(each) for each in (data, transposed(data))]
        for image in drafts:
            image.thumbnail((16, 16))
        assert psnr(np.asarray(drafts[0]), np.asarray(drafts[1]).swapaxes(0, 1)) > 45


def test_no_other_coder_may_be_transposed():
    with pytest.raises(UnsupportedFileError, match="coder 65"):
        decode(with_picture(specimen("graphic"), transposed=True))
