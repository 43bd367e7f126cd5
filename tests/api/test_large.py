"""Pictures in tiles. With `tile=64`, a tile's side is only 512 pixels."""

import io
import struct
import tracemalloc
import zlib
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from PIL import Image

import pillow_ezw
from pillow_ezw import (
    CapTooSmallError,
    DamagedFileError,
    LimitError,
    decode,
    encode,
    inspect,
    truncate,
)
from pillow_ezw._base.payload import Box
from pillow_ezw._container.tiles import Tier, Tiles, write_index, write_tiles_header
from pillow_ezw._writer import tiling

from pictures import assert_same_bits, disc, graphic, islands, on_white, opened, photo, psnr, saved
from specimens import parsed, with_frame, with_picture

HEIGHT, WIDTH = 530, 1100
PHOTO = photo(HEIGHT, WIDTH)
GREY = PHOTO[..., 1]
LAND = islands(HEIGHT, WIDTH)
KINDS = {
    "colour": lambda: (PHOTO, {}),
    "alpha": lambda: (np.dstack([PHOTO, disc(HEIGHT, WIDTH)]), {}),
    "deep": lambda: (GREY * np.uint16(200), {"effort": 1}),
    "floats": lambda: (np.where(LAND, np.nan, GREY / 8).astype("f4"), {}),
    "nodata": lambda: (np.where(LAND, -9999, GREY.astype("i2")), {"nodata": -9999}),
    "labels": lambda: (GREY // 40 * np.uint32(1000), {"labels": True}),
    "bilevel": lambda: (LAND, {}),
    "bands": lambda: (np.tile(PHOTO[:40], 3), {}),
    "stack": lambda: (np.array([GREY[:90] // k for k in (1, 2, 3)]), {"axes": "ZYX"}),
    "mixed": lambda: (np.hstack([PHOTO[:, :512], graphic(HEIGHT, 588)]), {}),
    "recipe": lambda: (GREY, {"lifting": "haar", "levels": 2}),
    "custom": lambda: (GREY[:70], {"lifting": "geomean"}),
}


@cache
def master(kind="colour"):
    samples, options = KINDS[kind]()
    return encode(samples, tile=64, **options)


def plane_axis(kind):
    return (slice(None),) * (kind == "stack")


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_comes_back_whole_in_boxes_and_reduced(kind):
    (samples, _), data = KINDS[kind](), master(kind)
    assert "tiles" in inspect(data).features and inspect(data).lossless
    assert_same_bits(decode(data), samples)
    for reduce in range(min(5, inspect(data).levels + 1)):
        small = decode(data, reduce=reduce)
        left, right = (480 >> reduce) - 1, (560 >> reduce) + 1
        box = decode(data, reduce=reduce, box=(left, 1, right, 3))
        assert_same_bits(box, small[*plane_axis(kind), 1:3, left:right])
        picked = samples[*plane_axis(kind), :: 1 << reduce, :: 1 << reduce]
        if kind in ("labels", "bilevel"):
            assert_same_bits(small, picked)
        assert (np.isnan(small) == np.isnan(picked)).all()
        assert kind != "nodata" or ((small == -9999) == (picked == -9999)).all()
        if reduce in (2, 4):
            assert_same_bits(decode(truncate(data, reduce=reduce)), small)


def test_an_overview_is_close_to_the_wavelets_own_and_costs_little():
    plain = encode(PHOTO)
    assert psnr(decode(plain, reduce=3), decode(master(), reduce=3)) > 35
    assert len(encode(PHOTO, tile=256)) < 1.02 * len(plain)


def test_flat_and_wavelet_tiles_line_up():
    ramp = np.broadcast_to(np.arange(WIDTH, dtype=np.uint16) * 8, (HEIGHT, WIDTH))
    grain = np.random.default_rng(0).integers(0, 2, ramp.shape, np.uint16)
    data = encode(ramp + grain * (np.arange(WIDTH) < 512), tile=64)
    assert np.abs(decode(data, reduce=2)[9, 140:250] - ramp[0, 560:1000:4].astype(int)).max() < 2


def test_a_large_picture_gets_tiles_by_itself(monkeypatch):
    monkeypatch.setattr(tiling, "LARGE_PIXELS", GREY.size)
    assert inspect(data := saved(Image.fromarray(GREY))).features[-1] == "tiles"
    assert opened(data).tobytes() == GREY.tobytes()
    assert inspect(encode(GREY[1:])).features == ()


def test_threads_change_no_byte():
    for options in ({}, {"max_bytes": 30_000}):
        assert len({encode(GREY, tile=64, threads=count, **options) for count in (1, 3)}) == 1


def test_one_large_file_is_written_from_another_on_threads():
    pillow_ezw.write(
        file := io.BytesIO(), pillow_ezw.open(master(), threads=2), tile=100, threads=2
    )
    assert_same_bits(decode(file.getvalue()), PHOTO)


def test_blank_tiles_cost_next_to_nothing():
    slide = np.broadcast_to(np.uint8([250, 248, 240]), (6000, 8000, 3))
    assert len(data := encode(slide, tile=256, quality=80)) < 1500
    assert (decode(data, reduce=4) == slide[0, 0]).all()


def test_write_holds_a_few_tiles(monkeypatch, tmp_path):
    monkeypatch.setattr("pillow_ezw._writer.spool._HELD_BYTES", 1)
    rows = np.tile(GREY[:512, :1024], 4)
    wide = np.lib.stride_tricks.as_strided(rows, (512, 4096), rows.strides)
    asked = []

    class Source:
        shape, dtype = (4096, 4096), GREY.dtype

        def __getitem__(self, key):
            asked.append(key)
            return wide[:, key[1]].copy()

    encode(GREY, tile=64)
    tracemalloc.start()
    pillow_ezw.write(tmp_path / "a.ezw", Source(), tile=64, threads=1, effort=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4096 * 4096 / 2 and len(asked) == 64
    assert_same_bits(pillow_ezw.open(tmp_path / "a.ezw")[3584::100, ::37], rows[::100, ::37])


@pytest.mark.parametrize("options", [{"quality": 10}, {"bpp": 0.06}, {"psnr": 30}], ids=str)
def test_a_lossy_copy_has_no_seams(options):
    errors = decode(encode(PHOTO, tile=64, **options)) - PHOTO.astype(float)
    steps = np.square(np.diff(errors, axis=1)).mean(axis=(0, 2))
    assert steps[[511, 1023]].mean() < 1.1 * np.median(steps)


@pytest.mark.parametrize("kind", ["deep", "nodata", "floats"])
def test_guarantees_hold_for_the_whole_picture(kind):
    samples, options = KINDS[kind]()
    valid = np.isfinite(samples) & (samples != -9999)
    back = decode(encode(samples, tile=64, psnr=40, **options))
    assert 40 <= psnr(samples[valid], back[valid], float(np.ptp(samples[valid]))) < 42
    back = decode(encode(samples, tile=64, max_error=2, **options))
    assert np.abs(back[valid] - samples[valid].astype(float)).max() <= 2
    assert_same_bits(back[~valid], samples[~valid])


def test_quality_has_one_scale_for_all_tiles():
    samples = GREY * np.uint16(200)
    samples[:, 512:1024] = 30_000 + np.random.default_rng(0).integers(0, 9, (HEIGHT, 512))
    assert len(encode(samples, tile=64, quality=70)) < 1.5 * len(encode(samples, quality=70))


@pytest.mark.parametrize("cap", [20_000, 300_000])
def test_a_cap_is_filled_and_kept(cap):
    data = encode(PHOTO, tile=64, max_bytes=cap)
    assert 0.93 * cap <= len(data) <= cap
    assert psnr(PHOTO, decode(data)) > psnr(PHOTO, decode(encode(PHOTO, max_bytes=cap))) - 2


def test_a_cap_weakens_no_promise_and_tells_its_least():
    assert encode(GREY, tile=64, max_bytes=GREY.size) == encode(GREY, tile=64)
    for options in ({"lossless": True}, {}):
        with pytest.raises(CapTooSmallError) as refusal:
            encode(GREY, tile=64, max_bytes=100, **options)
        least = refusal.value.least
        assert len(encode(GREY, tile=64, max_bytes=least, **options)) <= least
        assert (least > GREY.size // 10) == bool(options)


@pytest.mark.parametrize("options", [{}, {"lossless": True}])
def test_a_cap_that_only_tiles_would_miss_is_met_without_them(options):
    data = encode(GREY, tile=64, max_bytes=len(encode(GREY, tile=64)) - 100, **options)
    assert inspect(data).lossless and "tiles" not in inspect(data).features
    assert len(encode(PHOTO, tile=64, max_bytes=400)) <= 400


def test_a_cut_keeps_the_background_that_tiles_mask():
    samples = np.where(LAND, 0, GREY + np.uint16(1000))
    plain, tiled = encode(samples), encode(samples, tile=256)
    scores = [psnr(samples, decode(truncate(each, len(plain) // 8))) for each in (plain, tiled)]
    assert scores[1] > scores[0] - 1


def test_a_tight_cap_makes_write_hold_no_picture_of_many_bands(monkeypatch):
    monkeypatch.setattr("pillow_ezw._writer.pictures._MOST_UNTILED", 2 * 40 * WIDTH)
    samples, _ = KINDS["bands"]()
    options = {"tile": 64, "lossless": True, "max_bytes": len(master("bands")) - 100}
    assert len(encode(samples, **options)) <= options["max_bytes"]
    with pytest.raises(CapTooSmallError):
        pillow_ezw.write(io.BytesIO(), samples, **options)


@pytest.mark.parametrize("shape", [(3, 100_000), (100_000, 3)])
def test_a_thin_picture_has_long_tiles(monkeypatch, shape):
    monkeypatch.setattr(tiling, "LARGE_PIXELS", 1000)
    samples = np.random.default_rng(0).integers(0, 9, shape, "u1")
    data = encode(samples)
    assert Tiles(parsed(data).frames[0]).tiers[0].tile_count == 1
    assert_same_bits(decode(data), samples)


@pytest.mark.parametrize("kind", ["colour", "alpha", "floats", "labels"])
def test_a_prefix_is_a_picture_and_can_be_made_a_file(kind):
    data, whole, scores = master(kind), KINDS[kind]()[0], []
    start, shown = inspect(data).header_bytes, on_white if kind == "alpha" else np.nan_to_num
    for end in start + (np.array([0, 0.001, 0.1, 0.6]) * (len(data) - start)).astype(int):
        picture = decode(data[:end], partial=True)
        assert_same_bits(decode(truncate(data[:end], partial=True)), picture)
        scores.append(psnr(shown(whole), shown(picture)))
        assert kind != "labels" or np.isin(picture, [0, *np.unique(whole)]).all()
    assert scores[0] < scores[2] < scores[3] and (kind != "colour" or scores[2] > 25)


def test_a_short_cut_of_a_large_picture_reads_and_keeps_only_its_overview(monkeypatch):
    data = bytearray(master())
    data[len(data) // 2] ^= 1
    monkeypatch.setattr(tiling, "LARGE_PIXELS", 1000)
    cut = truncate(data, 450)
    assert len(cut) <= 450 and Tiles(parsed(cut).frames[0]).tiers[0].level >= 3
    assert psnr(PHOTO, decode(cut)) > 21
    assert psnr(PHOTO, decode(truncate(master(), 40_000))) > 32


def test_damage_fails_only_the_windows_that_need_it(tmp_path):
    data = bytearray(master())
    for place in (len(data) // 5, -30):
        data[place] ^= 1
    array = pillow_ezw.open(data)
    with pytest.raises(DamagedFileError, match=r"box \(0, 0, 512, 512\)"):
        array[:512, :512]
    assert_same_bits(array[:512, 512:], PHOTO[:512, 512:])
    assert_same_bits(array.reduced(3)[:], decode(master(), reduce=3))
    with pytest.raises(DamagedFileError, match=r"0, 512, 512\).*\(1024, 512, 1100, 530\)"):
        opened(data).verify()


def with_index(change):
    """The master, with `change` made to the first page of its finest tier, and sealed again."""
    frame = parsed(master()).frames[0]
    body, tier = bytearray(frame.parts[0].body[0]), Tiles(frame).tiers[0]
    at, form = len(body) - tier.length, f"<Q{tier.tile_count}I"
    page = struct.pack(form, *change(*struct.unpack_from(form, body, at)))
    body[at : at + len(page) + 4] = page + struct.pack("<I", zlib.crc32(page))
    return with_picture(master(), body=[body])


@pytest.mark.parametrize(
    "change",
    [
        lambda start, *lengths: (1 << 60, *lengths),
        lambda start, first, *rest: (start, 0xFFFFFFFF, *rest),
        lambda start, first, *rest: (first, 0, *rest),
        lambda start, first, second, *rest: (start, 0, first, second + rest[0], *rest[1:]),
    ],
)
def test_a_forged_index_is_refused(change):
    assert_same_bits(decode(with_index(lambda *same: same)), PHOTO)
    with pytest.raises(DamagedFileError):
        decode(with_index(change))


def declared(side, tiers, body):
    header = write_tiles_header((), 5, tiers)
    part = replace(
        parsed(master()).frames[0].parts[0], header=header, length=len(body), body=[body]
    )
    return with_frame(master(), width=side, height=side, parts=(part,))


def test_counts_that_the_file_cannot_hold_are_refused():
    nowhere, top = Box(0, 0, 1, 1), write_index([0])
    tiers = [Tier(0, nowhere, 128, 0, 100), Tier(8, nowhere, 4096, 0, len(top))]
    with pytest.raises(DamagedFileError, match="67108864 tiles only 100 bytes"):
        decode(declared(1 << 20, tiers, top + bytes(100)), box=(0, 0, 9, 9))


def test_a_huge_picture_gives_its_windows_and_is_refused_whole():
    top = write_index([0])
    data = declared(1 << 20, [Tier(11, Box(0, 0, 1, 1), 512, 0, len(top))], top)
    assert not pillow_ezw.open(data)[900_000:900_100, -50:].any()
    for refused in (lambda: decode(data), lambda: pillow_ezw.open(data)[::2, ::2]):
        with pytest.raises(LimitError):
            refused()


def test_a_window_takes_few_reads_and_bytes():
    class Remote(io.BytesIO):
        counts = ()

        def read(self, count=-1):
            self.counts += (count,)
            return super().read(count)

    assert_same_bits(
        pillow_ezw.open(file := Remote(master()))[90:150, 700:760], PHOTO[90:150, 700:760]
    )
    assert len(file.counts) <= 20 and sum(file.counts) < len(master()) / 5
