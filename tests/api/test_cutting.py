"""Prefixes and `truncate`."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from pillow_ezw import CapTooSmallError, TruncatedFileError, decode, encode, inspect, truncate

from pictures import assert_same_bits, disc, graphic, on_white, photo, psnr, saved
from specimens import NAMES, keeps_prefixes, specimen

UNCUT = ("bilevel", "palette")  # these are always exact


def distance(data, lesser):
    """The root mean square difference between two files' finite samples, in all frames."""
    differences = []
    for index in range(len(inspect(data).frames)):
        whole, other = decode(data, frame=index), decode(lesser, frame=index, partial=True)
        assert (other.shape, other.dtype) == (whole.shape, whole.dtype)
        finite = np.isfinite(whole)
        differences.append(whole[finite].astype(float) - np.nan_to_num(other[finite], nan=0))
    return np.sqrt(np.mean(np.concatenate(differences) ** 2))


@cache
def blank_distance(name):
    """How far off the picture is that the header alone gives."""
    data = specimen(name)
    return distance(data, data[: inspect(data).header_bytes])


@pytest.mark.parametrize("name", NAMES)
def test_all_but_the_last_byte_give_nearly_the_picture(name):
    assert distance(specimen(name), specimen(name)[:-1]) < blank_distance(name) / 10


@pytest.mark.parametrize("name", NAMES)
def test_every_prefix_of_the_header_is_refused(name):
    data = specimen(name)
    for length in range(inspect(data).header_bytes):
        with pytest.raises(TruncatedFileError, match="truncated"):
            decode(data[:length], partial=True)


@settings(max_examples=400)
@given(st.sampled_from(NAMES), st.data())
def test_every_longer_prefix_decodes_only_if_asked(name, draws):
    data = specimen(name)
    info = inspect(data)
    prefix = data[: draws.draw(st.integers(info.header_bytes, len(data) - 1))]
    # The first coefficients of a tiny picture may overshoot a little.
    assert distance(data, prefix) <= 1.2 * blank_distance(name)
    for index in range(len(info.frames)):
        with pytest.raises(TruncatedFileError, match=f"{len(prefix)} of its {len(data)} bytes"):
            decode(prefix, frame=index)


def test_a_prefix_sharpens_colour_and_alpha_together():
    array = photo(128, 128, 4)
    data = encode(array)
    steps = [decode(data[: len(data) // share], partial=True) for share in (16, 8, 4, 2)]
    for channels in (slice(0, 3), slice(3, 4)):
        fidelity = [psnr(array[..., channels], step[..., channels]) for step in steps]
        assert fidelity[0] > 25 and all(before < after for before, after in pairwise(fidelity))


def test_a_short_prefix_has_the_whole_of_a_flat_alpha():
    array = np.dstack((photo(128, 128), disc(128, 128)))
    data = encode(array)
    decoded = decode(data[: len(data) // 10], partial=True)
    assert_same_bits(decoded[..., 3], array[..., 3])
    assert psnr(on_white(array), on_white(decoded)) > 28


def test_a_prefix_shows_every_frame():
    arrays = [photo(96, 96, seed=seed) for seed in range(4)]
    first, *rest = map(Image.fromarray, arrays)
    data = saved(first, append_images=rest)
    for index, array in enumerate(arrays):
        assert psnr(array, decode(data[: len(data) // 6], frame=index, partial=True)) > 28


def test_a_prefix_of_a_graphic_has_its_top_rows_on_the_background():
    array = graphic(600, 200)
    data = encode(array)
    decoded = decode(data[: len(data) * 3 // 4], partial=True)
    assert_same_bits(decoded[:150], array[:150])
    assert (decoded[-20:] == array[0, 0]).all()


@pytest.mark.parametrize("options", [{}, {"quality": 95}, {"max_error": 2}])
def test_truncate_fills_the_cap_and_keeps_the_metadata(options):
    array = photo(128, 128)
    data, fidelity = encode(array, comment="kept", **options), []
    for cap in (len(data) // 8, len(data) // 4, len(data) // 2):
        cut = truncate(data, cap)
        assert 0.98 * cap <= len(cut) <= cap
        assert inspect(cut).metadata == {"comment": "kept"} and not inspect(cut).lossless
        fidelity.append(psnr(array, decode(cut)))
    assert 24 < fidelity[0] < fidelity[1] < fidelity[2]


@pytest.mark.parametrize("name", NAMES)
def test_truncate_twice_gives_a_valid_file_or_a_clear_refusal(name):
    data = specimen(name)
    with pytest.raises(CapTooSmallError, match=r"least that would do|always exact") as refusal:
        truncate(data, 0)
    least, flat = refusal.value.least, blank_distance(name)
    assert least == len(data) if name in UNCUT else least < len(data) / 2
    lowest = min(least + 16, len(data))  # a copy that was coded again has a least of its own
    for caps in np.random.default_rng(0).integers(lowest, len(data), (12, 2), endpoint=True):
        second, first = sorted(caps)
        cut = truncate(truncate(data, first), second)
        info = inspect(cut)
        assert info.complete and info.file_bytes == len(cut) <= second
        assert info.metadata == inspect(data).metadata
        if keeps_prefixes(data, cut) and keeps_prefixes(data, once := truncate(data, second)):
            assert distance(data, cut) <= flat * (0.6 if second > (least + len(data)) / 2 else 1)
            assert distance(data, cut) <= 1.1 * distance(data, once)
        with pytest.raises(CapTooSmallError) as again:
            truncate(cut, 0)
        assert len(truncate(cut, again.value.least)) <= again.value.least


@pytest.mark.parametrize("name", ["lossless", "lossy", "alpha", "cutout", "floats"])
def test_truncate_names_the_least_size(name):
    with pytest.raises(CapTooSmallError) as refusal:
        truncate(specimen(name), 0)
    least = refusal.value.least
    assert len(truncate(specimen(name), least)) == least
    with pytest.raises(CapTooSmallError):
        truncate(specimen(name), least - 1)


def test_truncate_keeps_alpha_exact_while_it_takes_at_most_half():
    array = photo(128, 128, 4)
    data = encode(array)
    assert_same_bits(decode(truncate(data, len(data) * 3 // 4))[..., 3], array[..., 3])
    assert 25 < psnr(array[..., 3], decode(truncate(data, len(data) // 10))[..., 3]) < 60


def test_truncate_wants_a_complete_file():
    with pytest.raises(TruncatedFileError):
        truncate(specimen("lossless")[:-1], 200)
