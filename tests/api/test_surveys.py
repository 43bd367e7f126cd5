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
