"""NaN, `nodata`, sentinels, backgrounds and outliers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pillow_ezw import decode, encode, inspect, truncate
from pillow_ezw._core import bitmap

from pictures import assert_same_bits, islands, opened, photo, psnr, saved, volume

HOLES = islands(96, 112)
LAND = photo(96, 112, 1, "int16", (2000, 4000))
RASTERS = {
    "nan": (np.where(HOLES, np.nan, LAND).astype("f4"), None),
    "nan, float64": (np.where(HOLES, np.nan, LAND / 1.001), None),
    "declared": (np.where(HOLES, np.int16(-9999), LAND), -9999),
    "declared, float": (np.where(HOLES, -9999.9, LAND).astype("f4"), -9999.9),
    "declared, above": (np.where(HOLES, 65535, LAND.astype("u2")), 65535),
    "sentinel": (np.where(HOLES, np.finfo("f4").min, LAND).astype("f4"), None),
    "sentinel, integer": (np.where(HOLES, -(1 << 31), LAND.astype("i4")), None),
}
LOSSES = [{"quality": 70}, {"psnr": 40}, {"max_error": 20}, {"bpp": 1.5}]


def assert_same_holes(copy, original, holes):
    assert_same_bits(copy[holes], original[holes])
    assert np.all((copy[~holes] > 1500) & (copy[~holes] < 4500))


@pytest.mark.parametrize("name", RASTERS)
def test_holes_are_exact_in_every_copy_and_pull_no_neighbour_off(name):
    array, nodata = RASTERS[name]
    master = encode(array, nodata=nodata)
    assert_same_bits(decode(master), array)
    assert_same_bits(decode(master, box=(31, 9, 90, 70)), array[9:70, 31:90])
    files = [encode(array, nodata=nodata, **loss) for loss in LOSSES]
    for data in [*files, truncate(master, 2500)]:
        copy = decode(data)
        assert_same_holes(copy, array, HOLES)
        assert np.abs(copy[~HOLES] - 1.0 * array[~HOLES]).max() < 350
        assert_same_bits(decode(data, box=(31, 9, 90, 70)), copy[9:70, 31:90])
    for data in master, files[0]:
        for reduce in 1, 2, 6:
            picked = np.s_[:: 1 << reduce, :: 1 << reduce]
            assert_same_holes(decode(data, reduce=reduce), array[picked], HOLES[picked])


def test_nothing_is_coded_for_a_hole():
    def size(array, **options):
        return inspect(encode(array, **options)).parts[0].body_bytes

    masked = size(np.where(HOLES, np.int16(-9999), LAND), nodata=-9999)
    assert masked < 0.66 * size(LAND)  # 60% of the samples are left
    assert masked == size(np.where(HOLES, np.int16(32000), LAND), nodata=32000)


def test_a_box_of_a_large_picture_with_holes():
    holes = islands(1100, 1700, 0.3)
    array = np.where(holes, 0, photo(1100, 1700, 1, "uint8", (1, 255)))
    data = encode(array, nodata=0, effort=2)
    assert_same_bits(decode(data, box=(801, 533, 930, 640)), array[533:640, 801:930])
    half = decode(data, reduce=1)
    assert_same_bits(decode(data, reduce=1, box=(401, 290, 460, 330)), half[290:330, 401:460])


@pytest.mark.parametrize("channels", [2, 3, 4, 6])
@pytest.mark.parametrize("options", [{}, {"lifting": "cdf 2,2"}, {"coder": "spiht"}])
def test_each_channel_has_holes_of_its_own(channels, options):
    holes = np.dstack([islands(50, 60, 0.3, seed) for seed in range(channels)])
    array = np.where(holes, 0, photo(50, 60, channels, "uint16", (900, 3000)))
    data = encode(array, nodata=0, **options)
    assert_same_bits(decode(data), array)
    assert np.array_equal(decode(data, reduce=1) == 0, holes[::2, ::2])


@pytest.mark.parametrize("shared", range(3))
def test_colour_frames_with_holes_that_share_only_one_channel(shared):
    frames = np.stack([photo(40, 48, span=(1, 255), seed=seed) for seed in (1, 2)])
    frames[0] = np.random.default_rng(0).integers(100, 103, frames[0].shape)
    frames[0, ..., shared] = frames[1, ..., shared]
    frames[0, :9] = frames[1, -9:] = 0
    data = encode(frames, axes="TYXS", nodata=0, progressive=True)
    assert [step.channel // 2 for step in inspect(data).plan.colour[0].steps] == [shared]
    assert_same_bits(decode(data), frames)


@pytest.mark.parametrize("loss", [{}, *LOSSES])
def test_each_plane_has_holes_of_its_own(loss):
    holes = np.stack([islands(40, 48, share) for share in np.linspace(0, 1, 9)])
    array = np.where(holes, np.nan, volume(9, span=(2000, 4000))).astype("f4")
    copy = decode(encode(array, axes="TYX", **loss))
    assert_same_holes(copy, array, holes)
    assert np.nanmax(np.abs(copy - array)) <= loss.get("max_error", 500 * bool(loss))


@settings(max_examples=120)
@given(
    st.sampled_from(["uint8", "int8", "int16", "uint32", "int64", "float16", "float32"]),
    st.sampled_from([0, 1, 10, 20, 21, 127]),
    st.sampled_from([{"quality": 30}, {"psnr": 25}, {"max_error": 1}, {"max_error": 3}]),
    st.integers(0, 5),
)
def test_no_valid_sample_becomes_nodata(dtype, nodata, loss, seed):
    array = photo(24, 26, 1, dtype, (1, 20), seed)
    data = encode(array, nodata=nodata, progressive=True, **loss)
    copy, valid = decode(data), array != nodata
    assert np.array_equal(copy != nodata, valid)
    assert np.array_equal(decode(data, reduce=1) != nodata, valid[::2, ::2])
    assert np.abs(copy - array.astype(float)).max() <= loss.get("max_error", 99)
    peak = 255 if dtype == "uint8" else float(np.ptp(array[valid]))
    assert psnr(array[valid], copy[valid], peak) >= loss.get("psnr", 0)


def test_many_kinds_of_special_value_keep_their_bits():
    array = LAND.astype("f8")
    array[HOLES] = (np.arange(HOLES.sum(), dtype="u8") | 0xFFF0_0000_0000_0000).view("f8")
    array[0, :3] = np.inf, 1e300, -1e290
    assert_same_bits(decode(encode(array)), array)
    special = ~(np.abs(array) < 1e9)
    assert_same_holes(decode(encode(array, quality=50)), array, special)


@pytest.mark.parametrize("value", [np.nan, 7])
def test_a_picture_that_is_all_holes(value):
    array = np.full((20, 30), value, "f4")
    for options in {"progressive": True}, {"quality": 50, "progressive": True}, {}:
        assert_same_bits(decode(encode(array, nodata=7, **options)), array)


def test_a_constant_background_is_found():
    array = np.where(HOLES, 0, LAND).astype("u2")
    data, plain = encode(array), encode(array, progressive=True)
    assert (inspect(data).features, inspect(plain).features) == (("mask",), ())
    assert len(data) < 0.75 * len(plain)
    assert_same_bits(decode(data), array)
    assert encode(array, max_bytes=len(data)) == data


def test_speckle_and_photographs_get_no_mask():
    speckled = np.where(np.random.default_rng(0).random(LAND.shape) < 0.3, 2000, LAND)
    framed = np.where(HOLES[..., None], 255, photo(96, 112))
    for array in speckled, framed, LAND:
        assert inspect(encode(array)).features == ()


@pytest.mark.parametrize("spots", [np.s_[10, 10], np.s_[10, 10:12], np.s_[:, 3]])
@pytest.mark.parametrize(("dtype", "value"), [("uint16", 65535), ("int16", -30000), ("f4", 1e30)])
def test_a_hot_pixel_does_not_change_what_quality_means(dtype, value, spots):
    clean = LAND.astype(dtype)
    hot = clean.copy()
    hot[spots] = value
    before, after = (
        psnr(clean[32:, 32:], decode(encode(array, quality=80))[32:, 32:], 2000)
        for array in (clean, hot)
    )
    assert after == pytest.approx(before, abs=0.5)


def test_psnr_still_counts_a_hot_pixel_as_full_scale():
    hot = LAND.astype("u2")
    hot[10, 10] = 62_000
    assert 50 <= psnr(hot, decode(encode(hot, psnr=50)), 62_000.0 - hot.min()) < 51


@pytest.mark.parametrize(
    ("dtype", "nodata"),
    [
        *[("uint8", value) for value in (256, -1, 0.5, np.nan, np.inf, "0", [0])],
        ("int64", 1 << 63),
        ("float32", 1e39),
        ("float32", 1e-50),
        ("float32", 16_777_217),
        ("float16", -9999),
        ("float64", 10**400),
    ],
)
def test_a_nodata_that_the_type_cannot_hold_is_refused(dtype, nodata):
    with pytest.raises(ValueError, match=f"nodata must be a number that {dtype} can hold"):
        encode(np.zeros((4, 4), dtype), nodata=nodata)


@pytest.mark.parametrize(
    ("dtype", "nodata"), [("f4", -3.4e38), ("u8", (1 << 64) - 1), ("i2", -5.0), ("f8", -np.inf)]
)
def test_nodata_comes_back(dtype, nodata):
    info = inspect(encode(np.ones((4, 4), dtype), nodata=nodata))
    assert info.nodata == info.metadata["nodata"] == nodata


def test_pillow_carries_nodata_while_the_mode_holds_it():
    image = opened(encode(RASTERS["declared"][0], nodata=-9999))
    assert inspect(saved(image, quality=60)).nodata == -9999
    assert inspect(saved(image, nodata=None)).nodata is None
    assert inspect(saved(image.convert("L"))).nodata is None


@given(arrays(bool, st.tuples(st.integers(1, 3), st.integers(1, 12), st.integers(1, 40))))
def test_any_bitmap_comes_back(bits):
    out = np.empty(bits.shape, np.uint8)
    bitmap.decode(bitmap.encode(bits.view(np.uint8)), out)
    assert np.array_equal(out, bits)
