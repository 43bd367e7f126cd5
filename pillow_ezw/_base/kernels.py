"""The compiled kernels, in the build that suits this processor."""

import os
from importlib.util import find_spec
from typing import TYPE_CHECKING

from .._core.cpu import has_avx512, has_simd

_MOST = os.environ.get("PILLOW_EZW_SIMD", "").lower()


def _is_built(name: str) -> bool:
    return find_spec(f".._core.{name}", __package__) is not None


VECTORISED = has_simd() and _MOST != "off" and _is_built("zerotree_simd")

if TYPE_CHECKING or not VECTORISED:
    from .._core import fit, lift, network, pixels, readout, tails, zerotree
else:
    from .._core import fit_simd as fit
    from .._core import lift_simd as lift
    from .._core import pixels_simd as pixels
    from .._core import readout_simd as readout
    from .._core import tails_simd as tails

    if has_avx512() and _MOST != "avx2" and _is_built("zerotree_avx512"):
        from .._core import network_avx512 as network
        from .._core import zerotree_avx512 as zerotree
    else:
        from .._core import network_simd as network
        from .._core import zerotree_simd as zerotree

__all__ = ["VECTORISED", "fit", "lift", "network", "pixels", "readout", "tails", "zerotree"]
