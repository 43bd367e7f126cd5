"""The interface for plugins that add lifting steps.

>>> from pillow_ezw import lifting
>>> def design(stage, parameters):
...     return [lifting.predict([-1 / 16, 9 / 16, 9 / 16, -1 / 16]), lifting.update([0.25, 0.25])]
>>> @lifting.hookimpl
... def ezw_step_types():
...     return [lifting.StepType("cubic", design)]
"""

from ._designers.factors import add, predict, update, weight
from ._designers.networks import maximum, median, minimum, network
from ._host.registry import hookimpl, registered, step_names
from ._host.stage import Sources, Stage, StepType
from ._lifting.steps import (
    HH,
    HL,
    LH,
    LL,
    Blocks,
    CustomStep,
    Edge,
    Layer,
    LineStep,
    NetworkStep,
    Plan,
    PlaneStep,
    Regions,
    Step,
    Tap,
    Term,
)

__all__ = [
    "HH",
    "HL",
    "LH",
    "LL",
    "Blocks",
    "CustomStep",
    "Edge",
    "Layer",
    "LineStep",
    "NetworkStep",
    "Plan",
    "PlaneStep",
    "Regions",
    "Sources",
    "Stage",
    "Step",
    "StepType",
    "Tap",
    "Term",
    "add",
    "hookimpl",
    "maximum",
    "median",
    "minimum",
    "network",
    "predict",
    "registered",
    "step_names",
    "update",
    "weight",
]
