"""`truncate` from a prefix and to a smaller picture, and that cuts are in order."""

import io
from itertools import pairwise

import numpy as np
import pytest
from kinds_of_files import MAKES, file_of, planes
from PIL import Image

import pillow_ezw
from pillow_ezw import (
    DamagedFileError,
    LimitError,
    TruncatedFileError,
    decode,
    encode,
    inspect,
    truncate,
)

from pictures import assert_same_bits, opened, photo, psnr, saved
from specimens import keeps_prefixes, parsed, with_picture

ALL = 1 << 40


@pytest.mark.parametrize("make", MAKES)
def test_a_reduced_file_has_the_reduced_samples(make):
    data = file_of(make)
    for reduce in (1, 2):
        smaller = truncate(data, ALL, reduce=reduce)
        assert_same_bits(planes(smaller), planes(data, reduce=reduce))
        assert inspect(smaller).complete and not inspect(smaller).lossless
    assert len(smaller) < len(data)


@pytest.mark.parametrize("make", ["master", "lossy", "gain", "tiled", "nodata"])
def test_a_reduced_file_is_read_and_reduced_like_any_other(make):
    data = file_of(make)
    half = truncate(data, ALL, reduce=1)
    assert "reduced" in inspect(half).features and inspect(half).levels == inspect(data).levels - 1
    assert_same_bits(decode(half, box=(9, 20, 50, 41)), decode(data, reduce=1)[20:41, 9:50])
    assert_same_bits(decode(half, reduce=9), decode(data, reduce=10))
    deepest = inspect(half).levels
    assert_same_bits(decode(truncate(half, ALL, reduce=deepest)), decode(half, reduce=deepest))
    cut = truncate(data, cap := len(half) // 2, reduce=1)
    assert 0.95 * cap < len(cut) <= cap and cut == truncate(half, cap)
    assert psnr(opened(half), decode(cut), int(np.ptp(decode(half)))) > 30


def test_reducing_keeps_the_bytes_of_the_coarse_streams():
    data = file_of("master")
    (body,) = parsed(half := truncate(data, ALL, reduce=1)).frames[0].parts[0].body
    assert bytes(body[-300:-100]) in data and len(half) < 0.4 * len(data)


def test_levels_that_share_a_stream_do_not_swell_a_master():
    data = file_of("master")
    smaller = truncate(data, ALL, reduce=4)
    assert inspect(smaller).features == () and len(smaller) < decode(smaller).size + 200


def test_a_reduced_picture_keeps_its_size_on_paper_and_its_other_metadata():
    first, second = Image.fromarray(photo()), Image.fromarray(photo(40, 30, 1))
    data = saved(first, append_images=[second], dpi=(300, 150), duration=[5, 7], comment="kept")
    frames = inspect(truncate(data, ALL, reduce=1)).frames
    assert [(frame.width, frame.height) for frame in frames] == [(40, 32), (15, 20)]
    assert frames[1].metadata == {"dpi": (150, 75), "duration": 7, "comment": "kept"}


@pytest.mark.parametrize("reduce", [-1, 5, 99, 1.0])
def test_a_reduce_that_the_file_lacks_is_refused(reduce):
    with pytest.raises(ValueError, match=r"reduce must be a whole number, (from 0 to 4|0 or more)"):
        truncate(file_of("master"), ALL, reduce=reduce)


@pytest.mark.parametrize("make", MAKES)
def test_a_file_from_a_prefix_has_the_samples_of_the_prefix(make):
    data = file_of(make)
    start, rng = inspect(data).header_bytes, np.random.default_rng(0)
    for length, reduce in [
        (start, 0),
        (start + 30, 0),
        (int(rng.integers(start, len(data))), 0),
        (int(rng.integers(start, len(data))), 1),
    ]:
        whole = truncate(data[:length], ALL, partial=True, reduce=reduce)
        assert inspect(whole).complete and not inspect(whole).frames[-1].lossless
        assert_same_bits(planes(whole), planes(data[:length], partial=True, reduce=reduce))
    assert truncate(data, ALL, partial=True) == data


def test_a_cut_of_a_prefix_is_the_cut_of_the_file():
    data = file_of("master")
    cut = truncate(io.BytesIO(data[: len(data) // 2]), 5000, partial=True)
    assert cut == truncate(data, 5000)


def test_a_prefix_without_the_header_says_what_is_needed():
    data = file_of("master")
    with pytest.raises(TruncatedFileError, match=f"needs {inspect(data).header_bytes}"):
        truncate(data[:40], 5000, partial=True)


def test_damage_gets_no_new_checksum():
    data = bytearray(file_of("master"))
    data[inspect(data).header_bytes + 50] ^= 1
    with pytest.raises(DamagedFileError, match="checksum"):
        truncate(data, ALL, reduce=1, partial=True)


def test_a_forged_reduction_is_refused():
    half = truncate(file_of("master"), ALL, reduce=1)
    header = parsed(half).frames[0].parts[0].header
    for forged in (header[:1] + b"\2" + header[2:], header[:1] + b"\0" + header[2:]):
        with pytest.raises(DamagedFileError, match=r"original size|dropped levels"):
            decode(with_picture(half, header=forged))


def test_the_limit_on_pixels_counts_the_levels_that_a_stream_hides(monkeypatch):
    smaller = truncate(encode(photo(256, 256), bpp=0.05), ALL, reduce=2)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 64 * 64)
    for read in (decode, lambda data: opened(data).load()):
        with pytest.raises(LimitError, match="65536 pixels"):
            read(smaller)


@pytest.mark.parametrize(
    ("seed", "channels", "options"),
    [
        (0, 3, {}),
        (1, 4, {}),
        (2, 2, {"progressive": True}),
        (3, 4, {"quality": 95}),
        (4, 4, {"tile": 64}),
        (5, 4, {"coder": "spiht"}),
        (6, 4, {"axes": "TYXS"}),
    ],
)
def test_more_bytes_are_never_worse_and_two_cuts_are_as_good_as_one(seed, channels, options):
    rng, side = np.random.default_rng(seed), 48 if {"axes", "coder"} & options.keys() else 96
    array = photo(side, side, channels, seed=seed)
    if "axes" in options:
        array = np.array([photo(side // 2, side, channels, seed=k) for k in range(17)])
    data = encode(array, **options)

    def errors(cut):
        squares = (decode(cut) - array.astype(float)) ** 2
        return 0.05 + np.array([squares[..., :-1].mean(), squares[..., -1].mean()])

    least = inspect(data).header_bytes + len(data) // 20
    caps = np.sort(np.geomspace(least, len(data), 16) * rng.uniform(0.95, 1, 16)).astype(int)
    caps = [cap for cap in caps if keeps_prefixes(data, truncate(data, cap))]
    cuts = [truncate(data, cap) for cap in caps]
    assert len(cuts) >= 6
    once = [errors(cut) for cut in cuts]
    for fewer, more in pairwise(once):
        assert (more <= 1.02 * fewer).all()
    for second, first in np.sort(rng.integers(len(caps), size=(12, 2))):
        assert (errors(truncate(cuts[first], caps[second])) <= 1.03 * once[second]).all()


def test_only_a_reduced_or_partial_cut_needs_no_cap():
    data = encode(photo())
    assert truncate(data, reduce=1) == truncate(data, ALL, reduce=1)
    assert truncate(data[:2000], partial=True) == truncate(data[:2000], ALL, partial=True)
    with pytest.raises(ValueError, match="max_bytes"):
        truncate(data)


@pytest.mark.parametrize("order", "<>")
def test_reducing_a_map_makes_its_pixels_larger(order):
    exif = Image.Exif()
    exif.endian, exif[270], exif[33550] = order, "a map", (30.0, 20.0, 0.0)
    data = saved(Image.fromarray(photo()), exif=exif)
    assert opened(truncate(data, 2000)).getexif() == exif
    assert opened(truncate(data, reduce=2)).getexif() == {270: "a map", 33550: (120, 80, 0)}
    pillow_ezw.write(copy := io.BytesIO(), pillow_ezw.open(data).reduced(2))
    assert opened(copy.getvalue()).getexif()[33550] == (120, 80, 0)
