"""A decode is judged by the work that it needs, and a save by the same measure."""

import struct
from dataclasses import replace

import numpy as np
import pytest

from pillow_ezw import LimitError, decode, encode, inspect
from pillow_ezw._base.payload import Box, HeldBody, Settings, Shape
from pillow_ezw._lifting import work
from pillow_ezw._lifting.checks import halved
from pillow_ezw._lifting.table import Table
from pillow_ezw._lifting.windows import whole_levels, windows
from pillow_ezw._spiht import decoder as spiht
from pillow_ezw._wavelet import decoder
from pillow_ezw._wavelet.coder import GroupCoder
from pillow_ezw._wavelet.coefficients import Pyramid
from pillow_ezw._wavelet.groups import Grid, at_level
from pillow_ezw.analysis import forward
from pillow_ezw.lifting import HH, HL, LL, CustomStep, LineStep, Plan, PlaneStep, Regions, Term

from pictures import opened, photo
from specimens import parsed, with_frame, with_picture

LARGE = Shape(13376, 13376, 4)
LONGEST = "predict " + ",".join(["1/255"] * 255)


def line(taps, axis="x"):
    return LineStep("odd", -(taps // 2), ((1,) * taps,), 8, axis=axis)


def geomean(channel):
    return CustomStep(channel, HL, struct.pack("<B3h", 1, 1, 1, 1), name="geomean", version=1)


def striped(shape):
    regions = Regions(1 << 30, 1, ((0,) * halved(shape.width, 1),))
    return PlaneStep(0, HH, [(0, LL, 0, 0)], ((1,),), 0, regions=regions)


def plan_of(steps, depth=1):
    return Plan((), ((Term("geomean", tuple(steps)),),) * depth)


def refusal(plan, shape):
    try:
        return work.check_writable(Table.unbounded(plan, shape), shape)
    except ValueError as error:
        return str(error)


def charge(plan, shape, reduce=0, box=None):
    box = box or Box(0, 0, halved(shape.width, reduce), halved(shape.height, reduce))
    table = Table.unbounded(plan, shape)
    work.charge(table, shape, reduce, windows(table, shape, reduce, box))


@pytest.mark.parametrize(
    ("plan", "shape", "reduce"),
    [
        pytest.param(plan_of([line(252)] * 4), LARGE, 0, id="long filters"),
        pytest.param(plan_of([line(252)] * 4, 2), LARGE, 1, id="long filters, reduced"),
        pytest.param(plan_of([line(1)] * 200), LARGE, 0, id="many steps"),
        pytest.param(plan_of([line(252)] * 2), Shape(700_000, 256, 1), 0, id="all edge"),
        pytest.param(plan_of([line(1, "y")] * 99), Shape(1 << 26, 1, 1), 0, id="short rows"),
        pytest.param(plan_of([striped(LARGE)] * 99), LARGE, 0, id="narrow regions"),
        pytest.param(plan_of([geomean(0)] * 64), LARGE, 0, id="custom steps"),
        pytest.param(plan_of([geomean(0)] * 999, 6), Shape(64, 64, 64), 6, id="gain probes"),
        pytest.param(
            Plan(
                (Term("colour", (PlaneStep(0, 0, [(1, 0, 0, 0)] * 250, [[1] * 250], 8),) * 8),),
                ((),),
            ),
            LARGE,
            0,
            id="colour",
        ),
    ],
)
def test_dear_plans_are_refused_until_the_bound_is_raised(plan, shape, reduce, monkeypatch):
    with pytest.raises(LimitError, match="set the environment variable PILLOW_EZW_MAX") as raised:
        charge(plan, shape, reduce)
    assert "would not open" in refusal(plan, shape)
    table = Table.unbounded(plan, shape)
    exact = sum(item.needed for item in work._items(table, shape, whole_levels(shape, 16), 16))
    assert exact <= work._at_most(table, shape)
    enough = int(str(raised.value).split()[-3])
    monkeypatch.setenv(work.VARIABLE, str(enough))
    charge(plan, shape, reduce)
    monkeypatch.setenv(work.VARIABLE, str(enough / 2))
    with pytest.raises(LimitError):
        charge(plan, shape, reduce)


@pytest.mark.parametrize(
    "recipe",
    [
        *("cdf97", "daubechies 40", "cdf 16,2; weight minbound", "minenergy2d 17"),
        *("minenergy 128; minbound 2", "geomean; update 1/4,1/4"),
        pytest.param(LONGEST, id="predict"),
    ],
)
def test_the_shipped_types_fit_pictures_of_any_size(recipe):
    plan = forward(photo(12, 12, 4), recipe, 1).plan
    for shape in (LARGE, Shape(4000, 6000, 4), Shape(1, 1 << 20, 4), Shape(1 << 20, 1, 4)):
        assert refusal(replace(plan, levels=plan.levels * 7), shape) is None


@pytest.mark.parametrize("options", [{"effort": 5}, {"lifting": "geomean"}])
def test_many_channels_fit(options):
    plan = inspect(encode(photo(64, 64, 64), levels=1, **options)).plan
    for shape in (Shape(3300, 3300, 64), Shape(400_000, 26, 64)):
        assert refusal(replace(plan, levels=plan.levels * 7), shape) is None


def test_a_box_is_charged_for_its_windows():
    box = Box(5000, 5000, 5100, 5100)
    charge(plan_of([line(252)] * 4), LARGE, 0, box)
    with pytest.raises(LimitError):  # a periodic step needs all of its level
        charge(plan_of([replace(line(252), edge="periodic")] * 4), LARGE, 0, box)


@pytest.mark.parametrize("coder", ["wavelet", "spiht"])
def test_a_dear_file_is_refused_before_its_body_is_read(coder):
    data = encode(photo(8, 8, 1), lifting=f"{LONGEST}; minenergy 128; minenergy 112", coder=coder)
    if coder == "wavelet":
        header = decoder.parse(parsed(data).frames[0].parts[0].header, Shape(8, 8, 1)).header
        data = with_picture(data, header=replace(header, grid=Grid(1024, 1024)).to_bytes())
    data = with_frame(data, width=9000, height=9000)
    assert inspect(data).plan
    for read in (decode, lambda file: opened(file).load()):
        with pytest.raises(LimitError, match=work.VARIABLE):
            read(data)


@pytest.mark.parametrize("value", ["0", "-1", "nan", "much"])
def test_a_senseless_bound_is_named(value, monkeypatch):
    data = encode(photo(8, 8), coder="wavelet")
    monkeypatch.setenv(work.VARIABLE, value)
    with pytest.raises(ValueError, match=f"{work.VARIABLE} must be .* not '{value}'"):
        decode(data)


def test_whatever_is_saved_opens(monkeypatch):
    """With small grants, so that small pictures meet the bound."""
    monkeypatch.setattr(work, "_RESERVE", 1 << 16)
    monkeypatch.setattr(work, "_FOR_CHANNEL", 1 << 15)
    random, refusals = np.random.default_rng(0), []
    recipes = [None, "cdf 4,2", "geomean", LONGEST, "minenergy 8 lines=3", "daubechies 20"]
    for number in range(72):
        shape = [random.choice(sides) for sides in ((1, 2, 37, 300), (1, 3, 40), (1, 3, 4, 9))]
        samples = random.integers(0, 99, shape).astype(random.choice(["u1", "i2", "u4", "f4"]))
        options = {"lifting": recipes[number % 6], "levels": random.integers(1, 17)}
        options |= {"coder": random.choice(["wavelet", "spiht"]), "effort": random.integers(1, 6)}
        lossy = {"psnr": 30} if random.random() < 0.3 else {}
        try:
            data = encode(samples, **options, **lossy)
        except ValueError as error:
            refusals.append(str(error))
            continue
        assert lossy or np.array_equal(decode(data).reshape(shape), samples)
        for reduce in (0, 1, 9):
            assert decode(data, reduce=reduce, box=(0, 0, 1, 1)).size == shape[2]
    assert 5 < len(refusals) < 40
    assert all("would not open" in each for each in refusals)


def test_groups_that_a_reader_would_refuse_are_not_written():
    column = np.random.default_rng(0).integers(0, 255, (9000, 1, 64), np.uint8)
    with pytest.raises(ValueError, match=r"levels=14 .* too thin .* fewer levels"):
        encode(column, levels=14, effort=1)


@pytest.mark.parametrize("lifting", [None, "cdf97", "predict 1/2,1/2 edge=periodic"])
def test_the_footprint_is_what_a_decode_decodes(lifting, monkeypatch):
    samples = photo(300, 333, 1).reshape(300, 333, 1)
    pyramid = Pyramid(samples, Settings(lifting=lifting, levels=4), True)
    coded = pyramid.code(replace(pyramid.header(0), grid=Grid(48, 64), split=2)).coded()
    payload, body = decoder.parse(coded.header, pyramid.shape), HeldBody(b"".join(coded.body))
    decoded, decode_group = [], GroupCoder.decode

    def read(reduce, box):
        out = np.empty((box.bottom - box.top, box.right - box.left, 1), np.uint8)
        decoded.clear()
        payload.decode(body, out, reduce, box, 1)
        assert payload.footprint(reduce, box) == sum(decoded)
        return out

    def counting(coder, canvas, group, streams, holes):
        decoded.append(at_level(group, payload.header.split + 1 - len(streams)).area)
        decode_group(coder, canvas, group, streams, holes)

    monkeypatch.setattr(GroupCoder, "decode", counting)
    assert payload.footprint(0, Box(0, 0, 333, 300)) == 333 * 300
    random = np.random.default_rng(0)
    for reduce in [0, 1, 2, 3, 5] * 3:
        whole = read(reduce, Box(0, 0, halved(333, reduce), halved(300, reduce)))
        (top, bottom), (left, right) = (
            sorted(random.choice(side + 1, 2, replace=False).tolist()) for side in whole.shape[:2]
        )
        part = read(reduce, Box(left, top, right, bottom))
        assert np.array_equal(part, whole[top:bottom, left:right])


def test_spiht_holds_the_whole_picture():
    header = parsed(encode(photo(9, 12), coder="spiht")).frames[0].parts[0].header
    assert spiht.parse(header, Shape(9, 12, 3)).footprint(2, Box(0, 0, 1, 1)) == 9 * 12
