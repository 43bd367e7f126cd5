"""The zerotree coder on its own: any integers come back, and any prefix tells no lie."""

import math
from itertools import product

import numpy as np
import pytest

from pillow_ezw._base.kernels import zerotree
from pillow_ezw._lifting.checks import halved, plane_shape
from pillow_ezw._wavelet import tables
from pillow_ezw._wavelet.header import MAX_SIGN_WEIGHT, MODELS, SIGN_NEIGHBOURS

DEPTH, CHANNELS, CORNER = 3, 3, 24
ZONE = 0.52, 0.34, 0.44
AS_IT_IS = np.zeros((4, 2, 14), np.int16)  # estimates that add nothing


class Case:
    def __init__(self, size, dtype, split, model="quick", seed=0, lanes=32):
        self.size, self.dtype, self.split, self.lanes = size, dtype, split, lanes
        self.rng = np.random.default_rng([*size, seed])
        self.ranks = self.rng.integers(0, 40, (DEPTH, CHANNELS, 4)).astype(np.uint8)
        self.models = tables.models(model, DEPTH, CHANNELS)
        self.base, self.estimates, self.step_map = 0, AS_IT_IS, None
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

    def quantised(self, step):
        """With a step map of cells that are not aligned to the group."""
        self.base, self.estimates = round(1024 * step), tables.trained("lossy", "estimates")
        self.ranks //= 4
        maps = [(self.rng.integers(0, 5, (99, 199), np.uint8), shift) for shift in (4, 2, 0)]
        self.step_map = 2, bytes([20, 16, 9]), bytes([16, 8, 0]), maps
        return self

    def steps(self, band, shape):
        centre, levels, channels, maps = self.step_map
        (level, channel, _), (y, x) = band, np.indices(shape) + (CORNER >> band[0] + 1)
        values = maps[level][0][y >> maps[level][1], x >> maps[level][1]].astype(int)
        offsets = (values - centre) * levels[level] * channels[channel] + 64 >> 7
        return np.vectorize(zerotree.step, [int])(self.base, offsets + self.ranks[band])

    def group(self, levels):
        known = self.ranks, self.base, self.models, self.estimates
        coding = zerotree.Coding(*known, self.split, self.lanes, 3, self.step_map)
        box = CORNER, CORNER, CORNER + self.size[1], CORNER + self.size[0]
        return zerotree.Group(coding, levels, box)

    def encode(self):
        return self.group(self.levels).encode(ZONE)

    def quantise(self, dequantise):
        levels = [level.copy() for level in self.levels]
        self.group(levels).quantise(ZONE, dequantise)
        return levels

    def decode(self, streams):
        levels = self.blank()
        for _, band in self.bands(levels):
            band[:] = 77
        return self.group(levels).decode([[stream] for stream in streams]), levels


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
        finished, levels = case.decode(case.encode()[0])
        assert finished
        for decoded, original in zip(levels, case.levels, strict=True):
            np.testing.assert_array_equal(decoded, original)


def kept(integers, plane):
    return np.sign(integers) * (np.abs(integers) >> plane << plane)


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
    streams, _ = case.encode()
    for _ in range(25):
        cut = [stream[: case.rng.integers(len(stream) - 1)] for stream in streams]
        finished, levels = case.decode(cut)
        assert not finished
        for (_, decoded), (_, original) in zip(
            case.bands(levels), case.bands(case.levels), strict=True
        ):
            height, width = original.shape
            section = 8 * math.ceil(height / (8 * (48 // math.ceil(width / 32))))
            right = np.array([(decoded == kept(original, k)).all(axis=1) for k in range(11)])
            right = np.pad(right, [(0, 0), (0, -height % section)], constant_values=True)
            right = right.reshape(11, -1, section).all(axis=1)  # by plane and row of a section
            # The rows that lack some plane come after those that have it.
            assert any((right[k].cumprod() | right[k + 1]).all() for k in range(10))


def test_the_lengths_at_each_worth_are_just_enough_to_reach_it():
    case = Case((40, 100), np.int16, 0)
    case.ranks[:] = 0
    case.fill(30)
    (stream,), lengths = case.encode()
    after_each_round = np.frombuffer(lengths, np.int64)[7::8].tolist()
    for plane, length in enumerate(after_each_round[:-5:-1]):
        last_band = kept(case.levels[0][-1, 3], plane)
        assert np.array_equal(case.decode([stream[:length]])[1][0][-1, 3], last_band)
        assert not np.array_equal(case.decode([stream[: length - 1]])[1][0][-1, 3], last_band)


def test_a_tree_of_zeros_costs_next_to_nothing():
    case = Case((512, 512), np.int16, 0)
    case.levels[-1][0, 0, 0, 0] = 1000
    assert len(case.encode()[0][0]) < 250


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


@pytest.mark.parametrize("model", MODELS)
def test_the_trained_estimates_keep_every_offset_in_a_byte(model):
    estimates = tables.trained(model, "estimates")
    assert estimates[..., 1:3].min() >= 0
    assert (np.abs(estimates) @ [1, 4, 1, 0, *[2, 2, 2, 2, 4] * 2]).max() < 128


LOSSY = pytest.mark.parametrize(
    ("size", "dtype", "scale", "step"),
    [
        ((70, 270), np.int16, 9, 25),
        ((37, 131), np.int16, 2000, 1.5),
        ((50, 200), np.int32, 9e4, 3e5),
        ((19, 67), np.int32, 1e6, 7),
    ],
)


def lossy_case(size, dtype, scale, step):
    case = Case(size, dtype, 1, "lossy").quantised(step)
    case.fill(scale)
    case.levels[0][:, :, 7:25, 31:97] = 0  # whole blocks, with neighbours on every side
    return case


@LOSSY
def test_the_quantiser_rounds_all_but_the_dead_zone(size, dtype, scale, step):
    case, (threshold, penalty, rounding) = lossy_case(size, dtype, scale, step), ZONE
    for (band, found), (_, original) in zip(
        case.bands(case.quantise(False)), case.bands(case.levels), strict=True
    ):
        sizes = np.abs(original) / (case.steps(band, original.shape) / 64)
        slack = 0.01 + 1e-6 * sizes
        assert np.all(np.sign(found) == np.sign(original) * (found != 0))
        assert np.all(
            np.where(found, sizes > threshold - slack, sizes < threshold + penalty + slack)
        )
        error = np.abs(found) - np.maximum(sizes + rounding, 1)
        assert np.all((found == 0) | (np.abs(error + 0.5) <= 0.5 + slack))


@LOSSY
def test_zeros_are_estimated_across_the_edges_of_blocks(size, dtype, scale, step):
    case = lossy_case(size, dtype, scale, step)
    for (band, integers), (_, found) in zip(
        case.bands(case.quantise(False)), case.bands(case.quantise(True)), strict=True
    ):
        signs, near = np.pad(np.sign(integers).astype(int), 2), 0
        weights = case.estimates[band[2], 0, [4, 5, 6, 7, 8, 8]].tolist()
        for (dy, dx), weight in zip(SIGN_NEIGHBOURS, weights, strict=True):
            near += weight * (np.roll(signs, (dy, dx), (0, 1)) + np.roll(signs, (-dy, -dx), (0, 1)))
        expected = near[2:-2, 2:-2] * case.steps(band, found.shape) + 2048 >> 12
        np.testing.assert_array_equal(found[integers == 0], expected[integers == 0])


@LOSSY
def test_a_preview_is_what_the_streams_decode_to(size, dtype, scale, step):
    case = lossy_case(size, dtype, scale, step)
    finished, levels = case.decode(case.encode()[0])
    assert finished
    for decoded, previewed in zip(levels, case.quantise(True), strict=True):
        np.testing.assert_array_equal(decoded, previewed)


@pytest.mark.parametrize(
    ("dtype", "bits"), [*product([np.int16], range(7, 11)), *product([np.int32], range(11, 15))]
)
def test_estimates_do_not_overflow_where_their_lanes_widen(dtype, bits):
    """All magnitudes have every bit set, and get the largest offset in any plane that is cut."""
    case, largest = Case((16, 64), dtype, 0), (1 << bits) - 1
    case.ranks[:] = 0
    for _, band in case.bands(case.levels):
        band[:] = case.rng.choice([-largest, largest], band.shape)
    (stream,), lengths = case.encode()
    case.base, case.estimates = 16 * 4095, AS_IT_IS.copy()
    case.estimates[:, :, [0, 2]] = 127
    step, signs = zerotree.step(case.base, 0), np.sign(case.levels[0][-1, 3]).astype(int)
    for plane, length in enumerate(np.frombuffer(lengths, np.int64)[7::8][::-1]):
        total = signs * (64 * kept(largest, plane) + (127 << plane))
        decoded = case.decode([stream[:length]])[1][0][-1, 3]
        np.testing.assert_array_equal(decoded, (total * step + 2048 >> 12).astype(dtype))


def test_steps_keep_to_their_range():
    assert [zerotree.step(1024, rank) for rank in (-999, 0, 8, 9)] == [64, 64, 128, 139]
    assert zerotree.step(1 << 40, 999) == (1 << 31) - 1


@pytest.mark.parametrize(
    ("cells", "shift", "cause"),
    [((9, 99), 1, "not cover"), ((99, 9), 1, "not cover"), ((9, 9), 31, "impossible")],
)
def test_the_kernel_checks_its_map(cells, shift, cause):
    case = Case((16, 16), np.int16, 0).quantised(9)
    case.step_map[3][0] = np.zeros(cells, np.uint8), shift
    with pytest.raises(ValueError, match=cause):
        case.encode()
