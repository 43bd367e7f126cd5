"""The writer of deflate for noise, as zlib reads it."""

import zlib

import numpy as np
import pytest

from pillow_ezw._container.deflate import deflate, deflate_noisy
from pillow_ezw._core import noisy


def piece(rng, before):
    size = int(rng.choice([1, 7, 300, 1024, 5000, 40000]))
    match rng.integers(6):
        case 0:
            return rng.bytes(1) * size
        case 1:
            return np.packbits(rng.random(8 * size) < rng.random() ** 3).tobytes()
        case 2:  # so skewed that Huffman's own code would be too long
            return rng.geometric(0.4, size).astype("u1").tobytes()
        case 3 if before:
            return before[-int(rng.choice([3, 259, 32767, 32768, 32769])) :][:size]
    return rng.bytes(size)


def test_any_mixture_inflates_and_hardly_grows():
    rng = np.random.default_rng(1)
    for _ in range(150):
        data = b""
        for _ in range(rng.integers(1, 7)):
            data += piece(rng, data)
        stream, reader = noisy.deflate(data)[0], zlib.decompressobj(-15)
        assert reader.decompress(stream) == data
        assert reader.eof and not reader.unused_data
        assert len(stream) <= 1.006 * len(data) + 6


@pytest.mark.parametrize("size", [*range(1, 12), 258, 259, 260, 1023, 1025, 200_000])
def test_every_end_of_a_run_and_of_noise(size):
    for data in bytes(size), np.random.default_rng(size).bytes(size):
        assert zlib.decompress(noisy.deflate(data)[0], -15) == data


def test_it_is_about_as_short_as_zlibs():
    rng = np.random.default_rng(2)
    noise, words = rng.bytes(30_000), [rng.bytes(k) for k in range(3, 40)]
    biased = np.packbits(rng.random(400_000) < 0.3).tobytes()
    text = b"".join(words[k] for k in rng.integers(len(words), size=3000))
    for data in noise, noise * 3, noise + bytes(50_000) + biased, text:
        assert len(deflate_noisy(data)) < 1.01 * len(deflate(data))
