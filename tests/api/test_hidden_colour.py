"""Colour under alpha 0 comes back from a lossless file, and shows in no smaller copy."""

import numpy as np
import pytest
from PIL import Image

from pillow_ezw import decode, encode, inspect, truncate

from pictures import assert_same_bits, graphic, on_white, opened, photo, psnr

SIDE = 192
Y, X = np.ogrid[:SIDE, :SIDE]
ALPHA = np.clip((70 - np.hypot(X - 99, Y - 93)) * 200, 0, 255).astype(np.uint8)
PALE = photo(SIDE, SIDE, span=(205, 250))
UNDER = {
    "black": 0,
    "green": (71, 112, 76),
    "noise": np.random.default_rng(0).integers(0, 90, PALE.shape),
}


def cutout(under, colours=PALE):
    return np.dstack([np.where(ALPHA[..., None], colours, under), ALPHA]).astype(np.uint8)


def smaller_copies(samples, **options):
    master = encode(samples, **options)
    assert_same_bits(decode(master), samples)
    thumbnail = opened(master) if samples.dtype == np.uint8 else None
    if thumbnail:
        thumbnail.draft(None, (SIDE // 4, SIDE // 4))
        yield np.asarray(thumbnail)
    for reduce in (1, 3):
        yield decode(master, reduce=reduce)
        yield decode(truncate(master, reduce=reduce))
    yield decode(truncate(master, len(master) // 6))
    yield decode(encode(samples, quality=30))
    yield decode(encode(samples, max_bytes=len(master) // 6), reduce=2)


@pytest.mark.parametrize("options", [{}, {"progressive": True}], ids=str)
@pytest.mark.parametrize("under", UNDER)
def test_no_copy_has_a_dark_rim(under, options):
    for copy in smaller_copies(cutout(UNDER[under]), **options):
        assert on_white(copy).min() > 195


def test_nor_has_deep_or_grey_colour():
    for copy in smaller_copies(cutout(0)[..., 2:] * np.uint16(257)):
        assert on_white(copy).min() > 195 * 257


@pytest.mark.parametrize("options", [{"psnr": 35}, {"max_error": 3}, {"max_error": 9}], ids=str)
@pytest.mark.parametrize("under", UNDER)
def test_a_guarantee_covers_hidden_colour(under, options):
    samples = cutout(UNDER[under])
    data = encode(samples, **options)
    assert psnr(samples[..., :3], decode(data)[..., :3]) >= options.get("psnr", 0)
    assert np.abs(decode(data) - samples.astype(int)).max() <= options.get("max_error", 255)
    assert under != "black" or on_white(decode(data, reduce=2)).min() > 190


def test_a_lossy_file_does_not_depend_on_hidden_colour():
    sizes = [len(encode(cutout(under), quality=80)) for under in UNDER.values()]
    assert max(sizes) < 1.05 * min(sizes)


@pytest.mark.parametrize("reduce", [1, 2, 4])
def test_a_graphic_is_averaged_by_its_alpha(reduce):
    samples = cutout((255, 0, 255), graphic(SIDE, SIDE))
    data = encode(samples)
    assert inspect(data).coder == "dictionary"
    expected = np.asarray(Image.fromarray(samples).reduce(1 << reduce))
    assert np.abs(on_white(decode(data, reduce=reduce)) - on_white(expected)).max() < 2
    assert_same_bits(decode(truncate(data, reduce=reduce)), decode(data, reduce=reduce))


@pytest.mark.parametrize("reduce", [1, 2, 3])
def test_alpha_lies_where_the_colour_does(reduce):
    data = encode(cutout(0))
    assert [part.coder for part in inspect(data).parts[:2]] == ["wavelet", "dictionary"]
    small = decode(data, reduce=reduce)
    alpha, places = small[..., 3] / small[..., 3].sum(), np.arange(len(small)) << reduce
    assert np.allclose([places @ alpha.sum(1), places @ alpha.sum(0)], [93, 99], atol=0.05)
    assert_same_bits(decode(data, reduce=reduce, box=(3, 5, 17, 24)), small[5:24, 3:17])


def test_a_lossless_save_meets_a_cap_that_hiding_would_miss():
    samples = np.dstack([photo(SIDE, SIDE), ALPHA])
    cap = len(encode(samples)) - 1
    data = encode(samples, lossless=True, max_bytes=cap)
    assert len(data) <= cap and np.array_equal(decode(data), samples)
