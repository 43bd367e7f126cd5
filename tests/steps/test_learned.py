"""The `learned` step type, and effort 5's use of it."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pillow_ezw import decode, encode, inspect, lifting, truncate
from pillow_ezw._base.payload import Shape
from pillow_ezw._cli import main
from pillow_ezw._lifting import networks, work
from pillow_ezw._lifting.serial import pack, unpack
from pillow_ezw._lifting.table import PackedPlan, Table
from pillow_ezw._wavelet import exact
from pillow_ezw.testing import check_step_type

from pictures import edges, islands, photo, psnr

COLOUR = edges(200, 230)
MASTER = encode(COLOUR, effort=5)


def stripes(height, width):
    """Patches of fine stripes, each at a slope of its own."""
    random, (y, x) = np.random.default_rng(0), np.indices((height, width))
    slopes = random.choice([-2, -1, -0.5, 0.5, 1, 2], (height // 64 + 1, width // 64 + 1))
    return random.integers(0, 256, 4096, "u1")[(x + slopes[y // 64, x // 64] * y).astype(int)]


def steps_of(data, level=0):
    steps = [step for term in inspect(data).plan.levels[level] for step in term.steps]
    return [step for step in steps if isinstance(step, lifting.NetworkStep)]


def test_the_table_is_the_one_that_the_page_names():
    page = (Path(__file__).parents[2] / "docs" / "format-network.md").read_text()
    assert hashlib.sha256(networks.SOURCE.read_bytes()).hexdigest() in page


@pytest.mark.parametrize("number", range(networks.COUNT))
def test_a_trained_network_serves_any_brightness_and_any_fraction(number):
    (step,) = unpack(networks.trained(number))
    own = np.array([tap.channel for tap in step.taps])
    for channel in range(step.channel + 1):
        first = np.array(step.layers[0].weights)
        assert not first[:, own[: first.shape[1]] == channel].sum(axis=1).any()
        total = np.array(step.readout.weights[0][: len(own)])[own == channel].sum()
        assert total == 512 * (channel == step.channel)
    assert 5 <= step.layers[0].shift <= 12
    assert max(map(abs, step.readout.weights[0])) < 2048


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (COLOUR, {}),
        (edges(200, 230, 1), {}),
        (edges(150, 170, 3, 65535), {}),
        (edges(200, 230, 1, 4095), {}),
        (edges(100, 120, 6), {}),
        (np.stack([edges(130, 150, 1, 255, seed) for seed in range(4)]), {"axes": "ZYX"}),
        (edges(200, 230, 1) * islands(200, 230), {"nodata": 0}),
        (edges(200, 230, 2) * islands(200, 230)[..., None], {"nodata": 0}),
        (COLOUR, {"tile": 64}),
    ],
    ids=["colour", "grey", "16 bits", "12 bits", "bands", "stack", "holes", "more", "tiles"],
)
def test_effort_5_is_exact_and_smaller_with_it(samples, options):
    data, linear = (encode(samples, effort=k, progressive=True, **options) for k in (5, 4))
    assert "network" in inspect(data).features
    assert "network" not in inspect(linear).features
    assert np.array_equal(decode(data), samples)
    assert len(data) < 0.99 * len(linear)
    assert np.array_equal(
        decode(data, box=(51, 43, 70, 60)),
        decode(data)[..., 43:60, 51:70] if "axes" in options else samples[43:60, 51:70],
    )


def test_the_header_holds_only_corrections():
    steps = steps_of(MASTER)
    assert [step.trained for step in steps] == [8, 7, 6, 5, 4, 3, 2, 1, 0]
    assert all(step.swaps for step in steps)
    assert inspect(MASTER).header_bytes < 1500
    assert steps[0].readout != unpack(networks.trained(8))[0].readout
    assert unpack(pack(steps)) == tuple(steps)
    changed = replace(steps[0], swaps=False)  # no longer the file's, so it is written in full
    assert changed.trained is None
    assert unpack(pack([changed])) == (changed,)


def test_swapped_ones_make_a_file_smaller(monkeypatch):
    write = networks.trained_step
    monkeypatch.setattr(networks, "trained_step", lambda *a, **k: write(*a, **k | {"swaps": False}))
    assert len(MASTER) < 0.99 * len(encode(COLOUR, effort=5))


def test_cuts_and_reduced_pictures_are_as_good_as_linear_ones():
    linear = encode(COLOUR, effort=4)
    for size in 6000, 20_000:
        own, other = (psnr(COLOUR, decode(truncate(data, size))) for data in (MASTER, linear))
        assert own > other - 1.5
    for reduce in 1, 2, 4:
        own, other = decode(MASTER, reduce=reduce), decode(linear, reduce=reduce)
        assert psnr(own, other) > 28
        smaller = truncate(MASTER, 1 << 30, reduce=reduce)
        assert psnr(own, decode(smaller)) > 35


def test_a_skewed_texture_keeps_its_brightness_when_reduced():
    """The best prediction among bright specks is too dark, and the update would show that."""
    specks = np.random.default_rng(0).exponential(1, (300, 320)) ** 2
    samples = (100 + 8 * specks).clip(0, 255).astype("u1")
    samples[0, 0] = 0  # or the reduced picture would be clamped at 100
    smaller = decode(encode(samples, lifting="learned"), reduce=1)
    assert abs(smaller.mean() - samples.mean()) < 1


def test_threads_change_no_byte():
    samples = np.tile(edges(190, 200, 1), (4, 4))
    data = encode(samples, lifting="learned", threads=1)
    assert encode(samples, lifting="learned", threads=3) == data
    assert np.array_equal(decode(data, threads=3), samples)


def test_a_picture_of_any_size_is_within_the_grant():
    plan = inspect(encode(edges(160, 160, 5), lifting="learned", levels=2)).plan
    shape = Shape(1 << 16, 1 << 16, 5)
    work.check_writable(Table.of(PackedPlan.of(plan, shape), shape), shape)


@pytest.mark.parametrize("options", [{"quality": 80}, {"coder": "spiht"}, {"effort": 1}], ids=str)
def test_it_serves_as_a_recipe(options):
    data = encode(COLOUR, lifting="learned", **options)
    assert "network" in inspect(data).features
    assert psnr(COLOUR, decode(data)) > (35 if "quality" in options else 200)
    assert all(step.swaps != ("quality" in options) for step in steps_of(data))


def test_samples_that_are_too_far_apart_get_linear_steps():
    samples = edges(100, 120, 1).astype("i4") << 20 | photo(100, 120, 1)
    assert not steps_of(data := encode(samples, lifting="learned"))
    assert np.array_equal(decode(data), samples)


def test_it_passes_the_authors_check():
    check_step_type("learned")


def test_a_plugin_that_has_the_name_keeps_it():
    own = lifting.StepType("learned", lambda stage, parameters: [lifting.predict([1])])
    with lifting.registered(own):
        assert not steps_of(encode(COLOUR, lifting="learned"))
        assert encode(COLOUR, effort=5) == MASTER


@pytest.mark.parametrize(("samples", "codings"), [(edges(400, 420, 1), 1), (stripes(400, 420), 2)])
def test_only_a_rival_that_does_well_on_the_sample_is_coded(samples, codings, monkeypatch):
    shapes, code = [], exact._code
    monkeypatch.setattr(exact, "_code", lambda p, s: shapes.append(s.shape[:2]) or code(p, s))
    data = encode(samples, effort=5, progressive=True)
    assert shapes.count((400, 420)) in range(codings, 2 * codings)
    assert inspect(data).features == ("network" if codings == 1 else "directional",)


def test_channels_that_share_nothing_are_not_mixed():
    samples = np.dstack([edges(200, 230, 1, seed=seed) for seed in range(3)])
    assert [term.text for term in inspect(encode(samples, effort=5)).plan.colour] == ["colour none"]


def test_the_commands_understand_it(tmp_path, capsys):
    (path := tmp_path / "master.ezw").write_bytes(MASTER)
    assert main(["info", str(path)]) == 0
    assert "learned (10 steps, 9 networks" in capsys.readouterr().out
    assert main(["info", "--steps", str(path)]) == 0
    assert "c0.HL -= trained network 0 of 22 taps, 32 magnitude units" in capsys.readouterr().out
    assert main(["info", "--json", str(path)]) == 0
    assert '"trained": 8' in json.dumps(json.loads(capsys.readouterr().out))
    assert main(["show", "basis", "--lifting", "learned", str(path), str(tmp_path / "b.png")]) == 0
    assert "Networks have no norm bounds" in capsys.readouterr().out
