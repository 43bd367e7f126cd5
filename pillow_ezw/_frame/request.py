"""What a reader asks of the stages."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .._base.payload import (
    Array,
    Body,
    Box,
    FindHoles,
)
from .._base.records import record, replace
from .._container.frames import Frame, Part, Role


@record
class Request:
    """`box` of the part `role`, halved `reduce` times, as `channels` channels of `dtype`."""

    frame: Frame
    parts: Mapping[Role, tuple[Part, Body]]
    reduce: int
    box: Box
    threads: int
    dtype: str
    channels: int
    role: Role = Role.PICTURE
    key: Array | None = None  # the same box of the frame that this one refers to
    holes: FindHoles | None = None
    out: Array | None = None

    def array(self) -> Array:
        """Where the samples are to go."""
        if self.out is not None:
            return self.out
        left, top, right, bottom = self.box
        if self.frame.planes == 1:
            return np.empty((bottom - top, right - left, self.channels), self.dtype)
        return np.empty((self.channels, bottom - top, right - left), self.dtype).transpose(1, 2, 0)

    def into(self, samples: Array, chosen: slice, **changes: Any) -> Request:
        """A request for some channels alone, which go to their place in `samples`."""
        out, find = samples[..., chosen], self.holes
        holes = find and (lambda reduce, box: find(reduce, box)[..., chosen])
        return replace(self, out=out, channels=out.shape[2], holes=holes, **changes)

    def of(self, dtype: str, **changes: Any) -> Request:
        """A request for other samples, which get an array of their own."""
        return replace(self, dtype=dtype, out=None, **changes)


Inverse: TypeAlias = Callable[[Request], Array]
