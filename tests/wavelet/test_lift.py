"""The lifting kernel against the definition of a step, and the plan against its bytes."""

from dataclasses import replace

import numpy as np
import pytest

from pillow_ezw import lifting
from pillow_ezw._base.blockmap import blocks_over
from pillow_ezw._base.errors import DamagedFileError, LimitError
from pillow_ezw._base.payload import Box, Shape
from pillow_ezw._base.wire import Reader
from pillow_ezw._host.pyramid import Design, analyse
from pillow_ezw._host.recipe import parse
from pillow_ezw._lifting.canvas import Canvas
from pillow_ezw._lifting.checks import cell_grid, plane_shape
from pillow_ezw._lifting.level import Level, Scale
from pillow_ezw._lifting.serial import pack
from pillow_ezw._lifting.stencil import disc
from pillow_ezw._lifting.table import PackedPlan, Table, read_table
from pillow_ezw._wavelet.gains import band_gains

from pictures import photo

EDGES = ("mirror", "zero", "periodic")


def read(level, tap, shape, edge):
    plane = level.plane(tap.channel, tap.phase).astype(np.int64)
    if not plane.size:
        return np.zeros(shape, np.int64)
    parities, sizes = divmod(tap.phase, 2), (level.height, level.width)
    for axis, (offset, parity, size) in enumerate(zip(tap[2:], parities, sizes, strict=True)):
        index, count = np.arange(shape[axis]) + offset, plane.shape[axis]
        if edge == "mirror":
            position = (2 * index + parity) % max(1, 2 * size - 2)
            plane = plane.take(np.minimum(position, 2 * size - 2 - position) >> 1, axis)
        else:
            inside = (edge == "periodic") | ((index >= 0) & (index < count))
            plane = plane.take(index % count, axis) * np.expand_dims(inside, 1 - axis)
    return plane


def expected(level, step):
    target = level.plane(step.channel, step.phase)
    y, x = np.indices(target.shape)
    regions = step.regions or lifting.Regions(1 << 30, 1 << 30, ((0,),))
    weights = np.array(step.weights)[
        np.array(regions.choice)[y // regions.height, x // regions.width]
    ]
    total = np.full(target.shape, 1 << step.shift >> 1)
    for index, tap in enumerate(step.taps):
        total += weights[..., index] * read(level, tap, target.shape, step.edge)
    if level.wide:
        return (target + (total >> step.shift)).astype(np.int32)
    return (target + (total.astype(np.int32) >> step.shift).clip(-32768, 32767)).astype(np.int16)


def random_step(rng, height, width, channels):
    target = int(rng.integers(4 * channels))
    others = [plane for plane in range(4 * channels) if plane != target]
    reach, largest = rng.choice([0, 1, 3, 40]), rng.choice([3, 300, 32767])
    taps = tuple(
        lifting.Tap(
            *divmod(int(rng.choice(others)), 4), *rng.integers(-reach, reach + 1, 2).tolist()
        )
        for _ in range(rng.integers(1, 12))
    )
    sets, regions = int(rng.choice([1, 1, 3, 5])), None
    if sets > 1 and rng.random() < 0.5:
        shift = int(rng.integers(2, 7))
        choice = rng.integers(sets, size=blocks_over(height, width, shift))
        regions = lifting.Blocks(1 << shift, choice)
    elif sets > 1:
        cell = rng.integers(1, 40, 2).tolist()
        choice = rng.integers(sets, size=cell_grid(plane_shape(height, width, target % 4), *cell))
        regions = lifting.Regions(*cell, tuple(map(tuple, choice.tolist())))
    weights = rng.integers(-largest, largest + 1, (sets, len(taps)))
    if rng.random() < 0.6:  # taps of equal weight are folded
        taps, alone = taps[: rng.choice([1, 2, 12])], rng.integers(2)
        weights = weights[:, (np.arange(len(taps)) + alone) // 2]
    if isinstance(regions, lifting.Blocks):  # each set runs with only the taps that it uses
        weights = weights * (rng.random(weights.shape) < rng.choice([0.5, 1]))
    weights = tuple(map(tuple, weights.tolist()))
    shift, edge = int(rng.integers(17)), EDGES[rng.integers(3)]
    return lifting.PlaneStep(*divmod(target, 4), taps, weights, shift, edge=edge, regions=regions)


def packed(level, *steps):
    return pack(steps, (level.height, level.width, level.channels))


def samples(level):
    return np.concatenate([level.phase(phase).ravel() for phase in range(4)])


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize(
    "size", [(1, 1), (1, 75), (40, 1), (2, 3), (9, 35), (12, 70), (5, 1101), (2051, 1), (2050, 5)]
)
def test_a_step_is_what_the_format_says_and_can_be_undone(size, wide):
    rng = np.random.default_rng(size)
    level = Level(*size, 2, wide)
    limits, limit = np.iinfo(level.planes.dtype), 1 << (20 if wide else 14)
    for _ in range(80):
        span = rng.choice([100, limit, limit + 2, limits.max])
        level.planes[:] = rng.integers(-span, span, level.planes.shape)
        if rng.random() < 0.3:
            level.planes[:] = np.where(level.planes < 0, -span, span - 1)
        step, before = random_step(rng, *size, 2), samples(level)
        wanted = expected(level, step)
        level.apply(packed(level, step))
        np.testing.assert_array_equal(level.plane(step.channel, step.phase), wanted)
        level.undo([packed(level, step)])
        np.testing.assert_array_equal(samples(level), before)


@pytest.mark.parametrize("weight", [-32767, -25987, -16385, -16384, -16383, -1, 16383, 16384])
def test_two_taps_of_one_weight_are_exact_up_to_the_edge_of_calm(weight):
    level, ends = Level(2, 400, 1, False), [-16384, -16383, -1, 0, 1, 16383]
    level.planes[:] = np.random.default_rng(0).choice(ends, level.planes.shape)
    step = lifting.PlaneStep(0, 1, [(0, 0, 0, 0), (0, 0, 0, 1)], [[weight] * 2], 14)
    wanted = expected(level, step)
    level.apply(packed(level, step))
    np.testing.assert_array_equal(level.plane(0, 1), wanted)


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize("height", [5, 18, 301, 700])
def test_steps_run_together_or_in_strips_as_they_do_one_by_one(height, threads, monkeypatch):
    monkeypatch.setattr("pillow_ezw._lifting.level._THREAD_PIXELS", 1)
    rng = np.random.default_rng(height)
    together, apart = Level(height, 9, 2, False, threads=threads), Level(height, 9, 2, False)
    pixels, same = np.empty((height, 9, 2), np.int16), Scale.identity(2, False)
    for _ in range(60):
        together.planes[:] = apart.planes[:] = rng.integers(-99, 99, apart.planes.shape)
        steps = [random_step(rng, height, 9, 2) for _ in range(rng.integers(2, 7))]
        if rng.random() < 0.8:  # a periodic edge leaves nothing to overlap
            steps = [replace(step, edge="mirror") for step in steps]
        before = samples(apart)
        together.apply(packed(together, *steps))
        for step in steps:
            apart.apply(packed(apart, step))
            apart.flush()
        np.testing.assert_array_equal(samples(together), samples(apart))
        together.undo([packed(together, *steps)], target=(pixels, same, 0, 0))
        np.testing.assert_array_equal(samples(Level.split(pixels, same, False, threads)), before)


def written(plan, shape):
    return PackedPlan.of(plan, Shape(*shape)).to_bytes()


def read_back(data, shape, depth=1):
    reader = Reader(data, "plan")
    plan = read_table(reader, Shape(*shape), depth).plan()
    reader.finish()
    return plan


def one_level(*steps):
    return lifting.Plan((), ((lifting.Term("mine", steps),),))


def test_any_plane_steps_survive_the_header():
    rng = np.random.default_rng(1)
    plan = one_level(*(random_step(rng, 50, 61, 3) for _ in range(60)))
    assert read_back(written(plan, (50, 61, 3)), (50, 61, 3)) == plan


@pytest.mark.parametrize("effort", [1, 3, 5])
def test_fitted_weights_survive_the_header_in_under_a_byte_each(effort):
    pixels = photo(200, 260)
    plan, _ = analyse(pixels, Scale(b"\1\0\2", 0, 255), Design(parse("fitted"), 4, effort=effort))
    data, plan = plan.to_bytes(), plan.unpacked()
    assert read_back(data, pixels.shape, 4) == plan
    assert len(data) < 1.3 * sum(
        len(step.weights[0]) for (term,) in plan.levels for step in term.steps
    )


@pytest.mark.parametrize("recipe", ["cdf 2,2", "cdf97"])
def test_a_fixed_wavelet_takes_a_byte_a_level(recipe):
    plan, _ = analyse(photo(40, 40), Scale(b"\0\1\2", 0, 255), Design(parse(recipe), 5))
    assert len(plan.to_bytes()) == 1 + 5


def test_a_header_whose_step_reads_its_own_target_is_damaged():
    step = lifting.add(0, lifting.HH, [lifting.Tap(0, lifting.LH, 0, 1)], [0.5])
    data = written(one_level(step), (8, 8, 1))
    with pytest.raises(DamagedFileError, match="own target"):
        read_back(data.replace(b"\3\1\2\0\2", b"\3\1\3\0\2"), (8, 8, 1))


def test_a_header_that_asks_for_too_much_lifting_is_refused():
    taps = disc(lifting.HH, 0, lifting.LL, 100)
    step = lifting.add(0, lifting.HH, taps, [0.01] * len(taps))
    shape, term = (8, 8, 1), lifting.Term("mine", (step,) * 205)
    assert read_back(written(one_level(*[step] * 20), shape), shape)
    with pytest.raises(LimitError, match="taps on a sample"):
        read_back(written(one_level(*[step] * 30), shape), shape)
    with pytest.raises(LimitError, match="1024 steps"):
        read_back(written(lifting.Plan((), ((term,) * 5,)), shape), shape)


@pytest.mark.parametrize("recipe", ["colour rct; cdf 2,2", "colour pca; cdf97", "colour; fitted"])
def test_a_bands_gain_is_the_energy_of_its_impulse_in_the_picture(recipe):
    pixels, shape = photo(192, 192), Shape(192, 192, 3)
    plan, _ = analyse(pixels, Scale(b"\1\0\2", 0, 255), Design(parse(recipe), 3))
    gains, out = band_gains(plan, shape), np.empty(shape, np.int32)
    for index, channel, phase in ((0, 0, 1), (0, 2, 3), (1, 1, 2), (2, 0, 0), (2, 2, 3)):
        canvas = Canvas(Table.of(plan, shape), shape, 0, 0, Box(0, 0, 192, 192))
        for level in canvas.levels.values():
            level.planes[:] = 0
        canvas.levels[index].planes[channel, phase, 48 >> index, 48 >> index] = 1 << 16
        canvas.render(Scale.identity(3, wide=True), out, 1, None)
        assert gains[index, channel, phase] == pytest.approx(((out / 65536) ** 2).sum(), rel=0.12)


def test_a_designer_that_yields_sees_what_its_last_step_did():
    seen = []

    def design(stage, parameters):
        seen.append(np.abs(stage.odd).mean())
        yield lifting.predict([0.5, 0.5])
        seen.append(np.abs(stage.odd).mean())

    with lifting.registered(lifting.StepType("watchful", design)):
        analyse(photo(), Scale(b"\0\1\2", 0, 255), Design(parse("watchful"), 1))
    assert seen[1] < seen[0] / 4
