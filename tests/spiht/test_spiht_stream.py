"""The compiled coder against a slow reading of docs/format-spiht.md."""

import contextlib
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from pillow_ezw._base.payload import Shape
from pillow_ezw._core.spiht import SpihtCoder
from pillow_ezw._spiht import stream

SHAPES = st.builds(Shape, st.integers(1, 23), st.integers(1, 23), st.integers(1, 3))


class Trees:
    """A node is (channel, level, phase, y, x), and a band an array of places in the mosaic."""

    def __init__(self, shape, depth):
        self.shape, self.depth, self.bands = shape, depth, {}
        low = np.arange(shape.height * shape.width).reshape(shape[:2])
        for level in range(depth):
            top, left = (-(-side // 2) for side in low.shape)
            details = low[:top, left:], low[top:, :left], low[top:, left:]
            self.bands |= {(level, phase): band for phase, band in enumerate(details, 1)}
            low = low[:top, :left]
        self.bands |= {(depth, phase): low[phase // 2 :: 2, phase % 2 :: 2] for phase in range(4)}

    def place(self, node):
        return node[0], self.bands[node[1:3]][node[3:]]

    def roots(self):
        for channel in range(self.shape.channels):
            for level, phase in product(range(self.depth, -1, -1), range(4)):
                if level == self.depth or (phase and not self.bands[level + 1, phase].size):
                    places = np.ndindex(self.bands[level, phase].shape)
                    yield from ((channel, level, phase, *place) for place in places)

    def children(self, node):
        channel, level, phase, *place = node
        sides = self.bands[level, phase].shape, self.bands[level - 1, phase].shape
        spans = [
            range(2 * at, finer if at == own - 1 else 2 * at + 2)
            for at, own, finer in zip(place, *sides, strict=True)
        ]
        return [(channel, level - 1, phase, y, x) for y, x in product(*spans)]


def slow_read(data, shape, depth, planes):
    trees, bit = Trees(shape, depth), iter(np.unpackbits(bytearray(data)).tolist()).__next__
    waiting, found = list(trees.roots()), {}
    sets = [(node, False) for node in waiting if node[1] and node[2]]

    def sort(node):
        if bit():
            found[node] = (bit(), 1 << plane, plane)
        else:
            waiting.append(node)

    with contextlib.suppress(StopIteration):
        for plane in reversed(range(planes)):
            older, before, waiting, queue, sets = list(found), waiting, [], sets, []
            for node in before:
                sort(node)
            for node, deep in queue:
                if not bit():
                    sets.append((node, deep))
                elif deep:
                    queue += [(child, False) for child in trees.children(node)]
                else:
                    for child in trees.children(node):
                        sort(child)
                    queue += [(node, True)] * (node[1] > 1)
            for node in older:
                found[node] = (found[node][0], found[node][1] | bit() << plane, plane)
    mosaic = np.zeros((shape.channels, shape.height * shape.width), np.int64)
    for node, (negative, magnitude, lowest) in found.items():
        mosaic[trees.place(node)] = (-1) ** negative * (magnitude + ((1 << lowest) - 1) // 2)
    return mosaic.astype(np.int32).reshape(shape.channels, *shape[:2])


def sparse(shape, bits, seed):
    random, size = np.random.default_rng(seed), (shape.channels, *shape[:2])
    values = random.integers(-(1 << bits - 1), 1 << bits - 1, size)
    return (values >> random.integers(0, bits, size)).astype(np.int32) * (random.random(size) < 0.3)


@given(SHAPES, st.integers(1, 6), st.sampled_from([1, 8, 32]), st.floats(0, 1), st.integers(0, 99))
def test_streams_and_their_prefixes(shape, depth, bits, share, seed):
    mosaic = sparse(shape, bits, seed)
    planes = stream.count_planes(mosaic)
    data, complete = stream.write(mosaic, depth, planes, None)
    assert complete
    assert_array_equal(stream.read(data, shape, depth, planes), mosaic)
    prefix = data[: int(share * len(data))]
    assert stream.write(mosaic, depth, planes, len(prefix)) == (prefix, prefix == data)
    expected = slow_read(prefix, shape, depth, planes)
    assert_array_equal(stream.read(prefix, shape, depth, planes), expected)


@given(SHAPES, st.integers(1, 16), st.integers(0, 32), st.sampled_from([0.1, 0.5, 0.9, 1]))
def test_any_bits_are_read_as_the_page_says_or_refused(shape, depth, planes, ones):
    data = np.packbits(np.random.default_rng(planes).random(4000) < ones).tobytes()
    try:
        mosaic = stream.read(data, shape, depth, planes)
    except OSError as error:
        data = data[: -int(str(error).split()[-4])]
        mosaic = stream.read(data, shape, depth, planes)
    assert_array_equal(mosaic, slow_read(data, shape, depth, planes))


def test_the_most_negative_coefficient():
    mosaic = np.array([[[-(2**31), 2**31 - 1, 0]]], np.int32)
    data, _ = stream.write(mosaic, 1, stream.count_planes(mosaic), None)
    assert_array_equal(stream.read(data, Shape(1, 3, 1), 1, 32), mosaic)


@pytest.mark.parametrize(("shape", "depth"), [((1, 2, 3), 1), ((1, 2, 2), 0), ((1, 2, 2), 17)])
def test_the_kernel_checks_its_arguments(shape, depth):
    with pytest.raises(ValueError, match="do not make a pyramid"):
        SpihtCoder(
            np.zeros((1, 2, 2), "u4"), np.zeros(shape, "u1"), np.zeros(4, "u1"), depth, False
        )
