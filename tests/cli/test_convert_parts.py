"""`--box` and `--reduce`, and the place and the calibration of what they and `truncate` give."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.transform import Affine, AffineTransformer, from_gcps, xy

from pillow_ezw import convert, decode, encode, inspect, truncate

from pictures import photo, volume

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

BOX = (3, 5, 20, 17)
PART = np.s_[5:17, 3:20]
NORTH, TURNED = Affine(30, 0, 5000, 0, -20, 9000), Affine(30, 7, 5000, 4, -20, 9000)
CORNERS = [
    GroundControlPoint(y, x, *xy(TURNED, y, x, offset="ul")) for x, y in ((0, 0), (9, 70), (80, 3))
]
PLACES = {"north": {"transform": NORTH}, "turned": {"transform": TURNED}, "gcps": {"gcps": CORNERS}}


@pytest.mark.parametrize("suffix", ["png", "npy", "tif", "ezw"])
def test_a_box_of_a_reduced_master_is_what_decode_gives(ezw, suffix):
    ezw("convert", "photo.png", "a.ezw")
    assert ezw("convert", "a.ezw", f"b.{suffix}", "--reduce", "2", "--box", "3,5,20,17").status == 0
    found = np.load("b.npy") if suffix == "npy" else Image.open(f"b.{suffix}")
    assert np.array_equal(found, decode("a.ezw", reduce=2, box=BOX))


@pytest.mark.parametrize("dtype", ["u1", ">i2", "u4", "i8", "u8", "f2", "f8"])
@pytest.mark.parametrize("reduce", [0, 2, 10])
def test_other_sources_give_the_means_of_blocks(ezw, dtype, reduce):
    samples, step = photo(21, 30), 1 << reduce
    far = {"i8": -(1 << 62), "u8": (1 << 64) - 256}.get(dtype, 0)
    np.save("a.npy", (samples.astype(dtype) + np.array(far, dtype)).astype(dtype))
    convert("a.npy", "b.npy", reduce=reduce)
    means = [
        [samples[y : y + step, x : x + step].mean(axis=(0, 1)) for x in range(0, 30, step)]
        for y in range(0, 21, step)
    ]
    assert np.abs(np.load("b.npy") - np.array(far, dtype) - np.array(means)).max() <= 0.5


def test_missing_samples_and_palettes_are_not_averaged(ezw):
    np.save("a.npy", np.array([[4, -9, -9, 1, np.nan, 1], [8, np.inf, 1, 1, 1, 1]]))
    convert("a.npy", "b.ezw", reduce=1, nodata=-9)
    assert np.array_equal(decode("b.ezw"), [[6, -9, np.nan]], equal_nan=True)
    (indexed := Image.open("photo.png").quantize(9)).save("a.gif")
    convert("a.gif", "b.png", reduce=2, box=BOX)
    assert np.array_equal(
        Image.open("b.png").convert("RGB"), np.array(indexed.convert("RGB"))[::4, ::4][PART]
    )


def test_a_bad_box_is_refused(ezw):
    for flags in ("--box 1,2,3", "--box 5,5,5,9", "--reduce -1"):
        assert ezw("convert", "photo.png", "b.png", *flags.split()).status == 2
    result = ezw("convert", "photo.png", "b.png", "--box", "0,0,65,9", "--reduce", "1")
    assert result.status == 1 and "64" in result.err and not Path("b.png").exists()


def ramps(place, point):
    """A map whose two bands tell each pixel's own column and row."""
    rows, columns = np.mgrid[:96, :640].astype("i4") * 64 + 32
    with rasterio.open(
        "a.tif", "w", "GTiff", 640, 96, 2, dtype="int32", crs="EPSG:32633", **PLACES[place]
    ) as file:
        file.update_tags(AREA_OR_POINT="Point" if point else "Area")
        file.write(np.array([columns, rows]))


def assert_in_place(name):
    """GDAL puts a pixel where the source has its samples."""
    with rasterio.open(name) as new, rasterio.open("a.tif") as old:
        ours, theirs = (from_gcps(f.gcps[0]) if f.gcps[0] else f.transform for f in (new, old))
        for x, y in ((6, 5), (10, 7)):
            told = new.read()[:, y, x] / 64
            assert AffineTransformer(theirs).rowcol(*xy(ours, y, x), op=float)[
                ::-1
            ] == pytest.approx(told, abs=0.06)


@pytest.mark.parametrize("point", [False, True])
@pytest.mark.parametrize("place", PLACES)
def test_a_part_of_a_map_stays_in_its_place(ezw, place, point):
    ramps(place, point)
    convert("a.tif", "a.ezw", lifting="cdf 2,2")
    for source in ("a.tif", "a.ezw"):
        for reduce in (0, 2):
            convert(source, "b.tif", box=BOX, reduce=reduce, force=True)
            assert_in_place("b.tif")


@pytest.mark.parametrize("tile", [None, 64])
@pytest.mark.parametrize("lifting", ["cdf 2,2", "haar"])
def test_a_reduced_map_allows_for_where_its_wavelet_leaves_the_samples(ezw, lifting, tile):
    ramps("north", point=False)
    convert("a.tif", "a.ezw", lifting=lifting, tile=tile)
    convert("a.ezw", "b.tif", reduce=2)
    assert_in_place("b.tif")
    Path("c.ezw").write_bytes(truncate(truncate("a.ezw", reduce=1), reduce=1))
    convert("c.ezw", "c.tif")
    assert_in_place("c.tif")


def test_a_satellites_polynomials_follow(ezw):
    one, x, y = ([float(k == term) for k in range(20)] for term in range(3))
    rpcs = RPC(0, 1, 50, 1, one, y, 48, 40, 8, 1, one, x, 64, 60)
    with rasterio.open("a.tif", "w", "GTiff", 128, 96, 1, dtype="uint8", rpcs=rpcs) as file:
        file.write(photo(96, 128)[..., 0], 1)
    convert("a.tif", "b.tif", reduce=2, box=BOX)
    with rasterio.open("b.tif") as file:
        ours, theirs = xy(file.rpcs, 1, 2, offset="ul"), xy(rpcs, 24, 20, offset="ul")
    assert ours == pytest.approx(theirs)


@pytest.mark.parametrize("shape", [(96, 128), (3, 96, 128)])
@pytest.mark.parametrize("kind", ["imagej", "ome", "shaped"])
def test_a_calibration_and_the_sizes_follow(ezw, kind, shape):
    told = {"axes": "ZYX"[-len(shape) :], "unit": "um", "PhysicalSizeX": 0.3, "xorigin": 20}
    settings = {
        "resolution": (4, 8),
        "photometric": "minisblack",
        **({} if kind == "shaped" else {kind: True}),
    }
    tifffile.imwrite(
        "a.tif", volume(3, 96, 128)[0 if len(shape) == 2 else ...], metadata=told, **settings
    )
    convert("a.tif", "a.ezw")
    assert ezw("truncate", "a.ezw", "b.ezw", "--reduce", "2") == (0, "", "")
    assert convert("b.ezw", "b.tif") == convert("a.tif", "c.tif", reduce=2, box=BOX) == []
    for name, size in (("b.tif", (24, 32)), ("c.tif", (12, 17))):
        with tifffile.TiffFile(name) as file:
            assert (file.series[0].kind, file.series[0].shape) == (kind, (*shape[:-2], *size))
            assert file.pages[0].resolution == (1, 2)
            assert kind != "ome" or 'PhysicalSizeX="1.2"' in file.ome_metadata
            assert (kind, name) != ("imagej", "c.tif") or file.imagej_metadata["xorigin"] == 2


def test_a_box_leaves_out_a_slides_label(ezw):
    with tifffile.TiffWriter("a.tif", ome=True) as file:
        file.write(photo(96, 128))
        file.write(photo(10, 12))
    assert "leaves out 1 frame" in convert("a.tif", "b.tif", box=BOX)[0]
    with tifffile.TiffFile("b.tif") as file:
        assert file.ome_metadata.count("<Image ") == len(file.series) == 1
        assert np.array_equal(file.asarray(), photo(96, 128)[PART])


@pytest.mark.parametrize(
    "metadata",
    [
        {"exif": b"II*\0\x08\0\0\0\xff\xff"},
        {"exif": b"nonsense"},
        {"attrs": {"tiff": {"series": [{"page": [1, 2], "tags": 3}]}}},
        {"attrs": {"tiff": "mine"}},
        {"attrs": [1]},
    ],
)
def test_metadata_that_makes_no_sense_stays(metadata):
    data = truncate(encode(photo(40, 40), **metadata), reduce=1)
    assert metadata.items() <= inspect(data).metadata.items()
