"""The plugin that holds the step types of a default save."""

from collections.abc import Iterable

from . import colour, fitted
from .fixed import CDF_97
from .registry import hookimpl
from .stage import Stage, StepType
from .steps import Step


def _cdf97(stage: Stage, parameters: tuple[str, ...]) -> Iterable[Step]:
    if parameters:
        raise ValueError("takes no parameters")
    return CDF_97


@hookimpl
def ezw_step_types() -> list[StepType]:
    return [
        StepType("cdf97", _cdf97),
        StepType("fitted", fitted.design, kind="planar"),
        StepType("colour", colour.design, kind="colour"),
    ]
