"""The wavelet payload by the public functions, where groups, resolutions and efforts come in."""

import io
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image

from pillow_ezw import decode, encode, inspect, truncate
from pillow_ezw._base.errors import DamagedFileError, LimitError
from pillow_ezw._base.payload import Settings, Shape
from pillow_ezw._wavelet.coefficients import Pyramid
from pillow_ezw._wavelet.decoder import parse
from pillow_ezw._wavelet.groups import Grid, choose_grid

from pictures import photo, psnr
from specimens import parsed


@cache
def large():
    """Two groups across and two down, the last of each uneven."""
    return photo(771, 1543)


def header_of(data):
    frame = parsed(data).frames[0]
    return parse(
        frame.parts[0].header, Shape(frame.height, frame.width, frame.kind.channels)
    ).header


@pytest.mark.parametrize("options", [{}, {"quality": 60}])
def test_every_small_size(options):
    for height, width in [*np.ndindex(7, 7), (0, 200), (200, 0), (1, 66), (64, 2), (65, 65)]:
        pixels = photo(height + 9, width + 9)[: height + 1, : width + 1]
        decoded = decode(encode(pixels, progressive=True, **options))
        assert psnr(pixels, decoded) > (20 if options else 1e9)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"effort": 5},
        {"bpp": 2},
        {"lifting": "daubechies 8"},
        {"lifting": "minenergy 6 lines=7"},
    ],
    ids=str,
)
def test_a_box_across_groups_is_the_crop_at_every_reduction(options):
    data, rng = encode(large(), **options), np.random.default_rng(2)
    assert header_of(data).groups == 4 and header_of(data).split > 0
    for reduce in (0, 1, 3, 7):
        whole = decode(data, reduce=reduce)
        for _ in range(4):
            (top, bottom), (left, right) = (
                np.sort(rng.choice(n + 1, 2, False)) for n in whole.shape[:2]
            )
            box = decode(data, reduce=reduce, box=(left, top, right, bottom))
            np.testing.assert_array_equal(box, whole[top:bottom, left:right])
        assert whole.mean() == pytest.approx(large().mean(), abs=6 if reduce == 7 else 1)
    if "bpp" not in options:
        np.testing.assert_array_equal(decode(data), large())


@pytest.mark.parametrize("options", [{}, {"bpp": 0.7}], ids=str)
def test_threads_change_neither_bytes_nor_pixels(options):
    pixels = large()
    data = encode(pixels, threads=1, **options)
    assert encode(pixels, threads=3, **options) == data
    np.testing.assert_array_equal(decode(data, threads=3), decode(data, threads=1))


def test_a_growing_prefix_sharpens_all_groups_together():
    data = encode(large())
    fidelity = []
    for share in (400, 100, 30, 10, 3):
        decoded = decode(data[: len(data) // share], partial=True)
        corners = [np.s_[:380, :700], np.s_[-250:, -600:]]
        first, last = (psnr(large()[corner], decoded[corner]) for corner in corners)
        assert abs(first - last) < 2
        fidelity.append(last)
    assert all(before + 0.3 < after for before, after in pairwise(fidelity))


def test_truncating_twice_is_as_good_as_once():
    data = encode(large())
    once, twice = truncate(data, 30_000), truncate(truncate(data, 90_000), 30_000)
    assert 29_950 < len(twice) <= 30_000
    assert psnr(large(), decode(twice)) == pytest.approx(psnr(large(), decode(once)), abs=0.02)


@pytest.mark.parametrize("effort", [1, 3, 5])
def test_caps_are_filled_from_the_least_to_the_lossless_size(effort):
    pixels = photo(90, 120)
    exact = len(encode(pixels, effort=effort))
    for cap in [*range(130, 150), *np.geomspace(150, exact - 1, 25).astype(int).tolist()]:
        assert 0.98 * cap <= len(encode(pixels, max_bytes=cap, effort=effort)) <= cap
    assert inspect(encode(pixels, max_bytes=exact, effort=effort)).lossless


def test_a_cap_just_short_of_lossless_is_no_worse_than_cutting_the_master():
    pixels = photo(128, 160)
    master = encode(pixels, tune="psnr")
    for share in (0.8, 0.9, 0.99):
        cap = int(share * len(master))
        capped = psnr(pixels, decode(encode(pixels, max_bytes=cap, tune="psnr")))
        assert capped >= psnr(pixels, decode(truncate(master, cap))) - 0.01


@pytest.mark.parametrize("mode", ["L", "RGB"])
@pytest.mark.parametrize("quality", [20, 50, 90])
def test_quality_is_about_jpegs(mode, quality):
    image, file = Image.fromarray(photo(256, 256)).convert(mode), io.BytesIO()
    image.save(file, "JPEG", quality=quality)
    ours = psnr(image, decode(encode(np.asarray(image), quality=quality, tune="psnr")))
    assert ours == pytest.approx(psnr(image, Image.open(file)), abs=2)


def test_more_effort_gives_smaller_files():
    y, x = np.indices((512, 512))
    grain = np.random.default_rng(0).uniform(-25, 25, 1024)
    stripes = grain[np.choose(y // 128, [x + y, x - y, x, y])]
    pixels = (photo(512, 512, span=(30, 220)) + stripes[..., None]).astype(np.uint8)
    files = [encode(pixels, effort=effort) for effort in range(1, 6)]
    assert all(len(before) > len(after) for before, after in pairwise(files))
    assert [header_of(data).plan.has_networks for data in files] == [False] * 4 + [True]
    for data in files:
        np.testing.assert_array_equal(decode(data), pixels)


def test_a_recipe_that_overflows_is_exact_or_refused():
    pixels, options = photo(200, 300), {"lifting": "cdf 2,2; weight 8", "levels": 7}
    np.testing.assert_array_equal(decode(encode(pixels, **options)), pixels)
    with pytest.raises(ValueError, match="outgrow 32 bits"):
        encode(pixels, quality=80, **options)


def test_a_picture_that_strains_16_bits_gets_32():
    y, x = np.indices((64, 64))
    checks = (255 * ((y // 2 + x // 2) % 2)).astype(np.uint8)
    pixels = np.dstack([checks, 255 - checks, checks])
    assert header_of(encode(photo(), quality=90)).narrow == 2
    data = encode(pixels, quality=90, progressive=True, lifting=None)
    assert psnr(pixels, decode(data)) > 35
    assert Pyramid(pixels, Settings(colour=True), exact=False).narrow == 0


@pytest.mark.parametrize(("tune", "loss"), [("psnr", 0.5), ("visual", 1)])
@pytest.mark.parametrize("channel", range(3))
def test_principal_axes_cope_with_detail_in_one_primary(channel, tune, loss):
    pixels = np.full((96, 96, 3), 90, np.uint8)
    pixels[..., channel] = photo(96, 96, 1)
    alone = psnr(pixels[..., channel], decode(encode(photo(96, 96, 1), max_bytes=900, tune=tune)))
    decoded = decode(encode(pixels, max_bytes=950, tune=tune))
    assert psnr(pixels[..., channel], decoded[..., channel]) > alone - loss


@pytest.mark.parametrize("shape", [(1, 10**7, 1), (10**6, 1, 64), (6000, 8000, 3), (769, 2, 4)])
@pytest.mark.parametrize("expected_bytes", [100, 10**9])
def test_the_groups_that_a_writer_chooses_are_within_a_readers_limits(shape, expected_bytes):
    assert choose_grid(Shape(*shape), 8, expected_bytes).excess(Shape(*shape)) is None


@pytest.mark.parametrize(
    ("shape", "grid", "cause"),
    [((512, 512, 1), (2, 2), "groups; the limit"), ((65536, 1, 64), (65536, 2), "too thin")],
)
def test_wasteful_groups_are_refused(shape, grid, cause):
    header = Pyramid(photo(2, 2, 1)[..., None], Settings(), exact=True).header(100)
    object.__setattr__(header, "grid", Grid(*grid))
    with pytest.raises(LimitError, match=cause):
        parse(header.to_bytes(), Shape(*shape))


def test_damage_is_found_by_a_box_that_reads_it_and_by_no_other():
    data = bytearray(encode(large()))
    data[-1000] ^= 1  # in the finest resolution of the last group
    np.testing.assert_array_equal(decode(data, box=(0, 0, 99, 99)), large()[:99, :99])
    with pytest.raises(DamagedFileError, match="checksum"):
        decode(data, box=(1400, 670, 1499, 769))
