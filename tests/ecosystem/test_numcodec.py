"""The numcodecs codec, alone and in Zarr format 2. These tests pass with zarr 2.18 too."""

import json
import pickle

import numcodecs
import numpy as np
import pytest
import zarr
from PIL import Image

from pillow_ezw import DamagedFileError, decode, encode, inspect, lifting
from pillow_ezw._container.kinds import DTYPES
from pillow_ezw._zarr.chunks import StoredChunk
from pillow_ezw._zarr.numcodec import Ezw

from pictures import photo
from shell import python
from specimens import with_frame
from stores import volume

FILTERS = {
    "delta": numcodecs.Delta("f4"),
    "scaled": numcodecs.FixedScaleOffset(0, 10, "f4", ">i4"),
    "bitround": numcodecs.BitRound(10),
    "shuffle": numcodecs.Shuffle(4),
}


def ezw(**options):
    return numcodecs.get_codec({"id": "ezw", **options})


def empty(store, like, chunks, compressor, **settings):
    layout = {"shape": like.shape, "dtype": like.dtype, "chunks": chunks}
    version = {"zarr_version" if zarr.__version__.startswith("2.") else "zarr_format": 2}
    return zarr.create(store=store, compressor=compressor, **layout, **version, **settings)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [*DTYPES, ">u2", ">i8", ">f4"])
def test_every_type_is_exact_in_either_order(dtype, order):
    data = (volume(3) % 101).astype(dtype)
    array = empty(store := {}, data, (2, 32, 32), ezw(), order=order)
    array[...] = data
    reader = zarr.open_array(store)
    assert reader[...].tobytes() == data.tobytes()
    assert reader[:2, :, :32].tobytes() == data[:2, :, :32].tobytes()  # zarr 2 gives `out`


def test_a_chunk_is_a_file_of_its_values_with_its_planes_predicted():
    data = volume().astype(">u2")
    chunk = ezw().encode(data)
    np.testing.assert_array_equal(decode(chunk)[..., 0], data)
    assert len(chunk) < 0.7 * len(encode(np.concatenate(data)))


@pytest.mark.parametrize(
    "view",
    [
        *(np.asarray, np.asfortranarray, np.ravel, memoryview, bytes, bytearray),
        lambda data: data[::-1, ::2],
        lambda data: data[0, 0, :1].reshape(()),
        lambda data: np.frombuffer(b"." + data.tobytes(), "u2", offset=1).reshape(data.shape),
    ],
)
def test_any_buffer_comes_back_as_its_bytes(view):
    given, codec = view(volume(2).astype(">u2")), ezw()
    expected, chunk = memoryview(given).tobytes("A"), codec.encode(given)
    for form in (chunk, bytearray(chunk), memoryview(chunk), np.frombuffer(chunk, "u1")):
        assert bytes(codec.decode(form)) == expected
    for out in (bytearray(len(expected)), np.empty((len(expected) // 2, 2), "u1", order="F")):
        codec.decode(chunk, out=out)
        assert memoryview(out).tobytes("A") == expected


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [">u2", "i8", "f8"])
def test_the_bound_and_nodata_hold_plane_by_plane(dtype, order):
    data = volume(3).astype(dtype)
    data[:, :5] = 7
    array = empty({}, data, data.shape, ezw(max_error=4, nodata=7), order=order, fill_value=7)
    for index, plane in enumerate(data):
        array[index] = plane
        assert (array[index + 1 :] == 7).all()
    assert np.abs(array[...].astype(float) - data).max() == 4
    np.testing.assert_array_equal(array[...] == 7, data == 7)


@pytest.mark.parametrize("name", FILTERS)
def test_nothing_is_lost_after_a_filter_that_hides_the_values(name):
    data = photo(20, 30, 1, "float32", (-100, 100))
    plain, array = (
        empty({}, data, data.shape, compressor, filters=[FILTERS[name]])
        for compressor in (None, ezw(quality=50))
    )
    plain[...] = data
    with pytest.warns(UserWarning, match="ignores its lossy options"):
        array[...] = data
    assert array[...].tobytes() == plain[...].tobytes()


def test_steps_that_json_cannot_hold_are_refused():
    steps = [lifting.predict([1])]
    for given in (steps, [(2, steps)], lifting.StepType("mine", lambda *_: steps)):
        with pytest.raises(ValueError, match="Zarr stores lifting as JSON"):
            numcodecs.get_codec({"id": "ezw", "lifting": given})


def test_the_configuration_survives_json_and_pickle():
    codec = ezw(max_error=np.float32(2), lifting=[(1, "haar")])
    assert numcodecs.get_codec(json.loads(json.dumps(codec.get_config()))) == codec != ezw()
    assert pickle.loads(pickle.dumps(codec)) == codec
    assert repr(codec) == "Ezw(lifting=((1, 'haar'),), max_error=2.0)"
    with pytest.raises(ValueError, match="takes lossless"):
        ezw(level=3)


@pytest.mark.parametrize(
    ("given", "cause"),
    [(np.ones(3, "c8"), "not complex64"), (np.ones(3, "M8[s]"), "not datetime"), (b"", "empty")],
)
def test_what_no_file_holds_is_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        ezw().encode(given)


def test_a_damaged_or_huge_chunk_raises_before_it_is_decoded():
    chunk, out = ezw().encode(photo(20, 30, 1)), bytearray(600)
    huge = with_frame(chunk, width=1 << 20, height=1 << 20)
    with pytest.raises(OSError, match="truncated"):
        ezw().decode(chunk[:-1])
    with pytest.raises(Image.DecompressionBombError):
        ezw().decode(huge)
    with pytest.raises(DamagedFileError, match=r"1048576 x 1048576 .* 600 bytes"):
        ezw().decode(huge, out)
    assert not any(out)


def test_pillows_limit_counts_all_planes_unless_there_is_an_out(monkeypatch):
    data = volume()
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 2 * data[0].size)
    with pytest.warns(Image.DecompressionBombWarning, match="raise Image.MAX_IMAGE_PIXELS"):
        chunk = ezw().encode(data)
    with pytest.raises(Image.DecompressionBombError):
        ezw().decode(chunk)
    np.testing.assert_array_equal(ezw().decode(chunk, np.empty_like(data)), data)


def test_it_is_found_without_zarr():
    code = """
import sys; sys.modules["zarr"] = None
import numcodecs
codec = numcodecs.get_codec({"id": "ezw"})
print(bytes(codec.decode(codec.encode(b"there and back"))))"""
    assert python(code) == "b'there and back'"


def cube(dtype, planes=1, rows=1):
    """Noise, on patterns of these strengths that all the planes and all the rows share."""
    rng = np.random.default_rng(1)
    shared = rng.integers(planes, size=(1, 32, 32)) + rng.integers(rows, size=(32, 1, 32))
    return (shared + rng.integers(1, 9, (32, 32, 32))).astype(dtype)


@pytest.mark.parametrize("dtype", ["uint8", "int16", "float16", "float32", "uint64"])
@pytest.mark.parametrize(
    ("alike", "shape"), [({"planes": 8}, (32, 1024, 1)), ({"rows": 60}, (1024, 32, 1))]
)
def test_small_planes_become_the_picture_that_suits_them(dtype, alike, shape):
    chunk = cube(dtype, **alike)
    data = Ezw().encode(chunk)
    assert Ezw().decode(data).tobytes() == chunk.tobytes()
    assert StoredChunk(data).shape == shape
    assert len(data) < 1.1 * len(encode(chunk, axes="ZYX"))


def test_small_planes_stay_a_stack_where_that_saves_much_or_may_lose():
    z, y, x = np.indices((32, 32, 32))
    smooth = (20000 + 9000 * np.sin((x * y + y * z + z * x) / 120)).astype("u2")
    holey = cube("float32", rows=60)
    holey[3, 4, 5] = np.nan
    still, capped = cube("uint8", planes=60), cube("uint8", rows=60)
    for chunk, options in (smooth, {}), (holey, {}), (still, {}), (capped, {"bpp": 1}):
        assert StoredChunk(Ezw(**options).encode(chunk)).shape == (32, 32, 32, 1)


def test_small_planes_keep_their_nodata_and_byte_order():
    chunk = cube(">i2", rows=60)
    chunk[:, :9] = -99
    data = Ezw(nodata=-99).encode(chunk)
    assert StoredChunk(data).shape == (1024, 32, 1)
    assert Ezw().decode(data).tobytes() == chunk.tobytes()
    assert inspect(data).metadata["nodata"] == -99


def test_quiet_planes_stay_a_stack_only_if_they_share_coarse_detail():
    noise, (y, x) = np.random.default_rng(2).normal(99, 0.6, (32, 32, 32)), np.indices((32, 32))
    scenes = noise, noise + 5 * np.sin(x / 4) * np.sin(y / 4)
    shapes = [StoredChunk(Ezw().encode(scene.astype("u1"))).shape for scene in scenes]
    assert shapes == [(1024, 32, 1), (32, 32, 32, 1)]
