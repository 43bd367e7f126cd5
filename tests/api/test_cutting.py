"""Prefixes and `truncate`."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from pillow_ezw import CapTooSmallError, TruncatedFileError, decode, encode, inspect, truncate

from pictures import assert_same_bits, disc, graphic, photo, psnr, saved
from specimens import NAMES, specimen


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
    for index in range(len(info.frames)):
        whole, partial = decode(data, frame=index), decode(prefix, frame=index, partial=True)
        assert (partial.shape, partial.dtype) == (whole.shape, whole.dtype)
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
    assert psnr(array, decoded) > 28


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


@settings(max_examples=200)
@given(st.sampled_from(NAMES), st.integers(0, 1000), st.integers(0, 1000))
def test_truncate_twice_gives_a_valid_file_or_a_clear_refusal(name, first, second):
    data = specimen(name)
    for cap in (first, second):
        try:
            data = truncate(data, cap)
        except ValueError as error:
            assert "least that would do" in str(error) or "progressive=True" in str(error)
            continue
        info = inspect(data)
        assert info.file_bytes == len(data) <= cap
        for index, frame in enumerate(info.frames):
            assert decode(data, frame=index).shape[:2] == (frame.height, frame.width)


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
