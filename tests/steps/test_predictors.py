"""The step types that are fitted to the picture."""

import math
import os
import struct
import subprocess
import sys
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pillow_ezw import decode, encode, lifting
from pillow_ezw.analysis import Pyramid, forward, inverse
from pillow_ezw.lifting import HH, HL, LH

from pictures import photo

PICTURE = photo(48, 61, 1).astype(int) - 128


def energy(band):
    return np.square(band, dtype=float).sum()


@pytest.mark.parametrize("edge", ["mirror", "zero", "periodic"])
@pytest.mark.parametrize("count", [1, 4, 7])
def test_minenergy_is_the_least_squares_solution(count, edge):
    if edge == "mirror":
        padded = np.pad(PICTURE, ((0, 0), (20, 20)), "reflect")[:, ::2]
    else:
        padded = np.pad(
            PICTURE[:, ::2], ((0, 0), (10, 10)), "wrap" if edge != "zero" else "constant"
        )
    first = 10 - (count - 1) // 2
    inputs = np.stack([padded[:, first + k :][:, :30].ravel() for k in range(count)], axis=1)
    expected = np.linalg.lstsq(inputs, PICTURE[:, 1::2].ravel(), rcond=None)[0]
    (step,) = forward(PICTURE, f"minenergy {count} edge={edge}", 1).steps(0, "x")
    assert step.edge == edge
    assert_allclose(step.factors[0], -expected, atol=1e-4)


@pytest.mark.parametrize("edge", ["mirror", "zero", "periodic"])
@pytest.mark.parametrize("width", [1, 2, 3, 8, 9])
def test_neighbours_are_what_the_kernel_reads(width, edge):
    taps, expected = np.arange(1, 13), []

    def design(stage, parameters):
        if stage.axis == "y":
            return []
        expected.append(stage.odd - stage.neighbours(12, first=-7, edge=edge) @ taps)
        return [lifting.predict(taps, first=-7, edge=edge)]

    with lifting.registered(lifting.StepType("probe", design)):
        pyramid = forward(PICTURE[:1, :width], "probe", 1)
    assert_array_equal(pyramid.band(0, HL), expected[0][0])


@pytest.mark.parametrize("count", [2, 5, 6])
def test_minenergysym_is_the_best_symmetric_filter(count):
    line = PICTURE.reshape(1, -1) * 1000
    pyramid = forward(line, f"minenergysym {count}", 1)
    taps = -np.array(pyramid.steps(0, "x")[0].factors[0])
    assert taps.tolist() == taps[::-1].tolist()
    for change in np.random.default_rng(0).choice([-0.003, 0.005], (6, count)):
        other = forward(line, f"predict {','.join(map(str, taps + change + change[::-1]))}", 1)
        assert energy(other.band(0, HL)) > energy(pyramid.band(0, HL))


def test_each_level_and_direction_has_its_own_filter():
    pyramid = forward(PICTURE, "minenergy 4", 2)
    assert len({pyramid.steps(level, axis)[0].weights for level in (0, 1) for axis in "xy"}) == 4


def test_each_group_of_lines_has_its_own_filter():
    picture = np.repeat(PICTURE[:13, :20], 2, axis=1)
    picture[5:10, 1::2] *= -1
    pyramid = forward(picture, "minenergy 2 lines=5; minbound 2", 1)
    assert_allclose(pyramid.steps(0, "x")[0].factors, [[-1, 0], [1, 0], [-1, 0]], atol=1e-4)
    assert not pyramid.band(0, HL).any()


@pytest.mark.parametrize("recipe", ["minenergy 50", "minenergysym 50", "minenergy2d 7", "geomean"])
@pytest.mark.parametrize("name", ["zero", "constant", "stripes", "chequers"])
def test_singular_data_is_predicted_exactly_by_small_taps(recipe, name):
    y, x = np.indices((33, 65))
    sign = (-1) ** x
    picture = (
        90 * {"zero": 0 * x, "constant": x**0, "stripes": sign, "chequers": sign * (-1) ** y}[name]
    )
    pyramid = forward(picture, recipe, 1)
    assert not any(pyramid.band(0, phase).any() for phase in (HL, LH, HH))
    linear = [s for term in pyramid.plan.levels[0] for s in term.steps if hasattr(s, "factors")]
    assert all(np.abs(step.factors).max() <= 1 for step in linear)


def test_a_nearly_singular_fit_keeps_its_taps_small():
    line = np.full((1, 400), 1000)
    line[0, 200], line[0, 201] = 1001, 30_000
    assert np.abs(forward(line, "minenergy 6", 1).steps(0, "x")[0].factors).max() <= 4


def test_a_print_pattern_is_a_quarter_smaller_with_minenergy():
    y, x = np.indices((256, 256)) % 5 - 2
    printed = (photo(256, 256, 1) // 2 + 127 * (x * x + y * y > 3)).astype(np.uint8)
    plain, fitted = (encode(printed, lifting=r, coder="spiht") for r in ("cdf 2,2", "minenergy 10"))
    assert len(fitted) < 0.75 * len(plain)
    assert_array_equal(decode(fitted), printed)


@pytest.mark.parametrize(("window", "counts"), [("3", [8, 2, 2]), ("7,3", [18, 4, 6])])
def test_the_windows_of_planar_prediction(window, counts):
    (term,) = forward(PICTURE, f"minenergy2d {window}", 1).plan.levels[0]
    assert [(step.phase, len(step.taps)) for step in term.steps] == list(
        zip((HH, HL, LH), counts, strict=True)
    )


def test_planar_prediction_follows_a_diagonal():
    y, x = np.indices((41, 41))
    picture = np.random.default_rng(0).integers(-99, 99, 81)[x + y]
    planar, separable = (
        forward(picture, r, 1).band(0, HH) for r in ("minenergy2d 3", "minenergy 2")
    )
    assert not planar.any()
    assert separable.any()


def test_geomean_finds_exponential_growth():
    line = np.random.default_rng(0).integers(1, 999, 201)
    line[1::2] = line[:-1:2] * line[2::2]
    line[::2] **= 2
    for sign in (1, -1):
        assert not forward(sign * line[None], "geomean", 1).band(0, HL).any()
    assert forward(line[None], "minenergy 2", 1).band(0, HL).any()


def with_data(pyramid, data):
    """The pyramid with zero details, and one custom step that stores `data`."""
    term = pyramid.plan.levels[0][0]
    term = replace(term, steps=(replace(term.steps[0], data=data),))
    pyramid.band(0, HL)[...] = 0
    return Pyramid(pyramid.coefficients, replace(pyramid.plan, levels=((term,),)))


def test_geomean_is_exact_for_the_largest_samples():
    top = 2**31 - 1
    even = [top, top - 2, top, -top - 1, -top - 1, -top + 1, 0, 7, 8]
    pyramid = forward(np.repeat(even, 2)[None, :-1], "geomean", 1)
    predicted = inverse(with_data(pyramid, struct.pack("<B3h", 1, 0, 4096, 0)))[0, 1::2]
    pairs = pairwise(even)
    assert predicted.tolist() == [
        math.isqrt(max(u * v, 0)) * (1 if u > 0 else -1) for u, v in pairs
    ]


@pytest.mark.parametrize("data", [b"", bytes(7), b"\2" + bytes(6), b"\1" + bytes(7)])
def test_geomean_refuses_damaged_data(data):
    with pytest.raises(OSError, match="geomean"):
        inverse(with_data(forward(PICTURE, "geomean", 1), data))


def test_the_bytes_do_not_depend_on_the_threads_of_blas():
    script = (
        "import zlib, pictures, pillow_ezw\n"
        "picture = pictures.photo(200, 200, 1, 'int32', (0, 2**27))\n"
        "for recipe in 'minenergy 100; minbound 20', 'minenergy2d 13', 'daubechies 30; cheby 4':\n"
        "    print(zlib.crc32(pillow_ezw.encode(picture, lifting=recipe, levels=1, coder='spiht')))"
    )
    outputs = [
        subprocess.check_output(
            [sys.executable, "-c", script],
            cwd=Path(__file__).parents[1],
            env={**os.environ, "OPENBLAS_NUM_THREADS": threads, "OMP_NUM_THREADS": threads},
        )
        for threads in ("1", "2")
    ]
    assert outputs[0] == outputs[1] != b""
