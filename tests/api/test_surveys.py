"""The kernels of the cheap looks at a picture agree with NumPy, whatever the strides."""

import numpy as np
import pytest

from pillow_ezw._core import survey
from pillow_ezw._lifting.level import Level, Scale

RNG = np.random.default_rng


def scattered(dtype, step=1):
    """Turned, reversed, and not aligned to its type."""
    values = (RNG(0).integers(-40, 40, (3, 23, 19)) * step).astype(dtype)
    shifted = np.frombuffer(b"." + values.tobytes(), dtype, offset=1).reshape(values.shape)
    return shifted.transpose(2, 1, 0)[::-1, ::2]


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2"])
def test_the_values_that_occur(dtype):
    samples = scattered(dtype, 3)
    assert np.frombuffer(survey.distinct(samples), "i8").tolist() == np.unique(samples).tolist()


@pytest.mark.parametrize("step", [1, 2])
def test_the_samples_below_gaps(step):
    samples = scattered("u1", step)
    counts = np.bincount(samples.ravel())
    assert survey.below_gaps(samples) == counts[:-1][counts[1:] == 0].sum() > 0


@pytest.mark.parametrize("wide", [False, True])
def test_sizes_are_counted_by_eighths_of_an_octave(wide):
    level = Level.split(scattered("i2", 50).copy(), Scale.identity(3, wide), wide)
    scales = RNG(1).uniform(0.01, 2, (3, 4, 2)).astype("f4")
    values = RNG(2).integers(0, 2, (3, 2), np.uint8)
    counts, expected = np.zeros((2, 200))
    survey.count_sizes(level.flush(), 1, 1, scales, values, 2, -2, counts)
    for phase in 1, 2, 3:
        band = level.phase(phase)
        blocks = values.repeat(4, 0).repeat(4, 1)[: band.shape[1], : band.shape[2]]
        sizes = np.abs(band, dtype="f4") * scales[:, phase][:, blocks]
        mantissas, octaves = np.frexp(sizes[sizes >= 0.25])
        expected += np.bincount(8 * octaves + (16 * mantissas).astype(int), minlength=200)
    np.testing.assert_array_equal(counts, expected)
    with pytest.raises(ValueError, match="not those of the planes"):
        survey.count_sizes(level.flush(), 1, 1, scales, values[:2], 2, -2, counts)


@pytest.mark.parametrize("floating", [False, True])
def test_the_bits_at_the_edges_of_regions(floating):
    rng = np.random.default_rng(8)
    inside = (rng.random((20, 33)) < 0.4).repeat(3, 0)
    values = np.where(inside, 0, rng.integers(1, 9000, inside.shape) / (1 + 99 * floating))
    values = values.astype("f4")
    values[7, ~inside[7]] = np.inf
    steps = np.nan_to_num(np.abs(np.diff(values, axis=0)), posinf=0).astype(float)
    bits = np.log2(1 + steps / (steps[steps > 0].min() if floating else 1))
    runs = inside[:-3] & inside[1:-2] & inside[2:-1] & inside[3:]
    edges = bits[3:][runs[:-1]].sum() + bits[:-3][runs[1:]].sum()
    rest = (bits[~(inside[1:] | inside[:-1])] + 1.5).sum()
    assert survey.edge_bits(values, inside.view("u1"), floating) == pytest.approx((edges, rest))
