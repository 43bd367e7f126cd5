"""Colour pixels go to and from Pillow's memory in strips, and within those in runs of eight."""

import numpy as np
import pytest
from PIL import Image

from pillow_ezw._base.kernels import pixels
from pillow_ezw._container.kinds import MODES
from pillow_ezw._pillow import images, opening
from pillow_ezw._pillow.images import to_core, to_samples

from pictures import image_of, opened, photo, saved


@pytest.mark.parametrize("count", range(1, 30))
def test_repacking_touches_nothing_past_the_last_pixel(count):
    three = np.random.default_rng(count).integers(0, 256, (1, count, 3), np.uint8)
    four, back = np.full((4, count, 4), 7, np.uint8), np.full((4, count, 3), 7, np.uint8)
    pixels.repack(three, four[:1])
    pixels.repack(four[:1], back[:1])
    np.testing.assert_array_equal(four[:1], np.dstack([three, np.full((1, count), 255)]))
    np.testing.assert_array_equal(back[:1], three)
    assert (four[1:] == 7).all() and (back[1:] == 7).all()


@pytest.mark.parametrize("mode", ["RGB", "YCbCr", "RGBA", "CMYK", "LA", "I;16B"])
@pytest.mark.parametrize("size", [(1100, 1001), (140_001, 2), (1, 5)])
def test_many_strips_on_threads_hold_what_pillow_itself_gives(mode, size):
    length = len(Image.new(mode, size).tobytes())
    image = Image.frombytes(mode, size, np.random.default_rng(0).bytes(length))
    samples = to_samples(image, MODES[mode], threads=2)
    np.testing.assert_array_equal(samples, np.atleast_3d(image))
    assert image._new(to_core(samples, mode)) == image


@pytest.mark.parametrize("options", [{}, {"quality": 50}, {"coder": "spiht"}], ids=str)
@pytest.mark.parametrize("width", [1, 8, 17, 70])
def test_the_spare_byte_of_a_decoded_pixel_is_as_pillow_keeps_it(options, width):
    image = opened(saved(Image.fromarray(photo(9, 70)[:, :width]), progressive=True, **options))
    assert image.tobytes("raw", "RGBX")[3::4] == b"\xff" * 9 * width


@pytest.mark.parametrize("mode", ["RGB", "LA", "I;16B", "1"])
def test_a_picture_too_large_for_one_of_pillows_blocks(monkeypatch, mode):
    original = image_of(mode)
    data = saved(original)
    for module in opening, images:
        monkeypatch.setattr(module, "MOST_BLOCK_PIXELS", 500)
    monkeypatch.setattr(images, "_STRIP_PIXELS", 200)
    assert opened(data).tobytes() == original.tobytes()
