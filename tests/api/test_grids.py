"""The kernels of grids, tails and tables against plain NumPy, and the choice of a grid."""

import numpy as np
import pytest

import pillow_ezw
from pillow_ezw._base import kernels
from pillow_ezw._container.file import Container
from pillow_ezw._container.kinds import GRIDS
from pillow_ezw._container.source import MemorySource
from pillow_ezw._core import multiples, tails, wide
from pillow_ezw._encoder.noise import noisy_bits

SHAPES = (1, 1, 1), (3, 131, 1), (9, 43, 3)
LAYOUTS = (
    np.copy,
    np.asfortranarray,
    lambda array: array[::-1, ::-1].copy()[::-1, ::-1],
    lambda array: array.transpose(2, 0, 1).copy().transpose(1, 2, 0),
)


def bits(array):
    return array.view(f"u{array.itemsize}")


def grids(dtype):
    """Those at both ends, and around the places where the kernels change their method."""
    own = GRIDS[dtype]
    if dtype[0] != "f":
        return [0, 1, 33, 63]
    form = np.finfo(dtype)
    edges = own[1], form.minexp, form.maxexp - 65, form.maxexp - 32, -3, own[-2]
    return sorted({edge + k for edge in edges for k in (-1, 0, 1)} & set(own))


def counted(stored, origin, dtype):
    own = np.uint64 if dtype == "uint64" else np.int64
    return stored.astype(own) + own(origin)


def on_grid(whole, grid, dtype):
    if dtype[0] != "f":
        return whole << grid
    with np.errstate(all="ignore"):
        return np.ldexp(whole.astype(dtype), grid)


def widths_of(whole, grid, dtype):
    if dtype[0] != "f":
        return np.full(whole.shape, grid)
    form, lengths = np.finfo(dtype), np.frexp(whole.astype(float))[1]
    return np.where(whole, (form.nmant + 1 - lengths).clip(0, grid - GRIDS[dtype][0]), form.bits)


def planes_of(residue, widths):
    planes = [
        bits(residue)[widths == width] >> bit & 1
        for width in np.unique(widths).tolist()
        for bit in range(width)
    ]
    return np.packbits(np.concatenate(planes).astype(bool)).tobytes() if planes else b""


def cases(dtype):
    """Any multiples that a file may hold, also those that round, wrap or overflow."""
    rng = np.random.default_rng(3)
    far = [1 << 53, (1 << 53) + 1, (1 << 63) - 5, 5 - (dtype != "uint64") * (1 << 40)]
    origins = [0, *far] if np.dtype(dtype).itemsize == 8 else [0]
    for grid in grids(dtype):
        for shape in SHAPES:
            stored = rng.integers(-(1 << 31), 1 << 31, shape) >> rng.integers(33, size=shape)
            layout = LAYOUTS[rng.integers(len(LAYOUTS))]
            yield rng, grid, origins[rng.integers(len(origins))], stored.astype("i4"), layout


@pytest.mark.parametrize("dtype", GRIDS)
def test_multiples_become_samples(dtype):
    for _, grid, origin, stored, layout in cases(dtype):
        out = layout(np.zeros(stored.shape, dtype))
        multiples.multiply(layout(stored), grid, origin, out)
        assert out.tobytes() == on_grid(counted(stored, origin, dtype), grid, dtype).tobytes()


@pytest.mark.parametrize("dtype", GRIDS)
def test_tails_are_bit_planes_by_width(dtype):
    for rng, grid, origin, stored, layout in cases(dtype):
        holes = layout(rng.random(stored.shape) < 0.2) if rng.integers(2) else None
        widths = widths_of(counted(stored, origin, dtype), grid, dtype)
        widths = widths if holes is None else np.where(holes, 0, widths)
        noise = np.frombuffer(rng.bytes(stored.size * np.dtype(dtype).itemsize), dtype)
        noise = noise.reshape(stored.shape)
        expected = planes_of(noise, widths)
        kept = np.array([(1 << width) - 1 for width in range(65)], "u8")[widths]
        for build in {tails, kernels.tails}:
            samples = layout(noise.copy())
            tile = build.Tile(samples, layout(stored), holes, grid, origin)
            assert tile.size == len(expected)
            assert tile.pack() == (expected if any(expected) else b"")
            tile.unpack(expected)
            assert (bits(samples) == bits(noise) & ~kept).all()


@pytest.mark.parametrize("dtype", GRIDS)
def test_samples_become_multiples(dtype):
    for rng, grid, _, stored, layout in cases(dtype):
        if dtype[0] == "f":
            digits, origin = min(30, np.finfo(dtype).nmant + 1), 0
            with np.errstate(all="ignore"):
                samples = np.ldexp(stored / 2.0 ** (32 - digits), grid).astype(dtype)
                samples[~np.isfinite(samples)] = -0.0
                whole = np.ldexp(samples.astype(float), -grid).astype("i8")
        else:
            samples = stored.astype("i8").view(dtype) << max(0, grid - 3)
            whole, origin = samples >> grid, int(samples[0, 0, 0] >> grid)
        rest = bits(samples) != bits(on_grid(whole, grid, dtype))
        for holes in None, rest, rest & (rng.random(rest.shape) < 0.99):
            out = layout(np.zeros_like(stored))
            inexact = multiples.divide(layout(samples), holes, grid, origin, out)
            assert inexact == (rest if holes is None else rest & ~holes).any()
            assert (out == (whole - whole.dtype.type(origin)).astype("i4")).all()


@pytest.mark.parametrize("dtype", GRIDS)
def test_spare_bits(dtype):
    samples = (np.arange(24).reshape(2, 4, 3) * 32).astype(dtype)
    assert multiples.spare_bits(samples, 2) == 3
    assert multiples.spare_bits(samples * 0, 2) == 0
    if dtype[0] == "f":
        assert multiples.spare_bits(-samples, 2) == 3
        samples[1, 3, 2] = 33
        assert multiples.spare_bits(samples, 2) == 0


def test_arrays_that_do_not_match_are_refused():
    samples, stored = np.zeros((2, 3, 1), "f4"), np.zeros((2, 3, 1), "i4")
    with pytest.raises(ValueError, match="do not match"):
        multiples.multiply(stored[:1], 0, 0, samples)
    with pytest.raises(ValueError, match="no such grid"):
        multiples.multiply(stored, 128, 0, samples)
    with pytest.raises(ValueError, match="not that of this tile"):
        tails.Tile(samples, stored, None, 0, 0).unpack(b"\0")


@pytest.mark.parametrize("dtype", ["i4", "i8"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_wide_values_are_found_and_numbered(dtype, layout):
    rng, limits = np.random.default_rng(4), np.iinfo(dtype)
    pool = np.array([limits.min, -1, 0, limits.max, *np.arange(200) << limits.bits - 9], dtype)
    samples = layout(rng.choice(pool, (9, 43, 3)))
    values, places = np.unique(samples, return_inverse=True)
    found = np.frombuffer(wide.distinct(samples, len(values)), "i8")
    assert sorted(found) == values.tolist()
    assert wide.distinct(samples, len(values) - 1) is None
    for index in "u1", "u2", "i4":
        wide.find(samples, values.astype("i8"), out := np.empty(samples.shape, index))
        assert (out.ravel() == places.ravel()).all()


def coarsening(samples):
    """By how many bits the grid is coarser than that of a progressive file, at what size."""
    files = [pillow_ezw.encode(samples, progressive=each) for each in (False, True)]
    assert pillow_ezw.decode(files[0]).tobytes() == samples.tobytes()
    own, finest = (Container(MemorySource(data)).frames[0].grid for data in files)
    return own - finest, len(files[0]) / len(files[1])


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_noise_is_stored_and_not_coded(dtype):
    rng = np.random.default_rng(5)
    samples = rng.normal(30, 3, (256, 300)).astype(dtype)
    samples[rng.random(samples.shape) < 0.02] = np.nan
    more, size = coarsening(samples)
    assert more >= 8 and size < 1.01


@pytest.mark.parametrize("kind", ["smooth", "half quiet", "alike"])
def test_low_bits_that_are_no_noise_stay_coded(kind):
    rng, (y, x) = np.random.default_rng(6), np.indices((256, 300))
    noise = rng.normal(0, 3, y.shape)
    samples = {
        "smooth": 30 + 20 * np.sin(x / 15) * np.cos(y / 11 + x / 40),
        "half quiet": 30 + noise * np.where(y < 128, 1, 1e-6),
        "alike": np.dstack([30 + noise] * 3),
    }[kind]
    assert coarsening(samples.astype("f4"))[0] <= 2


def test_gaps_between_the_values_are_left_to_a_table():
    dense = np.random.default_rng(7).normal(0, 1e5, (256, 300, 1)).astype("i4")
    assert noisy_bits(dense, None, None) >= 8
    assert noisy_bits(dense // 33 * 33, None, None) == 0
