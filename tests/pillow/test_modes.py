"""Every mode comes back as itself."""

import numpy as np
import pytest
from PIL import Image

from pillow_ezw import CapTooSmallError, UnsupportedFileError, decode, encode, truncate

from pictures import (
    CONTINUOUS_MODES,
    MODES,
    assert_same_bits,
    image_of,
    opened,
    photo,
    psnr,
    saved,
    values,
)


@pytest.mark.parametrize("options", [{}, {"progressive": True}])
@pytest.mark.parametrize("size", [(1, 1), (45, 37)])
@pytest.mark.parametrize("mode", MODES)
def test_lossless(mode, size, options):
    image = image_of(mode, size)
    data = saved(image, **options)
    result = opened(data)
    assert (result.format, result.mode, result.size) == ("EZW", mode, size)
    assert result.tobytes() == image.tobytes()
    assert result.getpalette(None) == image.getpalette(None)
    assert_same_bits(decode(data), np.asarray(image))


@pytest.mark.parametrize("mode", ["1", "RGB", "LAB", "I;16B", "P"])
def test_images_that_are_read_in_bands(mode):
    image = image_of(mode).resize((900, 701), Image.Resampling.NEAREST)
    assert opened(saved(image, effort=1)).tobytes() == image.tobytes()


@pytest.mark.parametrize("mode", CONTINUOUS_MODES)
def test_lossy(mode):
    image = image_of(mode)
    original = values(image).astype(float)
    peak = np.ptp(original) if mode[0] in "IF" else 255
    data = saved(image, quality=70)
    assert opened(data).mode == mode and len(data) < 0.7 * len(saved(image))
    assert 28 < psnr(original, values(opened(data)), peak) < 55
    assert psnr(original, values(opened(saved(image, psnr=42))), peak) >= 42
    assert np.abs(values(opened(saved(image, max_error=3))) - original).max() <= 3


@pytest.mark.parametrize("mode", ["1", "P", "PA"])
def test_bits_and_indices_are_never_lossy(mode):
    image = image_of(mode)
    data = saved(image)
    for options in ({"quality": 5}, {"psnr": 5}, {"max_error": 50}, {"alpha_quality": 5}):
        assert saved(image, **options) == data
    with pytest.raises(CapTooSmallError):
        saved(image, max_bytes=len(data) - 1)


def test_indices_are_never_cut():
    data = saved(image_of("P"), progressive=True)
    with pytest.raises(ValueError, match="as RGB"):
        truncate(data, len(data) - 1)


def test_colour_under_clear_alpha_survives():
    image = image_of("RGBA")
    image.putalpha(0)
    assert opened(saved(image)).tobytes() == image.tobytes()


@pytest.mark.parametrize("transparency", [None, 0, b"\x00\x80\xff"])
def test_palette_alpha(transparency):
    image = image_of("P").point(lambda index: index % 3)
    if transparency is None:
        image.putpalette(range(12), "RGBA")
    else:
        image.info["transparency"] = transparency
    result = opened(saved(image))
    assert result.info.get("transparency") == transparency
    assert result.convert("RGBA").tobytes() == image.convert("RGBA").tobytes()


def test_an_index_image_without_a_palette():
    image = Image.new("P", (3, 3), 7)
    result = opened(saved(image))
    assert (result.tobytes(), result.getpalette()) == (image.tobytes(), image.getpalette())


@pytest.mark.parametrize(
    ("dtype", "mode"), [("int8", "I"), ("int16", "I"), (">u2", "I;16"), ("uint8", "L")]
)
def test_arrays_open_in_a_mode_that_holds_their_values(dtype, mode):
    array = photo(channels=1, dtype=dtype, span=(0 if "u" in dtype else -100, 100))
    image = opened(encode(array[..., None]))
    assert image.mode == mode
    np.testing.assert_array_equal(np.asarray(image), array)


def test_depth_is_never_narrowed():
    with pytest.raises(UnsupportedFileError, match=r"3 channels of uint16.*pillow_ezw\.decode"):
        opened(encode(photo(dtype="uint16")))


def test_an_empty_image_is_refused():
    with pytest.raises(ValueError, match=r"not 0 x 4|empty"):
        saved(Image.new("RGB", (0, 4)))
