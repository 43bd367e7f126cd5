"""The step types of a default save."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from .._core.table import Steps
from .._designers import colour, directional, fitted, learned, stack
from .._lifting.fixed import CDF_97
from .._lifting.serial import pack
from .stage import NativeType, Stage, StepType

_CDF_97 = {axis: pack([replace(step, axis=axis) for step in CDF_97]) for axis in ("x", "y")}


def _cdf97(stage: Stage, parameters: tuple[str, ...]) -> Iterable[Steps]:
    if parameters:
        raise ValueError("takes no parameters")
    return [_CDF_97[stage.axis or "x"]]


def _fitted(stage: Stage, parameters: tuple[str, ...], visual: bool = False) -> Iterable[Steps]:
    if parameters:
        raise ValueError("takes no parameters; `effort` sets its windows")
    return fitted.design(stage._level, stage.level, stage.effort, stage.frames, visual)


def _learned(stage: Stage, parameters: tuple[str, ...], visual: bool = False) -> Iterable[Steps]:
    if parameters:
        raise ValueError("takes no parameters")
    steps = learned.design(stage._level, stage.level, stage.frames, stage.exact, stage._colour)
    return [steps] if steps else _fitted(stage, (), visual)


def _directional(stage: Stage, parameters: tuple[str, ...]) -> Iterable[Steps]:
    if parameters:
        raise ValueError("takes no parameters")
    return [directional.design(stage._level, stage.level, stage.exact, stage._step)]


def _colour(stage: Stage, parameters: tuple[str, ...], visual: bool = False) -> Iterable[Steps]:
    method = " ".join(parameters) or ("rct" if stage.exact else "pca")
    if visual and stage.exact and fitted.is_icon(stage._level, 0, stage.effort):
        method = "green"  # the third step's bytes would show, and serve only cuts
    return [colour.design(stage._level, method, stage.frames, visual)]


def _stack(stage: Stage, parameters: tuple[str, ...]) -> Iterable[Steps]:
    if parameters not in ((), ("none",)):
        raise ValueError("takes none, or nothing")
    return [pack(()) if parameters else stack.design(stage._level, stage.frames)]


DIRECTIONAL = NativeType("directional", _directional, "planar")
LEARNED = NativeType("learned", _learned, "planar")
BUILT_IN: dict[str, StepType] = {
    "cdf97": NativeType("cdf97", _cdf97, "separable"),
    "fitted": NativeType("fitted", _fitted, "planar"),
    "learned": LEARNED,
    "directional": DIRECTIONAL,
    "colour": NativeType("colour", _colour, "colour"),
    "stack": NativeType("stack", _stack, "stack"),
}
# These choose differently for the eye, unless a parameter has chosen for them.
VISUAL: dict[StepType, StepType] = {
    BUILT_IN["fitted"]: NativeType("fitted", partial(_fitted, visual=True), "planar"),
    LEARNED: NativeType("learned", partial(_learned, visual=True), "planar"),
    BUILT_IN["colour"]: NativeType("colour", partial(_colour, visual=True), "colour"),
}
