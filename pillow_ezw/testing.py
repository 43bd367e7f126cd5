"""The check that an author runs on a step type."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from . import analysis
from ._base.payload import Samples, Shape
from ._host import registry
from ._host.custom import run_custom
from ._host.stage import ACROSS_CHANNELS, Sources, StepType
from ._lifting.level import Level, Scale
from ._lifting.steps import CustomStep, Plan, steps_of
from ._lifting.table import PackedPlan, Table
from ._reader.api import decode
from ._writer.api import encode

__all__ = ["check_step_type"]

_LEVELS = 3
_SIZES = ((1, 1), (1, 2), (2, 1), (1, 9), (10, 1), (2, 2), (3, 5), (6, 7), (33, 18))
_PROBE_SIZES = ((1, 2), (2, 1), (2, 2), (5, 3), (16, 80), (80, 1))
_ORDINARY = Shape(26, 37, 3)


def check_step_type(step_type: StepType | str, parameters: str = "") -> None:
    """Raises `AssertionError`, naming the property and the picture, unless the type is sound.

    `step_type` is a type, which need not be installed, or the name of one that is. On pictures of
    odd and tiny sizes and of extreme values, its steps must be the same each time, be undone
    exactly, and come back from a header unchanged. A custom step must also predict planes of any
    size, keep within the reach that its type declares, and meet damaged data with a result or a
    `ValueError`. Last, real files are saved, and a box of each is decoded.

    >>> check_step_type("cdf", "2,4")
    """
    chosen = registry.require(step_type) if isinstance(step_type, str) else step_type
    recipe = f"{chosen.name} {parameters}".strip()
    if chosen.kind in ACROSS_CHANNELS:
        recipe += "; cdf 2,2"
    with registry.registered(chosen):
        for label, picture in _pictures():
            _check_transform(recipe, picture, f"on {label} of shape {picture.shape}")
        picture = _smooth(_ORDINARY)
        plan = analysis.forward(picture, recipe, 1).plan
        for step in steps_of(plan.levels[0]):
            if isinstance(step, CustomStep):
                _check_custom(recipe, chosen, step)
        _check_files(recipe, picture)


@contextmanager
def _checking(recipe: str, what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = error if isinstance(error, AssertionError) else repr(error)
        raise AssertionError(f"{recipe!r} fails the check of {what}: {cause}") from error


def _expect(holds: bool, otherwise: str) -> None:
    if not holds:
        raise AssertionError(otherwise)


def _smooth(shape: Shape) -> Samples:
    y, x, channel = np.indices(shape)
    grain = np.random.default_rng(0).integers(-4, 5, shape)
    picture: Samples = 100 + 60 * np.sin(x / 5 + channel) * np.cos(y / 7) + 70 * (x > y) + grain
    return picture.astype(np.uint8)


def _pictures() -> Iterator[tuple[str, Samples]]:
    yield "a smooth picture", _smooth(_ORDINARY)
    for index, (height, width) in enumerate(_SIZES):
        yield "a smooth picture", _smooth(Shape(height, width, 1 + index % 4))
    shape = Shape(13, 18, 3)
    squares = np.indices(shape).sum(axis=0) % 2
    yield "zeros", np.zeros(shape, np.int32)
    for bits in (8, 16, 32):
        low, high = -(1 << bits - 1), (1 << bits - 1) - 1
        yield f"the constant {low}", np.full(shape, low)
        yield f"a chequerboard of {low} and {high}", np.where(squares, high, low)
        yield f"{bits}-bit noise", np.random.default_rng(bits).integers(low, high + 1, shape)


def _check_transform(recipe: str, picture: Samples, where: str) -> None:
    with _checking(recipe, f"design {where}"):
        first = analysis.forward(picture, recipe, _LEVELS)
    with _checking(recipe, f"determinism {where}"):
        second = analysis.forward(picture, recipe, _LEVELS)
        _expect(first.plan == second.plan, "a second design gave other steps")
        same = np.array_equal(first.coefficients, second.coefficients)
        _expect(same, "the same steps gave other coefficients")
    with _checking(recipe, f"the header {where}"):
        stored = _through_header(first.plan, Shape(*picture.shape))
        _expect(stored == first.plan, "the steps that were read are not those written")
    with _checking(recipe, f"reversibility {where}"):
        restored = analysis.inverse(replace(first, plan=stored))
        _expect(np.array_equal(restored, picture), "undoing the steps gave other samples")


def _through_header(plan: Plan, shape: Shape) -> Plan:
    return Table.of(PackedPlan.of(plan, shape), shape).plan()


def _level(shape: Shape) -> Level:
    return Level.split(_smooth(shape), Scale.identity(shape.channels, True), True)


def _check_custom(recipe: str, step_type: StepType, step: CustomStep) -> None:
    for height, width in _PROBE_SIZES:
        with _checking(recipe, f"prediction at a size it was not designed for, {height} x {width}"):
            run_custom(_level(Shape(height, width, _ORDINARY.channels)), step, False)
    assert step_type.predict is not None
    if step_type.reach is not None:
        with _checking(recipe, f"the reach of {step_type.reach}"):
            _check_reach(step, step_type.reach)
    level, size, random = _level(_ORDINARY), len(step.data), np.random.default_rng(0)
    wrong = [b"", step.data[:-1], step.data + b"\0", bytes(size), b"\xff" * size]
    for data in wrong + [random.bytes(size) for _ in range(8)]:
        with _checking(recipe, f"the damaged data {data!r:.40}"), suppress(ValueError):
            step_type.predict(Sources(level, step.channel, step.phase, data, step.version))


def _check_reach(step: CustomStep, reach: int) -> None:
    """A window must give what the whole level does, but within that reach of its edges."""
    side, identity = 4 * reach + 40, Scale.identity(_ORDINARY.channels, True)
    picture = _smooth(Shape(side + 12, side + 12, _ORDINARY.channels))
    whole, window = (Level.split(each, identity, True) for each in (picture, picture[6:-6, 6:-6]))
    for level in (whole, window):
        run_custom(level, step, False)
    inner, outer = slice(reach, side // 2 - reach), slice(reach + 3, side // 2 - reach + 3)
    own, expected = (level.plane(step.channel, step.phase) for level in (window, whole))
    same = np.array_equal(own[inner, inner], expected[outer, outer])
    _expect(same, "a window is predicted otherwise than the same part of the whole")


def _check_files(recipe: str, picture: Samples) -> None:
    for coder in ("wavelet", "spiht"):
        with _checking(recipe, f"a lossless file with coder={coder!r}"):
            data = encode(picture, lifting=recipe, coder=coder)
            _expect(np.array_equal(decode(data), picture), "it opens with other pixels")
            decode(data, reduce=1)
            box = decode(data, box=(20, 12, 27, 17))
            _expect(np.array_equal(box, picture[12:17, 20:27]), "a box opens with other pixels")
    with _checking(recipe, "a stack"):
        stack = np.stack([picture, picture // 2, picture + 1, picture[::-1]])
        data = encode(stack, axes="ZYXS", lifting=recipe)
        _expect(np.array_equal(decode(data), stack), "it opens with other pixels")
    with _checking(recipe, "a lossy file"):
        errors = decode(encode(picture, lifting=recipe, psnr=30)) - picture.astype(float)
        _expect(np.square(errors).mean() <= 255**2 / 10**3, "it opens with less than 30 dB")
