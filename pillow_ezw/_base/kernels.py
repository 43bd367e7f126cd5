"""The compiled kernels, in the build that suits this processor."""

import os
from importlib.util import find_spec
from typing import TYPE_CHECKING

from .._core import _runtime  # noqa: F401 (the kernels import it, where no freezing tool can see)
from .._core.cpu import has_avx2

VECTORISED = (
    has_avx2()
    and os.environ.get("PILLOW_EZW_SIMD", "").lower() != "off"
    and find_spec(".._core.zerotree_avx2", __package__) is not None  # not every build has them
)

if TYPE_CHECKING or not VECTORISED:
    from .._core import fit, lift, pixels, zerotree
else:
    from .._core import fit_avx2 as fit
    from .._core import lift_avx2 as lift
    from .._core import pixels_avx2 as pixels
    from .._core import zerotree_avx2 as zerotree

__all__ = ["VECTORISED", "fit", "lift", "pixels", "zerotree"]
