"""The automatic choice of the dictionary payload and of histogram packing."""

import io

import numpy as np
import pytest
from PIL import Image

from pillow_ezw import CapTooSmallError, decode, encode, inspect, truncate
from pillow_ezw._dictionary import strip

from pictures import assert_same_bits, disc, graphic, photo, psnr


def png_size(array):
    file = io.BytesIO()
    Image.fromarray(array).save(file, "PNG")
    return file.tell()


@pytest.mark.parametrize("effort", range(1, 6))
@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA"])
def test_flat_graphics_get_the_dictionary(mode, effort):
    array = graphic(300, 400, mode)
    data = encode(array, effort=effort)
    assert [part.coder for part in inspect(data).parts] == ["dictionary"]
    assert len(data) < png_size(array)
    assert_same_bits(decode(data), array)


def test_a_repeated_texture_gets_the_dictionary():
    array = np.tile(photo(8, 8), (30, 30, 1))
    assert inspect(encode(array)).coder == "dictionary"


@pytest.mark.parametrize("axis", [0, 1])
def test_ramps_of_many_colours_are_differenced(axis):
    rng = np.random.default_rng(0)
    starts = rng.integers(0, 256, (200, 1, 3))
    ramps = (starts + np.arange(100)[:, None] * rng.integers(1, 4, (200, 1, 3))).astype(np.uint8)
    array = np.pad(ramps, ((0, 0), (0, 500), (0, 0))).swapaxes(0, axis)
    array = np.concatenate((array, np.zeros_like(array)), axis=1)
    data = encode(array)
    assert len(data) < 0.1 * ramps.size
    assert_same_bits(decode(data), array)


@pytest.mark.parametrize(
    "array",
    [photo(), np.random.default_rng(0).integers(0, 256, (40, 40, 3), np.uint8)],
    ids=["photo", "noise"],
)
def test_other_pictures_stay_progressive(array):
    (part,) = inspect(encode(array)).parts
    assert (part.coder, part.mapped) == ("wavelet", False)


def test_a_photograph_on_a_blank_page_stays_progressive():
    page = np.pad(photo(128, 128), ((64, 64), (128, 128), (0, 0)), constant_values=255)
    assert inspect(encode(page)).coder == "wavelet"


def test_alpha_gets_a_coder_of_its_own():
    colours = photo(128, 128)
    opaque = encode(np.dstack((colours, np.full((128, 128), 255, np.uint8))))
    assert len(opaque) < len(encode(colours)) + 12
    cutout = inspect(encode(np.dstack((colours, disc(128, 128) | 1))))
    assert [part.coder for part in cutout.parts] == ["wavelet", "dictionary"]


@pytest.mark.parametrize("options", [{"progressive": True}, {"levels": 3}, {"lifting": "cdf 2,2"}])
def test_the_wavelet_coder_can_be_asked_for(options):
    data = encode(graphic(), **options)
    assert inspect(data).coder == "wavelet"
    assert_same_bits(decode(data), graphic())
    half = truncate(data, len(data) // 2)
    assert len(half) <= len(data) // 2 and psnr(graphic(), decode(half)) > 30


def test_a_dictionary_file_is_coded_again_to_be_cut():
    data = encode(graphic())
    assert truncate(data, len(data)) == data
    assert truncate(data, len(data) - 1) == encode(graphic(), max_bytes=len(data) - 1)


def test_a_lossy_save_stays_exact_if_that_is_smaller():
    assert encode(graphic(), quality=90) == encode(graphic())


@pytest.mark.parametrize(
    ("dtype", "spread"),
    [
        ("uint8", lambda level: level * 4),
        ("int8", lambda level: level * 7 // 2 - 120),
        ("uint16", lambda level: level * 257),
        ("int16", lambda level: level**2 * 9 - 20_000),
        ("int32", lambda level: level**5),
    ],
)
@pytest.mark.parametrize("channels", [1, 3])
def test_sparse_histograms_are_packed(dtype, spread, channels):
    levels = photo(128, 160, channels, span=(0, 63))
    array = spread(levels.astype(np.int64)).astype(dtype)
    data = encode(array)
    assert len(data) < len(encode(levels)) + 250
    assert_same_bits(decode(data), array)


def test_widened_samples_stay_packed_when_some_values_are_missing():
    narrow = photo(128, 128, 1)
    narrow[narrow % 50 == 7] = 8
    wide = narrow.astype(np.uint16) * 257
    data = encode(wide, progressive=True)
    assert np.array_equal(decode(data), wide)
    assert len(data) < len(encode(narrow, progressive=True)) + 20


def test_a_packed_histogram_with_a_wide_gap_still_cuts_well():
    y, x = np.ogrid[-100:100, -100:100]
    scan = np.where(y * y + x * x < 90**2, 3000 + photo(200, 200, 1, "uint16", (0, 1200)), 0)
    scan = scan.astype("uint16")
    packed, plain = encode(scan), encode(scan, progressive=True)
    assert inspect(packed).parts[0].mapped and len(packed) < len(plain)
    assert_same_bits(decode(packed), scan)
    errors = [np.abs(decode(truncate(data, 8000)) - scan.astype(int)) for data in (packed, plain)]
    assert errors[0].mean() < 1.5 * errors[1].mean()


@pytest.mark.parametrize("channels", [2, 4])
def test_the_last_channel_need_not_be_alpha(channels):
    stack = photo(64, 64, channels, "uint16", (0, 60_000))
    with pytest.raises(CapTooSmallError):
        encode(stack, bpp=4)
    data = encode(stack, bpp=4, alpha=False)
    assert [part.role for part in inspect(data).parts] == ["picture"]
    assert np.abs(decode(data) - stack.astype(int)).mean(axis=(0, 1)).max() < 2000
    assert_same_bits(decode(encode(stack, alpha=False)), stack)
    with pytest.raises(ValueError, match="alpha=False"):
        encode(stack, alpha=False, alpha_quality=50)


def test_a_file_that_is_always_exact_tells_the_least_that_it_can_be_cut_to():
    data = encode(graphic(60, 90, "RGB"), labels=True)
    with pytest.raises(CapTooSmallError, match="always exact") as refusal:
        truncate(data, len(data) // 2)
    assert refusal.value.least == len(data)


def test_stairs_are_not_put_through_the_dictionary_coder_in_vain(monkeypatch):
    y, x = np.ogrid[:200, :180]
    surface = 60 + 25 * np.sin(x / 70) * np.cos(y / 40)
    depths = np.random.default_rng(0).normal(surface, 0.13).astype("uint16") ** 2
    rows, real = [], strip.pack
    monkeypatch.setattr(strip, "pack", lambda some, *a: rows.append(len(some)) or real(some, *a))
    assert inspect(encode(depths)).coder == "wavelet"
    assert rows == [24]
    assert inspect(encode(np.tile(depths[:3], (70, 1)))).coder == "dictionary"
