"""`max_error` holds however a chunk is written, and however often."""

from fractions import Fraction

import numcodecs
import numpy as np
import pytest
import zarr

from pillow_ezw import CapTooSmallError, decode, encode

from pictures import assert_same_bits, field, photo
from stores import chunk_bytes, create, empty, volume

FLOATS = np.finfo(np.float32)


def by_planes(data, options, **settings):
    """Fills one chunk plane by plane, and checks that no write moves the other planes."""
    array = empty({}, data.shape, data.dtype, data.shape, options, **settings)
    expected = array[...]
    for index, plane in enumerate(data):
        array[index] = plane
        found = array[...]
        expected[index] = found[index]
        assert found.tobytes() == expected.tobytes()
    array[...] = expected
    assert array[...].tobytes() == expected.tobytes()
    return expected


@pytest.mark.parametrize("bound", [0.5, 1, 10, 1e30])
@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "i2", "u4", "i4"])
def test_integers_up_to_the_ends_of_their_range(dtype, bound):
    limits, random = np.iinfo(dtype), np.random.default_rng(0)
    data = random.integers(limits.min, limits.max, (3, 6, 25), endpoint=True)
    data[0, 0], data[1, 0] = limits.min + np.arange(25), limits.max - np.arange(25)
    for fill in (0, 77, limits.min, limits.max):
        data[2, 0, 0] = fill
        result = by_planes(data.astype(dtype), {"max_error": bound}, fill_value=fill)
        error = np.abs(result.astype(int) - data).max()
        assert error == int(bound) if bound <= 10 else error > 100
        assert result[2, 0, 0] == fill


@pytest.mark.parametrize("bound", [1e-300, 1e-44, 1e-3, 0.3, 7, 1e37, 1e300])
@pytest.mark.parametrize("fill", [0.0, np.nan, -9999.1, float(FLOATS.max)])
def test_floats_of_every_magnitude(bound, fill):
    random = np.random.default_rng(0)
    data = (random.normal(size=(3, 8, 20)) * 10.0 ** random.integers(-45, 38, (3, 8, 20))).astype(
        "f4"
    )
    data[0, 0, :6] = FLOATS.max, FLOATS.min, FLOATS.smallest_subnormal, np.inf, np.nan, fill
    data[1] = random.normal(size=(8, 20)) * min(30 * bound, 1e37)
    result = by_planes(data, {"max_error": bound}, fill_value=fill)
    finite = np.isfinite(data)
    error = np.abs(result[finite].astype(float) - data[finite]).max()
    assert error <= bound and (error > 0) == (bound > 1e-300)
    assert_same_bits(result[0, 0, 3:6], data[0, 0, 3:6])


@pytest.mark.parametrize("bound", [1, 10, 1000, 1e30])
@pytest.mark.parametrize("dtype", ["u8", ">i8"])
def test_64_bit_integers_up_to_the_ends_of_their_range(dtype, bound):
    limits, random = np.iinfo(dtype), np.random.default_rng(0)
    data = random.integers(limits.min, limits.max, (3, 6, 25), limits.dtype.name, endpoint=True)
    data[0, 0], data[1, 0] = range(limits.min, limits.min + 25), range(limits.max, 0, -1)[:25]
    for fill in (77, limits.max):
        data[2, 0, 0] = fill
        result = by_planes(data.astype(dtype), {"max_error": bound}, fill_value=fill)
        error = np.abs(result.astype(object) - data.astype(object)).max()
        assert 0.9 * min(bound, 2**60) < error <= bound and result[2, 0, 0] == fill


@pytest.mark.parametrize(
    ("dtype", "bound"),
    [
        *(("f2", bound) for bound in (1e-7, 0.01, 3, 1e4)),
        *(("f8", bound) for bound in (5e-324, 1e-310, 1e-9, 0.375, 1e300)),
    ],
)
def test_half_and_double_floats_of_every_magnitude(dtype, bound):
    limits, random = np.finfo(dtype), np.random.default_rng(0)
    data = np.frombuffer(random.bytes(480 * limits.bits // 8), dtype).reshape(3, 8, 20).copy()
    data[0, 0, :5] = limits.max, limits.min, limits.smallest_subnormal, -np.inf, -99.1
    with np.errstate(over="ignore"):  # beside the midpoints between points, up to the last bit
        odd = 2 * np.floor(2 ** random.uniform(0, limits.nmant + 2, (8, 20))) + 1
        data[1] = np.nextafter((odd * bound).astype(dtype), data[2])
    result = by_planes(data, {"max_error": bound}, fill_value=data[0, 0, 4])
    finite = np.isfinite(data)
    pairs = zip(result[finite].tolist(), data[finite].tolist(), strict=True)
    assert 0 < max(abs(Fraction(a) - Fraction(b)) for a, b in pairs) <= bound
    assert_same_bits(result[~finite], data[~finite])
    assert result[0, 0, 4] == data[0, 0, 4]


@pytest.mark.parametrize("dtype", ["u2", "i4", "i8", "f2", "f4", "f8"])
def test_a_chunk_that_is_a_stack(dtype):
    data = volume(3).astype(dtype)
    assert 2 < np.abs(by_planes(data, {"max_error": 4}).astype(float) - data).max() <= 4


@pytest.mark.parametrize("nodata", [0, 3])
@pytest.mark.parametrize("dtype", ["i2", "i8", "f4"])
@pytest.mark.parametrize("options", [{"max_error": 4}, {"quality": 30}])
def test_nothing_moves_to_or_from_nodata(options, dtype, nodata):
    data, options = (volume(3) // 50).astype(dtype) - 30, {**options, "nodata": nodata}
    if "max_error" in options:
        result = by_planes(data, options)
        assert np.abs(result - data).max() == 4
    else:
        result = create({}, data, data.shape, options)[...]
    assert (data == nodata).any() and (result != data).any()
    np.testing.assert_array_equal(result == nodata, data == nodata)


@pytest.mark.parametrize(
    ("dtype", "scale", "bound"),
    [
        *(("u2", 2e4, 3), ("i4", 1e9, 40), ("i8", 1e9, 40), ("u8", 1e15, 1e7)),
        *(("f2", 1e3, 3), ("f4", 1e3, 0.003), ("f8", 1e3, 0.003)),
    ],
)
def test_the_lattice_costs_little_on_noise_of_many_values(dtype, scale, bound):
    noise = np.random.default_rng(0).random((96, 96)) / 10
    data = ((field(96, 96, 1)[..., 0] + noise + 1) * scale / 2).astype(dtype)
    create(store := {}, data, data.shape, {"max_error": bound})
    assert chunk_bytes(store) < 1.02 * len(encode(data, max_error=bound)) < 0.95 * len(encode(data))


@pytest.mark.parametrize(("alpha", "error"), [(True, 0), (False, 4)])
def test_alpha_stays_exact_unless_it_is_a_channel_like_the_others(alpha, error):
    data = np.random.default_rng(0).integers(0, 256, (3, 20, 4), np.uint8)
    result = by_planes(data, {"max_error": 4, "alpha": alpha})
    assert np.abs(result.astype(int) - data).max(axis=(0, 1)).tolist() == [4, 4, 4, error]


@pytest.mark.parametrize("dtype", ["uint8", "int32"])
def test_a_cap_never_weakens_the_bound(dtype):
    data = photo(channels=1, dtype=dtype)
    with pytest.raises(CapTooSmallError):
        create({}, data, data.shape, {"max_error": 1, "max_bytes": 300})
    array = create(store := {}, data, data.shape, {"max_error": 1, "bpp": 8})
    assert np.abs(array[...].astype(int) - data).max() == 1 and chunk_bytes(store) <= data.size


@pytest.mark.parametrize("options", [{"max_error": 3}, {"quality": 20}, {"psnr": 20}])
@pytest.mark.parametrize("dtype", ["u1", "i4", "u8", "f4"])
def test_labels_are_exact_in_both_formats_and_never_averaged(dtype, options):
    labels = (photo(48, 40, 1) // 32 * 5 + 1).astype(dtype)
    options = {**options, "labels": True}
    assert_same_bits(create(store := {}, labels, labels.shape, options)[...], labels)
    assert zarr.open_array(store).serializer.to_dict()["configuration"] == options
    codec = numcodecs.get_codec({"id": "ezw", **options})
    assert codec.decode(codec.encode(labels)).tobytes() == labels.tobytes()
    for chunk in store["c/0/0"].to_bytes(), codec.encode(labels):
        assert np.isin(decode(chunk, reduce=1), labels).all()


def test_a_store_without_labels_does_not_name_them():
    array = empty({}, (4, 4), "u1", (4, 4), {"effort": 1, "labels": False})
    assert array.serializer.to_dict()["configuration"] == {"effort": 1}
    assert numcodecs.get_codec({"id": "ezw"}).get_config() == {"id": "ezw"}
