"""xarray, Dask, napari and imageio."""

import io
import pickle

import dask.array
import imageio.v3 as iio
import npe2
import numpy as np
import pytest
import tifffile
import xarray
from distributed import Client, LocalCluster

import pillow_ezw
from pillow_ezw import decode, encode, inspect, write
from pillow_ezw._reader import reading

from pictures import assert_same_bits, image_of, photo, saved, volume
from shell import python

STACK = volume(36, 24, 32, "int16").reshape(2, 18, 24, 32)


@pytest.fixture
def path(tmp_path):
    write(tmp_path / "a.ezw", STACK, axes="TZYX", nodata=-1, attrs={"unit": "m"})
    return tmp_path / "a.ezw"


def test_xarray_is_lazy_and_has_the_names(path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(reading, "decode_any", None)
        array = xarray.open_dataarray(path)
        part = array.isel(T=1, Z=[4, 2], X=slice(None, None, -3))
    assert (array.dims, array.attrs) == (tuple("TZYX"), {"unit": "m", "nodata": -1})
    assert_same_bits(part.values, STACK[1, [4, 2], :, ::-3])
    assert_same_bits(pickle.loads(pickle.dumps(array))[0].values, STACK[0])
    chunked = xarray.open_dataarray(path, chunks={})
    assert chunked.data.chunksize == (1, 9, 24, 32) and chunked.sum() == STACK.sum()
    small = xarray.open_dataarray(io.BytesIO(path.read_bytes()), engine="ezw", frame=3, reduce=1)
    assert_same_bits(small.copy().values, decode(path, frame=3, reduce=1))


def test_xarray_tells_repeated_axes_apart():
    array = xarray.open_dataarray(encode(STACK, axes="QQYX", attrs=[1]))
    assert (array.dims, array.attrs) == (("Q0", "Q1", "Y", "X"), {"attrs": [1]})


def test_dask_on_a_cluster(path, tmp_path):
    addresses = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=2, **addresses) as cluster, Client(cluster):
        doubled = dask.array.from_array(pillow_ezw.open(path)) * 2
        write(tmp_path / "b.ezw", doubled.rechunk((1, 9, 12, 32)), axes="TZYX")
    assert_same_bits(decode(tmp_path / "b.ezw"), STACK * 2)


def layers(path):
    (manager := npe2.PluginManager.instance()).discover()
    assert manager.get_manifest("pillow-ezw").contributions.readers
    return npe2.read([str(path)], stack=False)


@pytest.mark.parametrize("flavour", ["imagej", "ome"])
def test_napari_gets_the_calibration(flavour, tmp_path):
    sizes = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.125, "PhysicalSizeZ": 2000}
    own = {"spacing": 2} if flavour == "imagej" else {**sizes, "PhysicalSizeZUnit": "nm"}
    options = {flavour: True, "resolution": (4, 8), "metadata": {"axes": "TZYX", **own}}
    tifffile.imwrite(tmp_path / "a.tif", STACK, **options)
    pillow_ezw.convert(tmp_path / "a.tif", tmp_path / "a.ezw")
    ((data, settings, kind),) = layers(tmp_path / "a.ezw")
    assert (kind, settings["scale"], settings["multiscale"]) == (
        "image",
        [1, 2, 0.125, 0.25],
        False,
    )
    assert_same_bits(data[1, 3], STACK[1, 3])


def test_napari_gets_scales_labels_colours_and_bands(tmp_path):
    write(path := tmp_path / "a.ezw", np.eye(9, 5000, dtype="u2"), labels=True)
    ((data, settings, kind),) = layers(path)
    assert kind == "labels" and settings["multiscale"] and "rgb" not in settings
    assert [each.shape[1] for each in data] == [5000, 2500, 1250, 625]
    write(path, photo())
    ((_, settings, _),) = layers(path)
    assert settings["rgb"] and settings["scale"] == [1, 1]
    write(path, bands := photo(channels=5))
    assert_same_bits(np.dstack([data.compute() for data, _, _ in layers(path)]), bands)


@pytest.mark.parametrize(
    "array",
    [STACK, STACK[0, 0], STACK[0] / 8, photo(dtype="u2"), np.array([photo()] * 2), photo()],
    ids=lambda array: f"{array.dtype}{array.shape}",
)
def test_imageio_keeps_shape_and_type(array, tmp_path):
    iio.imwrite(path := tmp_path / "a.ezw", array, effort=1, optimize=True)
    assert iio.imwrite("<bytes>", array, extension=".ezw", effort=1) == path.read_bytes()
    for source in (path, path.read_bytes(), io.BytesIO(path.read_bytes())):
        assert_same_bits(iio.imread(source), array)
    assert iio.improps(path).shape == array.shape and isinstance(iio.immeta(path), dict)


def test_imageio_gives_a_stacks_planes(path):
    planes = STACK.reshape(-1, 24, 32)
    assert_same_bits(iio.imread(path, index=20), planes[20])
    assert_same_bits(np.array(list(iio.imiter(path))), planes)
    assert iio.improps(path, index=...).shape == iio.imread(path, index=...).shape == planes.shape


@pytest.mark.parametrize("mode", ["P", "CMYK", "I;16", "LAB"])
def test_imageio_reads_pictures_as_its_pillow_plugin_does(mode):
    data = saved(image_of(mode))
    assert_same_bits(iio.imread(data), iio.imread(data, plugin="pillow"))


def test_imageio_still_makes_frames_and_reads_other_formats(tmp_path):
    with iio.imopen(path := tmp_path / "a.ezw", "w") as file:
        file.write(np.array([photo()] * 2))
        file.write(photo(seed=1))
    assert len(inspect(path).frames) == 3 and inspect(path).axes is None
    png = iio.imwrite("<bytes>", photo(), extension=".png")
    for source in (png, io.BytesIO(png)):
        assert_same_bits(iio.imread(source), photo())


@pytest.mark.parametrize("imports", ["pillow_ezw, imageio.v3", "imageio.v3, pillow_ezw"])
def test_imageio_may_be_imported_first_or_last(imports, path):
    assert python(f"import {imports}; print(imageio.v3.imread({str(path)!r}).ndim)").strip() == "4"
