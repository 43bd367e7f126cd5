"""The compiled kernels, in the build that suits this processor."""

import os
from importlib.util import find_spec
from typing import TYPE_CHECKING

from .._core import _runtime  # noqa: F401 (the kernels import it, where no freezing tool can see)
from .._core.cpu import has_simd

VECTORISED = (
    has_simd()
    and os.environ.get("PILLOW_EZW_SIMD", "").lower() != "off"
    and find_spec(".._core.zerotree_simd", __package__) is not None  # not every build has them
)

if TYPE_CHECKING or not VECTORISED:
    from .._core import fit, lift, pixels, zerotree
else:
    from .._core import fit_simd as fit
    from .._core import lift_simd as lift
    from .._core import pixels_simd as pixels
    from .._core import zerotree_simd as zerotree

__all__ = ["VECTORISED", "fit", "lift", "pixels", "zerotree"]
