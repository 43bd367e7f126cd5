"""Reads the `lifting` option."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any, TypeAlias, TypeGuard

from .._base.payload import Lifting
from .._base.records import lazy
from .._lifting.checks import MAX_TEXT
from .._lifting.steps import Axis, CustomStep, LineStep, Step
from . import registry
from .stage import ACROSS_CHANNELS, StepType

_ACCEPTS = (
    "a recipe such as 'cdf 2,2; weight minbound', a StepType, or a list of steps or of "
    "(levels, recipe)"
)
_LISTED = "steps"  # the text of a term whose steps were given as objects


@dataclass(frozen=True)
class Call:
    """One term of a recipe, yet to be designed."""

    step_type: StepType
    parameters: tuple[str, ...]

    @lazy
    def across_channels(self) -> bool:
        return self.step_type.kind in ACROSS_CHANNELS

    @lazy
    def text(self) -> str:
        return f"{self.step_type.name} {','.join(self.parameters)}".rstrip()


Schedule: TypeAlias = Sequence[tuple[Call, Axis | None]]  # in the order that they are designed


@dataclass(frozen=True)
class Recipe:
    """`runs` go from the finest level down, and the last serves all levels that remain.

    `depth` is the sum of the runs if they were given as a list.
    """

    colour: tuple[Call, ...]
    runs: tuple[tuple[int, tuple[Call, ...]], ...]
    depth: int | None

    @lazy
    def across(self) -> Schedule:
        return _schedule(self.colour)

    @lazy
    def mixes_colours(self) -> bool:
        return any(c.step_type.kind == "colour" and c.text != "colour none" for c in self.colour)

    @lazy
    def _schedules(self) -> list[tuple[int, Schedule]]:
        return [(count, _schedule(calls)) for count, calls in self.runs]

    def at(self, level: int) -> Schedule:
        for count, schedule in self._schedules:
            level -= count
            if level < 0:
                return schedule
        return self._schedules[-1][1]

    @property
    def types(self) -> list[StepType]:
        """Those of its levels."""
        return [call.step_type for _, calls in self.runs for call in calls]


def _schedule(calls: Sequence[Call]) -> Schedule:
    schedule: list[tuple[Call, Axis | None]] = []
    for separable, group in groupby(calls, lambda call: call.step_type.kind == "separable"):
        run = list(group)
        axes: tuple[Axis | None, ...] = ("x", "y") if separable else (None,)
        schedule += [(call, axis) for axis in axes for call in run]
    return schedule


def parse(lifting: Lifting) -> Recipe:
    """Raises `ValueError` for a malformed recipe or an unknown step."""
    listed = lifting if _is_list(lifting) and all(map(_is_run, lifting)) else None
    parsed = [(int(count), _calls(terms)) for count, terms in listed or [(1, lifting)]]
    return Recipe(
        tuple(call for _, calls in parsed for call in calls if call.across_channels),
        tuple(
            (count, tuple(call for call in calls if not call.across_channels))
            for count, calls in parsed
        ),
        sum(count for count, _ in parsed) if listed else None,
    )


def _is_list(value: object) -> TypeGuard[Sequence[Any]]:
    return isinstance(value, list | tuple) and len(value) > 0


def _is_run(run: object) -> bool:
    return _is_list(run) and len(run) == 2 and hasattr(run[0], "__index__") and run[0] > 0


def _calls(terms: Any) -> tuple[Call, ...]:
    calls: list[Call] = []
    for are_steps, group in groupby(terms if _is_list(terms) else [terms], _is_step):
        if are_steps:
            calls += _listed(list(group))
        else:
            calls += [call for term in group for call in _named(term)]
    if not calls:
        raise ValueError(f"lifting must be {_ACCEPTS}, not {terms!r:.80}")
    return tuple(calls)


def _is_step(term: object) -> bool:
    return isinstance(term, Step)


def _named(term: object) -> Iterator[Call]:
    if isinstance(term, StepType):
        yield Call(registry.admit(term), ())
        return
    if not isinstance(term, str):
        nested = _is_list(term) and all(map(_is_step, term))
        hint = "; unpack lists of steps, as in *weight(f)" if nested else ""
        raise ValueError(f"lifting must be {_ACCEPTS}, not {term!r:.80}{hint}")
    for text in term.lower().split(";"):
        if len(text.encode(errors="replace")) > MAX_TEXT:
            raise ValueError(f"lifting: a term is longer than {MAX_TEXT} bytes")
        if words := re.findall(r"[^\s,]+", "=".join(map(str.strip, text.split("=")))):
            yield Call(registry.require(words[0]), tuple(words[1:]))


def _listed(steps: Sequence[Step]) -> Iterator[Call]:
    """Line steps without an axis run along both, as a separable type's do."""
    if any(isinstance(step, CustomStep) for step in steps):
        raise ValueError("lifting: a custom step needs a StepType, whose `predict` runs it")
    for free, run in groupby(steps, lambda step: isinstance(step, LineStep) and not step.axis):
        design = partial(_as_given, tuple(run))
        yield Call(StepType(_LISTED, design, kind="separable" if free else "planar"), ())


def _as_given(steps: Sequence[Step], *_: object) -> Sequence[Step]:
    return steps
