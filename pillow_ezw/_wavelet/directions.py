"""When a picture is coded a second time, with the directional wavelet."""

from .._base.payload import Samples, Settings
from .._base.records import replace
from .._designers.directional import LEAST_SIDE
from .._host import recipe
from .._host.builtin import DIRECTIONAL
from .effort import EFFORTS

# A lossy coding has to have this much less error, or 0.02 dB, to be worth its slower decoding.
MARGIN = 1.005


def second_settings(samples: Samples, settings: Settings, step: float | None) -> Settings | None:
    """Lossy slopes are chosen for a quantiser `step`, which only the first coding has found."""
    if settings.lifting is None:
        if not EFFORTS[settings.effort].search:
            return None
    elif not (step and DIRECTIONAL in recipe.parse(settings.lifting).types):
        return None
    if min(samples.shape[:2]) < LEAST_SIDE:
        return None
    return replace(settings, lifting=settings.lifting or DIRECTIONAL, step=step)
