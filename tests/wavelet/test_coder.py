"""The zerotree coder on its own: any integers come back, and any prefix tells no lie."""

import math

import numpy as np
import pytest

from pillow_ezw._base.kernels import zerotree
from pillow_ezw._lifting.checks import halved, plane_shape
from pillow_ezw._wavelet import tables
from pillow_ezw._wavelet.header import MAX_SIGN_WEIGHT, MODELS

DEPTH, CHANNELS = 3, 3


class Case:
    def __init__(self, size, dtype, split, model="quick", seed=0, lanes=32):
        self.size, self.dtype, self.split, self.lanes = size, dtype, split, lanes
        self.rng = np.random.default_rng([*size, seed])
        self.worths = self.rng.integers(0, 40, (DEPTH, CHANNELS, 4)).astype(np.uint8)
        self.models = tables.models(model, DEPTH, CHANNELS)
        self.levels = self.blank()

    def blank(self):
        sides = ([halved(side, level + 1) for side in self.size] for level in range(DEPTH))
        return [np.zeros((CHANNELS, 4, *each), self.dtype) for each in sides]

    def bands(self, levels):
        for level, channel, phase in np.ndindex(DEPTH, CHANNELS, 4):
            rows, columns = plane_shape(*(halved(side, level) for side in self.size), phase)
            if phase or level == DEPTH - 1:
                yield (level, channel, phase), levels[level][channel, phase, :rows, :columns]

    def fill(self, scale):
        for _, band in self.bands(self.levels):
            patchy = self.rng.random((len(band), 1)) * self.rng.random(band.shape[1]) > 0.2
            band[:] = self.rng.laplace(0, scale, band.shape) * patchy

    def group(self, levels):
        return zerotree.Group(
            levels, *self.size, self.split, self.lanes, 3, self.worths, self.models
        )

    def decode(self, streams):
        levels, progress = self.blank(), np.zeros((DEPTH, CHANNELS, 4, 2), np.int32)
        finished = self.group(levels).decode([[stream] for stream in streams], progress)
        return finished, levels, progress


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("dtype", [np.int16, np.int32])
@pytest.mark.parametrize("size", [(1, 1), (1, 300), (70, 1), (2, 5), (33, 130), (67, 129)])
@pytest.mark.parametrize("lanes", [16, 32])
def test_any_integers_come_back(size, dtype, model, lanes):
    for split, scale in enumerate((0.3, 20, 0)):
        case = Case(size, dtype, split, model, lanes=lanes)
        case.fill(scale)
        if split == 2:
            limits = np.iinfo(dtype)
            for _, band in case.bands(case.levels):
                band[:] = case.rng.choice([limits.min, limits.max, 0, -1], band.shape)
        finished, levels, _ = case.decode(case.group(case.levels).encode()[0])
        assert finished
        for decoded, original in zip(levels, case.levels, strict=True):
            np.testing.assert_array_equal(decoded, original)


@pytest.mark.parametrize("seed", range(6))
def test_cut_streams_give_the_leading_bits_of_every_integer(seed):
    case = Case(
        (45 + 30 * seed, 140 * (1 + seed)),
        np.int16,
        seed % 3,
        model="exact" if seed < 3 else "lossy",
        seed=seed,
    )
    case.fill(30)
    streams, _ = case.group(case.levels).encode()
    for _ in range(25):
        cut = [stream[: case.rng.integers(len(stream) - 1)] for stream in streams]
        finished, levels, progress = case.decode(cut)
        assert not finished
        for (band, decoded), (_, original) in zip(
            case.bands(levels), case.bands(case.levels), strict=True
        ):
            plane, done = progress[band]
            height, width = original.shape
            section = 8 * math.ceil(height / (8 * (48 // math.ceil(width / 32))))
            depth = (plane if plane >= 0 else 15) + (np.arange(height)[:, None] % section >= done)
            kept = np.sign(original) * (np.abs(original) >> depth << depth)
            np.testing.assert_array_equal(decoded, kept)


def test_the_lengths_at_each_worth_are_just_enough_to_reach_it():
    case = Case((40, 100), np.int16, 0)
    case.worths[:] = 0
    case.fill(30)
    (stream,), lengths = case.group(case.levels).encode()
    after_each_round = np.frombuffer(lengths, np.int64)[7::8].tolist()
    for plane, length in enumerate(after_each_round[:-5:-1]):
        last_band = (0, CHANNELS - 1, 3)
        assert case.decode([stream[:length]])[2][last_band].tolist() == [plane, 8]
        assert case.decode([stream[: length - 1]])[2][last_band].tolist() != [plane, 8]


def test_a_tree_of_zeros_costs_next_to_nothing():
    case = Case((512, 512), np.int16, 0)
    case.levels[-1][0, 0, 0, 0] = 1000
    assert len(case.group(case.levels).encode()[0][0]) < 250


def test_noise_for_a_stream_decodes_to_something():
    case = Case((30, 90), np.int32, 2)
    outcomes = {
        case.decode([case.rng.bytes(3000) for _ in range(3)])[1][2].any() for _ in range(30)
    }
    assert True in outcomes


@pytest.mark.parametrize("model", MODELS)
def test_the_trained_weights_keep_every_product_in_a_byte(model):
    largest_terms = [30, 30, 30, 15, 30, 30, 60, 15, 90]
    products = tables.trained(model, "weights") * largest_terms
    assert 0 <= products.min() < products.max() <= 255
    assert np.abs(tables.trained(model, "signs")).sum(axis=-1).max() <= MAX_SIGN_WEIGHT
