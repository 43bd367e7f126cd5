"""Runs custom steps, which alone need their plugin when a file is opened."""

from contextlib import suppress

import numpy as np

from .._base.errors import UnsupportedFileError
from .._lifting.level import Level, RunCustom
from .._lifting.steps import CustomStep
from .._lifting.table import Table
from . import registry
from .stage import Sources


def run_custom(level: Level, step: CustomStep, inverse: bool) -> None:
    target = level.plane(step.channel, step.phase)
    if not target.size:
        return
    predict = registry.require(step.name).predict
    if predict is None:
        raise ValueError(f"the step type {step.name!r} has no `predict` for its custom steps")
    sources = Sources(level, step.channel, step.phase, step.data, step.version)
    try:
        prediction = np.asarray(predict(sources))
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"the step type {step.name!r} cannot predict: {error!r}") from error
    if prediction.shape != target.shape or prediction.dtype.kind not in "iu":
        raise ValueError(
            f"the step type {step.name!r} must predict integers of shape {target.shape}, "
            f"not {prediction.dtype} of shape {prediction.shape}"
        )
    (np.add if inverse else np.subtract)(target, prediction.astype(target.dtype), out=target)


def require_plugins(plan: Table) -> RunCustom:
    """What runs a file's custom steps. Raises `OSError` unless all of them can be run here."""
    for name, provider, version, _ in (own for k in plan.levels for own in k.customs.values()):
        origin = f"the plugin {provider[:64]!r}"
        if provider == registry.LOCAL:
            origin = "a type that the program which saved it had registered"
        needs = (
            f"this EZW file needs the lifting step {name[:64]!r}, version {version}, from {origin}"
        )
        try:
            step_type = registry.find(name)
        except ValueError as clash:
            raise UnsupportedFileError(f"{needs}, but {clash}") from None
        if step_type is None or step_type.predict is None:
            raise UnsupportedFileError(f"{needs}, which is not installed")
        if step_type.version < version:
            raise UnsupportedFileError(f"{needs}; upgrade from version {step_type.version}")
    return run_custom


def with_reaches(plan: Table) -> Table:
    """With the reach that each installed type declares. `require_plugins` tells of the others."""
    reaches = {}
    for name in {name for steps in plan.levels for name, *_ in steps.customs.values()}:
        with suppress(ValueError):
            reaches[name] = getattr(registry.find(name), "reach", None)
    return plan._replace(reaches=reaches)
