"""Network steps: what they compute, how they are made, and how they are stored."""

import numpy as np
import pytest
from networks import any_networks, random_network, residuals

from pillow_ezw import LimitError, decode, encode, inspect, lifting
from pillow_ezw._base.payload import Shape
from pillow_ezw._base.wire import Reader
from pillow_ezw._core import grid, lift
from pillow_ezw._host.stage import Stage
from pillow_ezw._lifting import work
from pillow_ezw._lifting.level import Level, Scale
from pillow_ezw._lifting.networks import trained_step
from pillow_ezw._lifting.serial import pack, unpack
from pillow_ezw._lifting.table import PackedPlan, Table, read_table
from pillow_ezw.lifting import HH, HL, LH, LL, Layer, NetworkStep, Plan, Tap, Term
from pillow_ezw.testing import check_step_type

from pictures import photo
from specimens import sealed, split

AROUND = [Tap(0, phase, dy, dx) for dy in (0, 1, -1) for dx in (0, 1) for phase in (HL, LH, LL)]


def runners():
    """Those of every build that this processor can run."""
    from pillow_ezw._base import kernels
    from pillow_ezw._core import network

    found = {network, kernels.network}
    if kernels.VECTORISED:
        from pillow_ezw._core import network_simd

        found.add(network_simd)
    return [module.RUNNER for module in found]


def level_of(samples, wide=True):
    return Level.split(samples, Scale.identity(samples.shape[2], wide), wide)


def stage_of(level):
    return Stage(level, 0, None, (), True, 3)


def predicted(step, samples):
    level = level_of(samples)
    before = level.plane(step.channel, step.phase).astype(np.int64)
    level.apply(pack([step]))
    return before - level.plane(step.channel, step.phase)


@pytest.mark.parametrize("seed", range(40))
def test_every_build_computes_what_the_format_says(seed):
    """Small values stay in the vector code, and large ones leave it; some sums wrap around."""
    random, wide = np.random.default_rng(seed), bool(seed % 2)
    shapes = [(9, 70), (8, 33), (1, 40), (7, 1), (2, 2), (3, 200), (2101, 5)]
    spread = [2, 100, 30_000, 2**31 - 1 if wide else 32767][seed // 2 % 4]
    for index, (height, width) in enumerate(shapes):
        middle = random.integers(-1, 2) * ((2**31 if wide else 2**15) - 1 - spread)
        samples = middle + random.integers(-spread, spread + 1, (height, width, 2))
        samples = samples.astype("i4" if wide else "i2")
        size, reach = (40, 32767)[seed % 5 == 0], (2, 12)[index % 3 == 2]
        step = random_network(random, 1, int(random.integers(4)), 2, size, reach)
        before = level_of(samples, wide)
        expected = residuals(step, stage_of(before), 32 if wide else 16)
        for runner in runners():
            level = level_of(samples, wide)
            lift.Program(level.flush(), (), [pack([step])], runner=runner).run()
            assert np.array_equal(level.plane(1, step.phase), expected)
            lift.Program(level.flush(), (), [pack([step])], True, runner=runner).run()
            assert np.array_equal(level.plane(1, step.phase), before.plane(1, step.phase))


def test_the_kernel_refuses_a_network_without_its_runner():
    with pytest.raises(ValueError, match="PyCapsule"):
        lift.Program(grid.Planes(4, 4, 1, True), (), [pack([lifting.median(0, HH, AROUND[:3])])])


@pytest.mark.parametrize("count", range(1, 17))
@pytest.mark.parametrize("bits", [3, 16, 30])
def test_minimum_maximum_and_median_are_exact(count, bits):
    samples = np.random.default_rng(count).integers(0, 1 << bits, (12, 70, 1), "i4")
    stage = stage_of(level_of(samples))
    ranked = np.sort([stage.shifted(HH, *tap) for tap in AROUND[:count]], axis=0)
    middle = ranked[(count - 1) // 2] + ranked[count // 2] + 1 >> 1
    makers = lifting.minimum, lifting.maximum, lifting.median
    for make, expected in zip(makers, (ranked[0], ranked[-1], middle), strict=True):
        assert np.array_equal(predicted(make(0, HH, AROUND[:count]), samples), expected)


@pytest.mark.parametrize(("scale", "bits"), [(0.02, 9), (1, 4), (30, 1)])
def test_real_weights_give_about_their_prediction(scale, bits):
    random, samples = np.random.default_rng(1), photo(30, 80, 1, "int32")[..., None]
    first, second = scale * random.normal(0, 0.3, (8, 6)), random.normal(0, 0.3, (6, 5)) / scale
    first -= first.mean(axis=0)
    readout, biases = random.normal(0, 0.1, 19), [scale * random.normal(size=6), 2.5, -7.25]
    step = lifting.network(0, HH, AROUND[:8], [first, second], readout, biases=biases, bits=bits)
    stage = stage_of(level_of(samples))
    values = [np.dstack([stage.shifted(HH, *tap) for tap in AROUND[:8]])]
    for weights, bias in zip((first, second), biases, strict=False):
        values.append(np.maximum(values[-1] @ weights + bias, 0))
    exact = np.dstack(values) @ readout + biases[2]
    assert np.abs(predicted(step, samples) - exact).max() < 0.8 + 0.02 * scale
    assert not np.sum(step.layers[0].weights, axis=1).any()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: lifting.network(0, HH, AROUND[:2], [np.ones((3, 2))], [1]), "a row for each"),
        (lambda: lifting.network(0, HH, AROUND[:2], [], [np.nan, 1]), "finite"),
        (lambda: lifting.network(0, HH, AROUND[:2], [], [1, 1], biases=[1, 2]), "each layer"),
        (lambda: lifting.network(0, HH, AROUND[:2], [], [1, 1], bits=17), "bits"),
        (lambda: lifting.network(0, HH, AROUND[:2], [[[1]]] * 17, [1]), "17 hidden layers"),
        (lambda: lifting.network(0, HH, AROUND[:2], [np.ones((2, 257))], [1]), "256 units"),
        (lambda: lifting.network(0, HL, AROUND[:2], [], [1, 1]), "its own target"),
        (lambda: lifting.network(0, LL, AROUND[:2], [], [1, 1], swaps=True), "swaps ones"),
        (lambda: lifting.median(0, HH, AROUND[:17]), "1 to 16 taps"),
        (lambda: Layer([[1, 2], [3]], 0, 0), "all alike"),
        (lambda: Layer([[1]], 0, 0, activation="tanh"), "an activation"),
        (lambda: NetworkStep(0, HH, AROUND[:2], (), Layer([[1], [2]], 0, 0)), "one unit"),
        (lambda: NetworkStep(0, HH, AROUND[:2], (), Layer([[1, 2]], 0, 1)), "a layer's inputs"),
    ],
)
def test_an_impossible_network_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        encode(photo(8, 8, 1), lifting=[make()])


def test_a_network_comes_back_from_a_header():
    random = np.random.default_rng(2)
    steps = tuple(random_network(random, 0, 2, 1, shared=bool(k % 2)) for k in range(20))
    assert unpack(pack(steps)) == steps


@pytest.mark.parametrize("coder", ["wavelet", "spiht"])
def test_a_file_names_the_feature_and_needs_no_plugin(coder):
    samples = photo(90, 150, 2, "int16")
    data = encode(samples, lifting=any_networks(3, 8), coder=coder, levels=2)
    assert inspect(data).features == ("network",)
    assert np.array_equal(decode(data), samples)
    assert np.array_equal(decode(data, box=(71, 40, 90, 51)), samples[40:51, 71:90])
    fields, bodies = split(data)
    with pytest.raises(OSError, match="does not list the feature 'network'"):
        decode(sealed(fields.replace(b"\x01\x07network", b"\0", 1), bodies))


def test_the_authors_check_passes_networks():
    def design(stage, parameters):
        return [lifting.median(0, HH, AROUND[:4]), lifting.maximum(0, HL, AROUND[2::3][:2])]

    check_step_type(lifting.StepType("ranks", design, kind="planar"))


def plan_of(step, colour=False):
    terms = b"\x01\x01\x01" + step
    return terms + b"\2" if colour else b"\0\0" + terms


LISTED = bytes.fromhex("52 03 01 00 00 00")  # the target HH, and one tap


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (plan_of(trained_step(0, 0, 0)[:2] + b"\x09\0\0"), "trained network 9, which is unknown"),
        (plan_of(trained_step(3, 0, 0)), "cannot serve plane 1 of channel 0"),
        (plan_of(trained_step(3, 1, 0, shared=True)), "is absent"),
        (plan_of(trained_step(3, 2, 0)), "is absent"),
        (plan_of(trained_step(0, 0, 5)), "fractional bits"),
        (plan_of(trained_step(0, 0, 4, 300, [300] * 200)), "at most 32767"),
        (plan_of(trained_step(0, 0, 0)[:-1] + b"\1\0\0\0\0"), "too long"),
        (plan_of(trained_step(0, 0, 0)[:-1] + b"\1\xff\xff"), "too long"),
        (plan_of(trained_step(0, 0, 0)[:-1] + b"\1\0\xff"), "ends inside"),
        (plan_of(b"\x72\1\0\0\0"), "unknown kind"),
        (plan_of(b"\x5a" + LISTED[1:]), "unknown kind"),
        (plan_of(LISTED[:2] + b"\0"), "no taps"),
        (plan_of(LISTED + b"\x11"), "17 hidden layers"),
        (plan_of(LISTED + b"\1\0\x81\x02"), "more than 256 units"),
        (plan_of(LISTED + b"\1\x02\1"), "each gate"),
        (plan_of(LISTED + b"\1\x03\1"), "activation 3"),
        (plan_of(LISTED + b"\0\x01"), "activation 1"),
        (plan_of(LISTED + b"\0\x88"), "shift 17"),
        (plan_of(LISTED + b"\0\0\1\1"), "first input"),
        (plan_of(LISTED + b"\0\0\0\2"), "inputs"),
        (plan_of(LISTED + b"\0\x04\0\1\2\x82\x80\x80\x80\x08"), "biases"),
        (plan_of(b"\x56" + LISTED[1:] + b"\0\0\0\1\2"), "swaps ones"),
        (plan_of(bytes.fromhex("52 00 01 04 00 00 00 00 00 01 02"), True), "a colour step"),
    ],
)
def test_a_forged_network_is_refused_by_name(plan, cause):
    with pytest.raises(OSError, match=cause):
        read_table(Reader(plan, "plan"), Shape(40, 40, 2), 1)


@pytest.mark.parametrize("flag", [False, True])
def test_the_payloads_flag_must_agree_with_its_plan(flag):
    plan = b"\0\2" if flag else plan_of(trained_step(0, 0, 0))
    with pytest.raises(OSError, match="disagree on whether there are network steps"):
        read_table(Reader(plan, "plan"), Shape(40, 40, 1), 1, False, flag)


def test_networks_count_towards_the_bound_on_work(monkeypatch):
    def table(count, shape):
        layers = [np.ones((16, 64)), np.ones((64, 64))]
        steps = (lifting.network(0, HH, AROUND[:16], layers, np.ones(64)),) * count
        return Table.of(PackedPlan.of(Plan((), ((Term("heavy", steps),),)), shape), shape)

    large = Shape(20_000, 20_000, 1)
    work.check_writable(table(2, large), large)
    with pytest.raises(ValueError, match="taps on a sample"):
        table(5, large)
    with pytest.raises(LimitError, match=work.VARIABLE):
        work.charge(table(4, large), large, 0, work.whole_levels(large, 1))
    thin = Shape(1 << 24, 2, 1)  # whose rows each take a whole vector
    with pytest.raises(ValueError, match=work.VARIABLE):
        work.check_writable(table(3, thin), thin)
    monkeypatch.setenv(work.VARIABLE, "2")
    work.check_writable(table(4, large), large)
