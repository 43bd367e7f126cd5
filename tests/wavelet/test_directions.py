"""The directional wavelet, and steps that follow a map of blocks."""

import pickle
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from pillow_ezw import DamagedFileError, LimitError, decode, encode, inspect, lifting, truncate
from pillow_ezw._base.blockmap import BlockMap, blocks_over
from pillow_ezw._base.payload import Shape
from pillow_ezw._base.wire import Reader, Writer
from pillow_ezw._lifting import sloped, work
from pillow_ezw._lifting.table import read_table
from pillow_ezw._lifting.windows import whole_levels
from pillow_ezw.lifting import HL, LL, Blocks, Regions, StepType, Tap
from pillow_ezw.testing import check_step_type

from mapped_types import QUILT, any_slopes
from pictures import islands, photo, psnr, rings
from specimens import parsed, sealed, split, with_picture

PAGE = Path(__file__).parents[2] / "docs" / "format-features.md"
LOSSY = {"bpp": 1, "tune": "psnr"}


@cache
def specimen(kind):
    samples = rings(150, 171, 3)
    options = {
        "exact": {"lifting": "directional"},
        "lossy": {"lifting": "directional", "quality": 70},
        "spiht": {"lifting": "directional", "coder": "spiht"},
        "any slopes": {"lifting": any_slopes(7), "quality": 90},
        "quilt": {"lifting": QUILT},
    }
    return encode(samples, **options[kind], **({} if kind == "spiht" else {"tile": 64}))


KINDS = "exact", "lossy", "spiht", "any slopes", "quilt"


def maps_of(data):
    steps = (step for terms in inspect(data).plan.levels for term in terms for step in term.steps)
    return {step.regions for step in steps if isinstance(getattr(step, "regions", 0), Blocks)}


@pytest.mark.parametrize("turn", [np.asarray, np.transpose, np.fliplr, lambda a: a[5:, 3:]])
def test_stripes_gain_however_they_lie(turn):
    samples = turn(rings(160, 192))
    plain = psnr(samples, decode(encode(samples, lifting="cdf97", **LOSSY)))
    for options in {"lifting": "directional"}, {"effort": 5}:
        data = encode(samples, **options, **LOSSY)
        assert inspect(data).features == ("directional",)
        assert 0.99 * samples.size <= 8 * len(data) <= samples.size
        assert psnr(samples, decode(data)) > plain + 1


def test_effort_5_keeps_it_only_where_it_wins():
    for options in {}, LOSSY, {"psnr": 35}:
        assert not inspect(encode(photo(200, 220, 1), effort=5, **options)).features
    samples = rings(128, 128)
    for options in {}, {"psnr": 35}, {"quality": 60}:
        data = encode(samples, effort=5, **options)
        assert maps_of(data)
        assert len(data) < len(encode(samples, effort=4, **options))
    assert np.array_equal(decode(encode(samples, effort=5)), samples)
    assert psnr(samples, decode(encode(samples, effort=5, psnr=35))) >= 35


@pytest.mark.parametrize("bpp", [0.5, 3, 5])
def test_effort_5_is_never_behind_cdf97(bpp):
    """At fine steps, the rounding of the default's 16-bit levels shows."""
    samples, options = photo(128, 160), {"effort": 5, "bpp": bpp, "tune": "psnr"}
    samples = np.asarray(Image.fromarray(samples).resize((240, 192), Image.Resampling.BICUBIC))
    plain = psnr(samples, decode(encode(samples, lifting="cdf97", **options)))
    assert psnr(samples, decode(encode(samples, **options))) >= plain - 0.022


@pytest.mark.parametrize("size", [(1, 1), (1, 40), (40, 1), (16, 16), (17, 33), (65, 18)])
@pytest.mark.parametrize(("dtype", "scale"), [("uint8", 1), ("uint16", 257), ("uint32", 1 << 24)])
def test_it_is_lossless_at_any_size_and_depth(size, dtype, scale):
    samples = rings(65, 40, 2)[: size[0], : size[1]].astype(dtype) * scale
    samples ^= np.random.default_rng(0).integers(scale, size=samples.shape, dtype=dtype)
    for recipe in "directional", any_slopes(6), any_slopes(10):
        assert np.array_equal(decode(encode(samples, lifting=recipe)), samples)


@pytest.mark.parametrize("kind", KINDS)
def test_a_box_is_that_part_of_the_whole(kind):
    data, rng = specimen(kind), np.random.default_rng(0)
    assert maps_of(data)
    for reduce in 0, 1, 2:
        whole = decode(data, reduce=reduce)
        for _ in range(6):
            (top, bottom), (left, right) = (
                sorted(rng.choice(side + 1, 2, replace=False).tolist()) for side in whole.shape[:2]
            )
            part = decode(data, reduce=reduce, box=(left, top, right, bottom))
            assert np.array_equal(part, whole[top:bottom, left:right])


@pytest.mark.parametrize("kind", ["exact", "lossy"])
def test_cuts_improve_and_a_reduced_file_drops_its_finest_maps(kind):
    data, samples = specimen(kind), rings(150, 171, 3)
    scores = [psnr(samples, decode(truncate(data, len(data) * k // 4))) for k in (1, 2, 3)]
    assert 15 < scores[0] < scores[1] < scores[2]
    smaller = truncate(data, len(data), reduce=1)
    assert np.array_equal(decode(smaller), decode(data, reduce=1))
    assert inspect(smaller).parts[0].header_bytes < inspect(data).parts[0].header_bytes - 20
    assert decode(data, reduce=2).mean() == pytest.approx(samples.mean(), abs=1.5)


@pytest.mark.parametrize("options", [{}, LOSSY], ids=["exact", "lossy"])
def test_threads_change_nothing(options, monkeypatch):
    monkeypatch.setattr("pillow_ezw._lifting.level._THREAD_PIXELS", 1)
    samples = rings(700, 70)
    files = {encode(samples, lifting="directional", threads=n, **options) for n in (1, 3)}
    (data,) = files
    assert maps_of(data)
    assert np.array_equal(decode(data, threads=3), decode(data, threads=1))


@pytest.mark.parametrize("options", [{"lifting": "directional"}, {"effort": 5}], ids=str)
def test_stacks_and_missing_samples(options):
    stack = np.stack([rings(96, 112) + k for k in range(3)])
    holes = np.stack([islands(96, 112, 0.1, seed) for seed in range(3)])
    stack[holes] = 0
    assert np.array_equal(decode(encode(stack, axes="ZYX", nodata=0, **options)), stack)
    data = encode(stack, axes="ZYX", nodata=0, psnr=30, **options)
    assert {"directional", "mask", "slabs"} <= set(inspect(data).features)
    assert np.array_equal(decode(data) == 0, holes)
    assert psnr(stack, decode(data)) >= 30


def test_the_example_of_the_specification():
    lines = re.findall("```hex\n(.*?)```", PAGE.read_text(), re.DOTALL)[1].splitlines()
    data = bytes.fromhex("".join(line.split("  ")[0] for line in lines))
    assert decode(data).tolist() == [([90, 10, 10, 90] * 3)[k : k + 6] for k in range(4)]
    assert {blocks.choice for blocks in maps_of(data)} == {((4,),), ((0,),)}


@pytest.mark.parametrize("step_type", ["directional", QUILT], ids=["directional", "quilt"])
def test_the_types_pass_the_authors_check(step_type):
    check_step_type(step_type)


def chequered(make, steps=1):
    """A type whose steps all choose by the same squares of 8 pixels."""

    def design(stage, parameters):
        choice = np.random.default_rng(0).integers(2, size=(16, 16))
        taps, factors = [Tap(0, LL, 0, 0), Tap(0, LL, 0, 1)], [[-0.1, 0], [0, -0.1]]
        return [lifting.add(0, HL, taps, factors, regions=make(choice))] * steps

    return {"lifting": StepType("chequered", design, kind="planar"), "levels": 1}


def test_blocks_act_as_regions_but_are_stored_once():
    samples, sizes, pictures = photo(128, 128, 1), {}, []
    for make, features in (
        (lambda choice: Regions(4, 4, choice), ()),
        (lambda choice: Blocks(8, choice), ("directional",)),
    ):
        few, many = (encode(samples, **chequered(make, steps)) for steps in (1, 9))
        assert inspect(many).features == features
        sizes[features] = inspect(many).header_bytes - inspect(few).header_bytes
        pictures.append(parsed(many).frames[0].parts[0].body)
    assert sizes["directional",] < 8 * 20 < 8 * 32 < sizes[()]
    assert pictures[0] == pictures[1]


def test_blocks_are_values():
    blocks = Blocks(8, [[0, 3], [1, 1]])
    assert (blocks.side, blocks.choice) == (8, ((0, 3), (1, 1)))
    assert pickle.loads(pickle.dumps(blocks)) == blocks != Blocks(16, blocks.choice)
    assert len({blocks, Blocks(8, np.array(blocks.choice, "uint64").T.copy().T)}) == 1


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda choice: Blocks(12, choice), "power of two from 4"),
        (lambda choice: Blocks(2, choice), "power of two from 4"),
        (lambda choice: Blocks(8, choice / 2), "rows of integers"),
        (lambda choice: Blocks(8, choice - 1), "choice is 0 to 31"),
        (lambda choice: Blocks(8, choice[1:]), "16 x 16 blocks"),
        (lambda choice: Blocks(8, 2 * choice), "weights that the step does not have"),
    ],
)
def test_wrong_blocks_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        encode(photo(128, 128, 1), **chequered(make))


def test_a_plugin_keeps_the_name():
    own = StepType("directional", lambda *_: [lifting.predict([0.5, 0.5]), lifting.update([0.2])])
    samples = rings()
    with lifting.registered(own):
        named, searched = encode(samples, lifting="directional"), encode(samples, effort=5, **LOSSY)
    assert not inspect(named).features
    assert np.array_equal(decode(named), samples)
    assert searched == encode(samples, effort=5, **LOSSY)
    assert maps_of(searched)


def run(count, shift=4, top=1):
    """Of a new map."""
    return bytes([count, 0, shift, top, 1, 0x55])


STEP = b"\0\1\1\1\x43\3\1\0\0\0\0"  # a level of one mapped step with one tap, up to its sets


@pytest.mark.parametrize(
    ("levels", "cause"),
    [
        (b"\x0b\5", "level's code"),
        (b"\x09\x08" + run(4, top=7) + run(2), "weights which its step does not have"),
        (b"\x09\x08" + run(6, top=5), "weights which its step does not have"),
        (b"\x09\x08" + run(7), "steps that follow a map"),
        (b"\x09\x08" + run(0), "steps that follow a map"),
        (b"\x09\x08" + run(4) + b"\2\2", "map's number"),
        (b"\x09\x08" + run(6, shift=1), "block's side"),
        (b"\x09\x08" + run(6, top=0), "largest value"),
        (b"\x09\x09" + run(6, shift=2) + b"\6\1", "too small"),
        (b"\x09\x08" + run(4), "ends"),
        (STEP + b"\1\0\2" + run(1), "sets of weights"),
        (STEP + b"\x21\0\2" + run(1), "sets of weights"),
        (STEP + b"\2\0\2\0\2\0\2\2" + run(1), "weights of a set"),
        (STEP + b"\2\0\1\1\2\2" + run(1), "weight's tap"),
        (STEP.replace(b"\x43", b"\x63") + b"\2\0\0\2" + run(1), "unknown kind"),
    ],
)
def test_a_forged_plan_is_damaged(levels, cause):
    shape = Shape(32, 32, 1)
    for sound in b"\x09\x08" + run(6), STEP + b"\2\0\1\0\2\2" + run(1):
        assert read_table(Reader(b"\0" + sound, "plan"), shape, 2).directional
    with pytest.raises(DamagedFileError, match=cause):
        read_table(Reader(b"\0" + levels, "plan"), shape, 2)


@pytest.mark.parametrize(("kind", "at", "flag"), [("exact", 0, 0x80), ("spiht", 3, 2)])
def test_the_feature_must_be_listed_and_flagged(kind, at, flag):
    fields, bodies = split(data := specimen(kind))
    with pytest.raises(DamagedFileError, match="directional"):
        decode(sealed(b"\0" + fields.removeprefix(b"\1\x0bdirectional"), bodies))
    header = bytearray(parsed(data).frames[0].parts[0].header)
    assert header[at] & flag
    header[at] ^= flag
    with pytest.raises(DamagedFileError, match="disagree"):
        decode(with_picture(data, header=bytes(header)))


def table_of(shape, levels, shift, code=6):
    """Each level has one map, with blocks of 2**shift of its samples."""
    writer = Writer()
    writer.raw(bytes([0, *[code] * levels]))
    for index in range(levels):
        writer.raw(bytes([3 * len(sloped.WAVELETS[code - 5].lines), 0]))
        BlockMap(shift + index, blocks_over(*shape[:2], shift + index), 4, b"").write(writer)
    return read_table(Reader(bytes(writer.data), "plan"), shape, levels)


def test_maps_count_as_work():
    large = Shape(8000, 8000, 8)
    work.check_writable(table_of(large, 3, 4), large)
    with pytest.raises(LimitError, match=work.VARIABLE):
        work.charge(table_of(large, 1, 2), large, 0, whole_levels(large, 1))
    with pytest.raises(LimitError, match=r"maps of \d+ bits"):
        table_of(large, 2, 2)


@pytest.mark.parametrize("shape", [(300, 300, 1), (9000, 8, 3), (4, 9000, 3), (900, 900, 64)])
@pytest.mark.parametrize("shift", [2, 4, 9])
def test_the_quick_bound_on_work_is_no_less_than_the_sum(shape, shift):
    shape = Shape(*shape)
    table = table_of(shape, 3, shift)
    items = work._items(table, shape, whole_levels(shape, 3), 3)
    assert sum(item.needed for item in items) <= work._at_most(table, shape)
