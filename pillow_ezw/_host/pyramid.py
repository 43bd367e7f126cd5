"""The forward transform, which designs each step as it comes to it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice

from .._base.payload import Holes, Samples
from .._lifting import checks
from .._lifting.holes import HoleyLevel
from .._lifting.level import Level, Scale
from .._lifting.steps import Axis, CustomStep, LineStep, Plan, PlaneStep, Step, Term, steps_of
from .custom import run_custom
from .recipe import Call, Recipe
from .stage import Stage


@dataclass(frozen=True)
class Design:
    """How to transform. The `narrow` finest levels have 16-bit samples, and the others 32-bit."""

    recipe: Recipe
    depth: int
    narrow: int = 0
    exact: bool = True
    effort: int = 3
    threads: int = 1
    frames: int = 1
    holes: Holes | None = None  # only for the default recipe of an exact picture
    blank: int = 0

    def stage(self, level: Level, index: int, axis: Axis | None, before: Sequence[Step]) -> Stage:
        return Stage(level, index, axis, before, self.exact, self.effort, self.frames)

    def level(self, pixels: Samples, scale: Scale, index: int) -> Level:
        level = Level.split(pixels, scale, index >= self.narrow, self.threads)
        if self.holes is None:
            return level
        return HoleyLevel.of(level, self.holes[:: 1 << index, :: 1 << index], self.blank)


def choose_depth(levels: int | None, recipe: Recipe, height: int, width: int) -> int:
    """The `levels` option, checked, less those that would only hold a single sample."""
    if levels is None:
        levels = recipe.depth
    if levels is None:
        levels = min(7, max(1, (max(height, width) // 8).bit_length() - 1))
    elif not (hasattr(levels, "__index__") and 1 <= levels <= checks.MAX_DEPTH):
        raise ValueError(f"levels must be an integer from 1 to {checks.MAX_DEPTH}, not {levels!r}")
    return max(1, min(int(levels), (max(height, width) - 1).bit_length()))


def analyse(pixels: Samples, scale: Scale, design: Design) -> tuple[Plan, list[Level]]:
    """Transforms (height, width, channels) pixels. The last level's phase 0 is the lowpass band."""
    level = design.level(pixels, scale, 0)
    colour = _design_colour(level, design)
    levels, terms = [level], [design_level(level, 0, design)]
    for index in range(1, design.depth):
        level = design.level(level.lowpass, Scale.identity(level.channels, level.wide), index)
        levels.append(level)
        terms.append(design_level(level, index, design))
    return Plan(colour, tuple(terms)), levels


def _design_colour(level: Level, design: Design) -> tuple[Term, ...]:
    terms: list[Term] = []
    for call in design.recipe.colour:
        stage = design.stage(level, 0, None, steps_of(terms))
        terms.append(_design_term(call, stage, level, design.threads))
    _check_work(terms, level.channels, 4)
    return tuple(terms)


def design_level(level: Level, index: int, design: Design) -> tuple[Term, ...]:
    terms: list[Term] = []
    for call, axis in _schedule(design.recipe.at(index)):
        before = steps_of(terms)
        if axis is not None:
            before = [step for step in before if isinstance(step, LineStep) and step.axis == axis]
        stage = design.stage(level, index, axis, before)
        terms.append(_design_term(call, stage, level, design.threads))
        _check_work(terms, level.channels, 1)
    return tuple(terms)


def _schedule(calls: Sequence[Call]) -> Iterator[tuple[Call, Axis | None]]:
    for separable, group in groupby(calls, lambda call: call.step_type.kind == "separable"):
        run = list(group)
        axes: tuple[Axis | None, ...] = ("x", "y") if separable else (None,)
        for axis in axes:
            for call in run:
                yield call, axis


def _design_term(call: Call, stage: Stage, level: Level, threads: int) -> Term:
    """A designer that yields sees what its last step did; a list of steps runs in one pass."""
    steps: list[Step] = []
    colour = call.across_channels

    def run(batch: Sequence[Step]) -> None:
        spatial, mixing = ((), batch) if colour else (batch, ())
        level.run(spatial, threads, colour=mixing, custom=run_custom)

    try:
        designed = call.step_type.design(stage, call.parameters)
        if not isinstance(designed, Iterable):
            raise ValueError(f"the designer returned {designed!r:.80}, not a list of steps")
        stepwise = isinstance(designed, Iterator)
        for step in islice(designed, checks.MAX_STEPS + 1):
            steps.append(_complete(step, call, stage.axis))
            if colour:
                checks.check_colour_step(steps[-1], level.channels)
            else:
                checks.check_step(steps[-1], level.height, level.width, level.channels)
            if stepwise:
                run(steps[-1:])
                stage._forget()
        if not stepwise:
            run(steps)
    except ValueError as error:
        raise ValueError(f"lifting: {call.text!r}: {error}") from error
    return Term(call.text, tuple(steps))


def _complete(step: Step, call: Call, axis: Axis | None) -> Step:
    """Fills in what a designer leaves to the host."""
    if isinstance(step, PlaneStep):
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


def _check_work(terms: Sequence[Term], channels: int, phases: int) -> None:
    steps = steps_of(terms)
    if max(len(steps), len(terms)) > checks.MAX_STEPS:
        raise ValueError(f"lifting: a level has at most {checks.MAX_STEPS} steps")
    if phases * checks.work(steps, channels) > checks.MAX_WORK:
        raise ValueError(f"lifting: a level spends at most {checks.MAX_WORK} taps on a sample")
