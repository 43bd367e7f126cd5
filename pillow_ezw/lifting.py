"""The interface for plugins that add lifting steps.

>>> from pillow_ezw import lifting
>>> def design(stage, parameters):
...     return [lifting.predict([-1 / 16, 9 / 16, 9 / 16, -1 / 16]), lifting.update([0.25, 0.25])]
>>> @lifting.hookimpl
... def ezw_step_types():
...     return [lifting.StepType("cubic", design)]
"""

from ._lifting.registry import hookimpl, registered, step_names
from ._lifting.stage import Sources, Stage, StepType
from ._lifting.steps import (
    HH,
    HL,
    LH,
    LL,
    CustomStep,
    Edge,
    LineStep,
    Plan,
    PlaneStep,
    Regions,
    Step,
    Tap,
    Term,
    add,
    predict,
    update,
    weight,
)

__all__ = [
    "HH",
    "HL",
    "LH",
    "LL",
    "CustomStep",
    "Edge",
    "LineStep",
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
    "predict",
    "registered",
    "step_names",
    "update",
    "weight",
]
