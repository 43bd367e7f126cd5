"""When a lossy picture is coded again with another wavelet, so that the better file can be kept."""

from .._base.payload import Samples, Settings
from .._base.records import replace
from .._designers.directional import LEAST_SIDE
from .._host import recipe
from .._host.builtin import DIRECTIONAL

# A lossy rival has to have this much less error, or 0.02 dB, to be worth its slower decoding.
MARGIN = 1.005


def rivals(samples: Samples, settings: Settings, step: float) -> list[Settings]:
    """Of a first coding that has a recipe, or whose effort searches.

    Slopes are chosen for a quantiser `step`, which only that coding has found.
    """
    found = []
    if settings.lifting is not None:
        if DIRECTIONAL not in recipe.parse(settings.lifting).types:
            return []
    elif samples.itemsize == 1:  # by name it has 32-bit levels, which fine steps repay
        found.append(replace(settings, lifting="cdf97"))
    if min(samples.shape[:2]) >= LEAST_SIDE:
        found.append(replace(settings, lifting=settings.lifting or DIRECTIONAL, step=step))
    return found
