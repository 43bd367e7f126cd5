"""The step types that ship with pillow-ezw but that a default save does not need.

This package is a plugin like any other: it loads by entry point and uses only public names.
"""

from pillow_ezw.lifting import StepType, hookimpl

from . import _classic

__all__ = ["ezw_step_types"]

_TYPES = (
    StepType("cdf", _classic.cdf),
    StepType("haar", _classic.haar),
    StepType("daubechies", _classic.daubechies),
    StepType("pywt", _classic.pywt),
)


@hookimpl
def ezw_step_types() -> tuple[StepType, ...]:
    return _TYPES
