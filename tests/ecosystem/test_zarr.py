"""The codec, through real Zarr."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import zarr

import pillow_ezw

from pictures import assert_same_bits, field, photo
from shell import python


def create(store, data, chunks, options=None, **settings):
    codec = {"name": "ezw", "configuration": options or {}}
    layout = {"shape": data.shape, "dtype": data.dtype, "chunks": chunks}
    array = zarr.create_array(store, serializer=codec, compressors=None, **layout, **settings)
    array[...] = data
    return array


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "u2", ">u2", "i2", "u4", "i4", "f4"])
def test_every_type_is_exact(dtype):
    data = (field(50, 70, 1)[..., 0] * 120).astype(int) * (1 if dtype != "?" else np.eye(50, 70))
    data = data.astype(dtype)
    if dtype == "f4":
        data[0, :3] = np.nan, -np.inf, -0.0
    np.testing.assert_array_equal(create({}, data, (32, 32))[...].tobytes(), data.tobytes())


@pytest.mark.parametrize(
    ("chunks", "picture"),
    [
        ((), (1, 1, 1)),
        ((100,), (1, 100, 1)),
        ((1, 20, 30), (20, 30, 1)),
        ((20, 30, 3), (20, 30, 3)),
        ((5, 20, 30), (100, 30, 1)),
        ((2, 1, 20, 30, 4), (40, 30, 4)),
    ],
)
def test_a_chunk_of_any_rank_is_one_file(tmp_path, chunks, picture):
    data = np.asarray(np.random.default_rng(0).integers(1, 255, chunks, np.uint8))
    assert_same_bits(np.asarray(create(tmp_path, data, chunks)[...]), data)
    (chunk,) = (p for p in tmp_path.rglob("*") if p.is_file() and p.name != "zarr.json")
    assert pillow_ezw.decode(chunk).shape == picture


def test_options_are_stored_and_a_reader_imports_nothing(tmp_path):
    data = photo(90, 100, 1, "uint16", (0, 4000))
    options = {"max_error": 5, "lifting": [(1, "haar"), (2, "cdf 2,2")]}
    array = create(tmp_path, data, (32, 32), options, shards=(64, 64))
    assert 0 < abs(array[...].astype(int) - data).max() <= 5
    assert zarr.open_array(tmp_path).serializer == pickle.loads(pickle.dumps(array.serializer))
    reader = f"import zarr; print(zarr.open_array({str(tmp_path)!r})[40:70, 50:].sum())"
    assert int(python(reader)) == array[40:70, 50:].sum()


@pytest.mark.parametrize(
    ("dtype", "options", "cause"),
    [
        ("f8", {}, "not float64"),
        ("u1", {"level": 3}, "takes lossless"),
        ("u1", {"effort": 9}, "1 to 5"),
    ],
)
def test_what_cannot_work_is_refused_at_creation(dtype, options, cause):
    codec = {"name": "ezw", "configuration": options}
    with pytest.raises(ValueError, match=cause):
        zarr.create_array({}, shape=(4, 4), dtype=dtype, serializer=codec)


def test_a_damaged_or_foreign_chunk_raises(tmp_path):
    array, chunk = create(tmp_path, photo(channels=1), (64, 80)), tmp_path / "c/0/0"
    foreign = pillow_ezw.encode(photo(9, 9, 1)), pillow_ezw.encode(photo(64, 80, 1, "int16"))
    for data in (chunk.read_bytes()[:-1], *foreign):
        chunk.write_bytes(data)
        with pytest.raises(OSError, match="EZW"):
            array[...]


def test_the_example(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs/ecosystem.md").read_text()
    monkeypatch.chdir(tmp_path)
    exec(re.search("## Zarr.*?```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert capsys.readouterr().out == "True\n"


def test_numpy_numbers_in_the_configuration_are_stored_as_json(tmp_path):
    create(tmp_path, photo(20, 20, 1), (20, 20), {"max_error": np.float32(2)})
    assert zarr.open_array(tmp_path).serializer.to_dict()["configuration"] == {"max_error": 2.0}
