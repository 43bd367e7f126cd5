"""GDAL writes a GeoTIFF, and judges its samples, masks and placement after a trip through .ezw.

Set GDAL_FILES to try more of them.
"""

import os
import random
import warnings
from collections import Counter

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from PIL import Image
from rasterio.enums import ColorInterp

from pillow_ezw import decode, inspect

from tiffs import samples, unaccounted

FILES = int(os.environ.get("GDAL_FILES", 60))
TYPES = ("uint8",) * 5 + ("int8", "uint16", "uint16", "int16", "uint32", "int32", "int64", "uint64")
TYPES += ("float32",) * 4 + ("float64", "complex64")
COMPRESSIONS = ("none", "deflate", "lzw", "zstd", "packbits", "lzma", "jpeg", "jpeg", "jpeg")
COMPRESSIONS += ("lerc", "lerc", "lerc_deflate", "lerc_zstd", "webp", "ccittfax4")
COLOURS = {3: ("rgb", "minisblack", None), 4: ("rgb", "cmyk", "minisblack", None)}
PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 46e5)}

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NodataShadowWarning")


def profile_of(pick):
    compress = pick(COMPRESSIONS)
    dtype, count = pick(TYPES), pick((1, 1, 1, 2, 3, 3, 4, 4, 5))
    if compress in ("jpeg", "webp", "ccittfax4"):
        dtype = "uint8"
        count = {"jpeg": count, "webp": pick((3, 4)), "ccittfax4": 1}[compress]
    if compress.startswith("lerc") and dtype in ("int64", "uint64", "complex64"):
        dtype = "float32"
    profile = {"compress": compress, "dtype": dtype, "count": count, **PLACE}
    profile |= {"width": pick((37, 48, 70)), "height": pick((33, 48)), "sparse_ok": pick((0, 1))}
    profile |= pick(({}, {"blockysize": 16}, {"tiled": True, "blockxsize": 16, "blockysize": 32}))
    profile |= {
        "endianness": pick(("little", "little", "big")),
        "bigtiff": pick(("no", "no", "yes")),
    }
    profile["interleave"] = "pixel" if compress == "webp" else pick(("pixel", "band"))
    profile["photometric"] = pick(COLOURS.get(count, (None, None, None, "miniswhite")))
    if compress == "webp":
        profile["photometric"] = "rgb"
    if profile["photometric"] == "cmyk":  # or GDAL cannot read its own file
        profile["sparse_ok"] = 0
    if compress == "jpeg" and count == 5:
        profile["interleave"] = "band"
    if (compress, count, profile["interleave"]) == ("jpeg", 3, "pixel") and pick((0, 1)):
        profile["photometric"] = "ycbcr"
    if count in (2, 4) and profile["photometric"] != "cmyk":
        profile["alpha"] = pick(("yes", "unspecified", "premultiplied", None))
    if compress in ("deflate", "lzw", "zstd") and dtype != "complex64":
        profile["predictor"] = pick((1, 2, 3) if dtype.startswith("float") else (1, 2))
    if compress in ("none", "deflate", "lzw") and profile.get("predictor", 1) == 1:
        depths = {"uint8": (1, 2, 4, 7), "uint16": (10, 12), "uint32": (20, 24), "float32": (16,)}
        profile["nbits"] = pick((None, None, *depths.get(dtype, ())))
    if profile["photometric"] == "cmyk" and dtype == "uint8":  # GDAL reads only whole bytes of it
        profile["nbits"] = None
    if compress.startswith("lerc"):
        profile["max_z_error"] = pick((None, 0.5, 3))
    if compress == "webp":
        profile["webp_lossless"] = pick((None, True))
    if compress == "ccittfax4":
        profile["nbits"] = 1
    return {name: value for name, value in profile.items() if value is not None}


def nodata_of(pick, profile):
    dtype = np.dtype(profile["dtype"])
    if profile.get("photometric") == "ycbcr":
        return None
    if dtype.kind == "f":
        return pick((None, np.nan, np.nan, -9999, float(np.finfo("f4").min)))
    if dtype.kind == "c" or dtype.itemsize == 8 or "nbits" in profile:
        return pick((None, 0, 1))
    return pick((None, 0, np.iinfo(dtype).max, np.iinfo(dtype).min))


def write_geotiff(path, seed):
    """Returns what was asked of GDAL."""
    pick, rng = random.Random(seed).choice, np.random.default_rng(seed)
    profile = profile_of(pick)
    dtype, nodata = np.dtype(profile["dtype"]), nodata_of(pick, profile)
    shape = profile["count"], profile["height"], profile["width"]
    bands = samples(rng, np.dtype("f4") if dtype.kind == "c" else dtype, shape).astype(dtype)
    if dtype.kind == "u" and "nbits" in profile:
        bands >>= 8 * dtype.itemsize - profile["nbits"]
    if profile.get("alpha") and dtype == "u1" and "nbits" not in profile and pick((0, 1)):
        bands[-1] = 255 * (bands[-1] > 50)
    if dtype.kind == "f":
        bands[rng.random(pick((shape, shape[1:]))) + np.zeros(shape) < 0.1] = np.nan
    bands[:, :32, : pick((16, 99))] = nodata or 0
    extras = pick(("", "", "mask", "overviews", "mask overviews", "cog", "palette"))
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True, GDAL_PAM_ENABLED=False):
        with rasterio.open(path, "w", driver="GTiff", nodata=nodata, **profile) as file:
            indexed = shape[0] == 1 and dtype.name in ("uint8", "uint16")
            if extras == "palette" and indexed and profile["compress"] != "jpeg":
                file.write_colormap(1, {k: (k, 255 - k, 9 * k, 255) for k in range(2)})
            file.write(bands)
            if "mask" in extras:
                file.write_mask(rng.random(shape[1:]) < 0.8)
            if "overviews" in extras:
                file.build_overviews([2, 4])
        if extras == "cog":
            options = {"blocksize": 16, "sparse_ok": profile["sparse_ok"], "resampling": "nearest"}
            rasterio.shutil.copy(path, "cog.tif", driver="COG", **options)
            os.replace("cog.tif", path)
    return {"seed": seed, **profile, "nodata": nodata, "extras": extras}


def as_gdal_sees(path):
    with warnings.catch_warnings(action="ignore"), rasterio.open(path) as file:
        colours = [each.name for each in file.colorinterp]
        return {
            "samples": file.read(),
            "masks": file.read_masks(),
            "place": (file.crs, file.transform),
            "nodata": repr(file.nodata),
            "colours": colours,
            "palette": file.colormap(1) if file.colorinterp[0] == ColorInterp.palette else None,
        }


def assert_same(copy, source, what, strict=True):
    after, before = as_gdal_sees(copy), as_gdal_sees(source)
    with tifffile.TiffFile(source) as file:
        subsampled = file.pages[0].is_subsampled
    if subsampled:  # JPEG leaves it to each library how to fill in colour, but not brightness
        old, new = (
            np.tensordot((0.299, 0.587, 0.114), each["samples"], 1) for each in (before, after)
        )
        assert np.median(abs(old - new)) < 1, what
        if not what["sparse_ok"] and (what["endianness"], what["bigtiff"]) != ("big", "yes"):
            np.testing.assert_array_equal(Image.open(copy), Image.open(source))  # by libtiff
        del before["samples"]
    for name, value in before.items():
        if isinstance(value, np.ndarray):
            np.testing.assert_array_equal(after[name], value, f"{name} of {what}", strict=strict)
        else:
            assert after[name] == value, (name, what)


@pytest.mark.parametrize("seed", range(FILES))
def test_a_geotiff_comes_back_as_gdal_read_it(ezw, seed):
    asked = write_geotiff("a.tif", seed)
    there = ezw("convert", "a.tif", "b.ezw", "--lossless", "--effort=1")
    back = ezw("convert", "b.ezw", "c.tif", "--lossless")
    assert (there.status, back) == (0, (0, "", "")), (there, asked)
    assert_same("c.tif", "a.tif", asked)
    assert unaccounted("a.tif", "c.tif", there.err) == [], asked
    assert {frame.width for frame in inspect("b.ezw").frames} == {asked["width"]}


def test_without_the_extra_a_geotiff_is_right_or_refused(ezw, without_extra):
    outcomes = Counter()
    for seed in range(FILES):
        asked = write_geotiff("a.tif", seed)
        there = ezw("convert", "a.tif", "b.ezw", "--lossless", "--effort=1", "-f")
        outcomes[there.status] += 1
        if there.status:
            assert "science extra" in there.err, asked
        else:
            assert ezw("convert", "b.ezw", "c.tif", "-f").status == 0
            assert_same("c.tif", "a.tif", asked, strict="(BitsPerSample)" not in there.err)
            assert unaccounted("a.tif", "c.tif", there.err) == [], asked
    assert outcomes[0] >= FILES // 20, outcomes


@pytest.mark.parametrize("endianness", ["little", "big"])
@pytest.mark.parametrize(("dtype", "bits"), [("uint8", 3), ("uint16", 13), ("uint32", 24)])
@pytest.mark.parametrize("compress", ["none", "lzw"])
def test_an_odd_depth_in_either_order(ezw, dtype, bits, endianness, compress):
    bands = np.random.default_rng(0).integers(0, 1 << bits, (2, 9, 13), dtype)
    options = {"nbits": bits, "endianness": endianness, "compress": compress, "blockysize": 4}
    with rasterio.open("a.tif", "w", "GTiff", 13, 9, 2, dtype=dtype, **options, **PLACE) as file:
        file.write(bands)
    assert ezw("convert", "a.tif", "b.ezw", "--lossless").status == 0
    np.testing.assert_array_equal(decode("b.ezw"), np.moveaxis(bands, 0, 2), strict=True)


def test_the_master_itself_has_the_holes(ezw):
    heights = np.full((1, 32, 32), -9999, "f4")
    heights[0, 16:] = np.where(np.eye(16, 32), np.nan, 5)
    options = {"compress": "lerc", "sparse_ok": True, "blockysize": 16, "nodata": -9999, **PLACE}
    with rasterio.open("a.tif", "w", "GTiff", 32, 32, 1, dtype="float32", **options) as file:
        file.write(heights)
    assert ezw("convert", "a.tif", "b.ezw", "--lossless").status == 0
    np.testing.assert_array_equal(decode("b.ezw"), heights[0])
    assert inspect("b.ezw").nodata == -9999
