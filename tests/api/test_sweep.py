"""Seeded combinations of content and options keep the manual's promises.

Set EZW_SWEEP to a number of seeds for a longer run.
"""

import os

import numpy as np
import pytest

from pillow_ezw import CapTooSmallError, decode, encode, inspect, truncate

from pictures import assert_same_bits, field, islands

SIZES = [(1, 40), (7, 5), (33, 48), (64, 97), (20, 530), (515, 12)]
AIMS = [{}, {}, {"quality": 40}, {"psnr": 35}, {"max_error": 2}, {"bpp": 3}, {"labels": True}]
EXTRAS = {"tile": 64, "progressive": True, "effort": 1, "alpha": False, "lifting": "haar"}


def combination(rng):
    """Samples as (planes, height, width, channels), and options."""

    def one_of(choices):
        return choices[rng.integers(len(choices))]

    dtype = np.dtype(one_of(["u1", "u1", "u1", "i1", "u2", "i2", "u4", "i8", "f2", "f4", "f8"]))
    (height, width), planes, channels = one_of(SIZES), one_of([1, 1, 3]), one_of([1, 1, 2, 3, 4, 6])
    values = field(height, width, planes * channels, rng.integers(99))
    values = one_of([values, values, np.floor(values * 4) / 4, values > 0.9])
    samples = (
        (values * one_of([20, 120]) + 1).astype(dtype).reshape(height, width, planes, channels)
    )
    samples, options = samples.transpose(2, 0, 1, 3).copy(), {"axes": "ZYXS", **one_of(AIMS)}
    if rng.random() < 0.6:
        where = one_of([islands(height, width), np.arange(height)[:, None] % 2 == np.zeros(width)])
        value = one_of([0, np.nan, -9999] if dtype.kind == "f" else [0, 127])
        samples[:, where, one_of([slice(None), -1])] = value
        options |= {"nodata": float(dtype.type(value))} if rng.random() < 0.5 else {}
    return samples, options | {name: EXTRAS[name] for name in EXTRAS if rng.random() < 0.25}


def within_any_cap(make, cap):
    try:
        data = make(cap)
    except CapTooSmallError as error:
        assert error.least > cap
        data = make(cap := error.least)
    assert len(data) <= cap
    return data


@pytest.mark.parametrize("seed", range(int(os.environ.get("EZW_SWEEP", 60))))
def test_a_combination(seed):
    samples, options = combination(np.random.default_rng(seed))
    nodata, rate = options.get("nodata", np.nan), options.pop("bpp", None)

    def holes(array):
        return np.isnan(array) | (array == nodata)

    if rate:
        cap = rate * samples[..., 0].size // 8
        data = within_any_cap(lambda cap: encode(samples, max_bytes=cap, **options), cap)
    else:
        data = encode(samples, **options)
    back, info = decode(data), inspect(data)
    if all(frame.lossless for frame in info.frames):
        assert_same_bits(back, samples)
    else:
        assert rate or options.keys() & {"quality", "psnr", "max_error"}
    valid = ~holes(samples)
    errors = np.where(valid, back.astype(float) - samples, 0)
    assert (holes(back) != valid).all() and np.abs(errors).max() <= options.get("max_error", 1e9)
    if "psnr" in options and valid.any():
        scale = 255 if samples.dtype == np.uint8 else np.ptp(samples[valid].astype(float))
        assert np.square(errors[valid]).mean() <= scale**2 / 10**3.5
    half = decode(data, reduce=1)
    assert (holes(half) == holes(samples[:, ::2, ::2])).all()
    assert_same_bits(decode(data, reduce=1, box=(1, 0, 3, 1)), half[:, :1, 1:3])
    assert_same_bits(decode(truncate(data, reduce=1)), half)
    cut = within_any_cap(lambda cap: truncate(data, cap), len(data) // 3)
    assert (holes(decode(cut)) != valid).all()
    assert decode(data[: (info.header_bytes + len(data)) // 2], partial=True).shape == samples.shape
