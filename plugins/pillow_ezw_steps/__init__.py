"""The step types that ship with pillow-ezw but that a default save does not need.

This package is a plugin like any other: it loads by entry point and uses only public names.
"""

from functools import partial

from pillow_ezw.lifting import StepType, hookimpl

from . import _cheby, _classic, _geomean, _manual, _minbound, _minenergy

__all__ = ["ezw_step_types"]

_TYPES = (
    StepType("cdf", _classic.cdf),
    StepType("haar", _classic.haar),
    StepType("daubechies", _classic.daubechies),
    StepType("pywt", _classic.pywt),
    StepType("cheby", _cheby.cheby),
    StepType("predict", _manual.predict),
    StepType("update", _manual.update),
    StepType("weight", _manual.weight),
    StepType("minbound", partial(_minbound.minbound, symmetric=False)),
    StepType("minboundsym", partial(_minbound.minbound, symmetric=True)),
    StepType("minenergy", partial(_minenergy.minenergy, symmetric=False)),
    StepType("minenergysym", partial(_minenergy.minenergy, symmetric=True)),
    StepType("minenergy2d", _minenergy.minenergy2d, kind="planar"),
    StepType("geomean", _geomean.design, predict=_geomean.predict, reach=1),
)


@hookimpl
def ezw_step_types() -> tuple[StepType, ...]:
    return _TYPES
