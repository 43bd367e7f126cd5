"""The forward transform, which designs each step as it comes to it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from traceback import extract_tb
from typing import NamedTuple

from .._base.payload import Holes, Samples
from .._core.table import Steps
from .._lifting import checks
from .._lifting.holes import MaskedLevel
from .._lifting.level import Level, Scale
from .._lifting.serial import joined, pack, unpack
from .._lifting.steps import Axis, CustomStep, LineStep, NetworkStep, PlaneStep, Step
from .._lifting.table import Packed, PackedPlan
from . import registry
from .custom import run_custom
from .recipe import Call, Recipe, Schedule
from .stage import NativeType, Stage


class Design(NamedTuple):
    """How to transform. The `narrow` finest levels have 16-bit samples, and the others 32-bit."""

    recipe: Recipe
    depth: int
    narrow: int = 0
    exact: bool = True
    effort: int = 3
    threads: int = 1
    frames: int = 1
    step: float | None = None  # the quantiser's, in pixels, if it is known
    holes: Holes | None = None  # only for the default recipe of an exact picture
    blank: int = 0
    low_memory: bool = False  # no designer reads a finer level, so its lowpass plane is freed

    def level(self, pixels: Samples, scale: Scale, index: int) -> Level:
        level = Level.split(pixels, scale, index >= self.narrow, self.threads)
        if self.holes is None:
            return level
        return MaskedLevel.of(level, self.holes[:: 1 << index, :: 1 << index], self.blank)


def choose_depth(levels: int | None, recipe: Recipe, height: int, width: int) -> int:
    """The `levels` option, checked, less those that would only hold a single sample."""
    if levels is None:
        levels = recipe.depth
    if levels is None:
        levels = min(7, max(1, (max(height, width) // 8).bit_length() - 1))
    elif not (hasattr(levels, "__index__") and 1 <= levels <= checks.MAX_DEPTH):
        raise ValueError(f"levels must be an integer from 1 to {checks.MAX_DEPTH}, not {levels!r}")
    return max(1, min(int(levels), (max(height, width) - 1).bit_length()))


def analyse(pixels: Samples, scale: Scale, design: Design) -> tuple[PackedPlan, list[Level]]:
    """Transforms (height, width, channels) pixels. The last level's phase 0 is the lowpass band."""
    if design.step:
        design = design._replace(step=design.step * 2.0**scale.fraction)
    level = design.level(pixels, scale, 0)
    colour = _design_terms(design.recipe.across, level, 0, design)
    levels, terms = [level], [design_level(level, 0, design)]
    for index in range(1, design.depth):
        level = design.level(level.lowpass, Scale.identity(level.channels, level.wide), index)
        if design.low_memory and levels[0].is_large:
            level.consume(levels[-1])
        levels.append(level)
        terms.append(design_level(level, index, design))
    level.flush()
    return PackedPlan(colour, tuple(terms)), levels


def design_level(level: Level, index: int, design: Design) -> tuple[Packed, ...]:
    return _design_terms(design.recipe.at(index), level, index, design)


def _design_terms(
    schedule: Schedule, level: Level, index: int, design: Design
) -> tuple[Packed, ...]:
    terms: tuple[Packed, ...] = ()
    for call, axis in schedule:
        before = _steps_along(terms, axis)
        how = design.exact, design.effort, design.frames, design.step, design.recipe.mixes_colours
        stage = Stage(level, index, axis, before, *how)
        run = level.mix if call.across_channels else level.apply
        try:
            if isinstance(call.step_type, NativeType):
                pieces = []
                for piece in call.step_type.packed(stage, call.parameters):
                    run(piece)
                    pieces.append(piece)
            else:
                pieces = _ask_plugin(call, stage, level)
        except ValueError as error:
            raise ValueError(f"lifting: {call.text!r}: {error}") from error
        except Exception as error:
            if not isinstance(call.step_type, NativeType):
                _trace(error, call)
            raise
        terms += ((call.text, joined(pieces, (level.height, level.width, level.channels))),)
        if len(schedule) > 1 or not isinstance(call.step_type, NativeType):
            _check_work(terms, level.channels, 4 if call.across_channels else 1)
    return terms


def _trace(error: Exception, call: Call) -> None:
    """Notes the last line that ran in a designer's file, for commands, which show no traceback."""
    frames = [each for each in extract_tb(error.__traceback__) if each.filename != __file__]
    if own := [each for each in frames if each.filename == frames[0].filename]:
        error.add_note(f"in the designer of {call.text!r}, at {own[-1].filename}:{own[-1].lineno}")


def _steps_along(terms: Sequence[Packed], axis: Axis | None) -> Iterator[Step]:
    for _, steps in terms:
        for step in unpack(steps):
            if axis is None or (isinstance(step, LineStep) and step.axis == axis):
                yield step


def _ask_plugin(call: Call, stage: Stage, level: Level) -> list[Steps]:
    """A designer that yields sees what its last step did; a list of steps runs in one pass."""
    designed = call.step_type.design(stage, call.parameters)
    if not isinstance(designed, Iterable):
        raise ValueError(f"the designer returned {designed!r:.80}, not a list of steps")
    pieces: list[Steps] = []
    for step in islice(designed, checks.MAX_STEPS + 1):
        if len(pieces) == checks.MAX_STEPS:
            raise ValueError(f"a level has at most {checks.MAX_STEPS} steps")
        step, shape = _complete(step, call, stage.axis), (level.height, level.width, level.channels)
        if call.across_channels:
            checks.check_colour_step(step, level.channels)
        else:
            checks.check_step(step, *shape)
        pieces.append(pack([step], shape, registry.providers([step])))
        if call.across_channels:
            level.mix(pieces[-1])
        else:
            level.apply(pieces[-1], run_custom)
        if isinstance(designed, Iterator):
            level.flush()
            stage._forget()
    return pieces


def _complete(step: Step, call: Call, axis: Axis | None) -> Step:
    """Fills in what a designer leaves to the host."""
    if isinstance(step, PlaneStep | NetworkStep):
        return step
    if isinstance(step, LineStep):
        return step if step.axis else replace(step, axis=axis)
    if not isinstance(step, CustomStep):
        hint = "; unpack lists, as in *weight(f)" if isinstance(step, list | tuple) else ""
        raise ValueError(f"the designer returned {step!r:.80}, which is not a step{hint}")
    if call.step_type.predict is None:
        raise ValueError("the type has no `predict` for its custom steps")
    if len(step.data) > checks.MAX_CUSTOM_BYTES:
        raise ValueError(f"a custom step stores at most {checks.MAX_CUSTOM_BYTES} bytes")
    return replace(step, name=call.step_type.name, version=call.step_type.version)


def _check_work(terms: Sequence[Packed], channels: int, phases: int) -> None:
    if max(sum([len(steps) for _, steps in terms]), len(terms)) > checks.MAX_STEPS:
        raise ValueError(f"lifting: a level has at most {checks.MAX_STEPS} steps")
    if phases * sum([steps.work(channels) for _, steps in terms]) > checks.MAX_WORK:
        raise ValueError(f"lifting: a level spends at most {checks.MAX_WORK} taps on a sample")
