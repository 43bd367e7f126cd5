"""Codes a frame to a quality, a guarantee or a size, keeping alpha and non-finite floats exact."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .._base.errors import CapTooSmallError
from .._base.options import Options
from .._base.payload import Samples, Target
from .._container.header import Frame, Part, Role
from . import floats
from .bounded import within
from .exact import code_exact, exact_alpha, specials_part
from .parts import PartCoder, full_scale
from .picture import Picture


class LossyCoder:
    """Does once what no byte cap changes, so that a frame can be tried at several sizes."""

    def __init__(self, picture: Picture, options: Options) -> None:
        self._picture = picture
        self._options = options
        self._coder = PartCoder(Role.PICTURE, options, picture.kind.colour)
        self._frame = picture.frame
        self._loose_alpha: Samples | None = None
        self._off_grid = False  # the integers are up to one unit from the floats
        if picture.kind.dtype == "float32":
            finite, specials = floats.split_specials(picture.samples)
            self._samples, grid = floats.to_grid(finite)
            on_grid = floats.from_grid(self._samples, grid)
            self._off_grid = not np.array_equal(on_grid.view(np.int32), finite.view(np.int32))
            parts = specials_part(specials, options)
            self._frame = replace(self._frame, grid=grid, parts=parts)
            return
        self._samples, alpha = picture.split(picture.integers())
        if options.alpha_quality is None or alpha is None or alpha.min() == alpha.max():
            self._frame = replace(self._frame, parts=exact_alpha(alpha, options))
        else:
            self._loose_alpha = alpha

    def code(self, room: int | None) -> Frame:
        """A frame of at most `room` bytes, which `max_error` does not heed."""
        if self._options.max_error is not None:
            return self._bounded(self._options.max_error)
        target = self._target()
        if target is None:
            exact = code_exact(self._picture, self._options)
            if room is None or exact.size <= room:
                return exact
            target = Target()
        fixed = self._frame.size
        try:
            parts, whole = self._parts(target, None if room is None else room - fixed)
        except CapTooSmallError as error:
            raise CapTooSmallError(fixed + error.least) from None
        return self._with(parts, lossless=whole and not self._off_grid)

    def _with(self, parts: tuple[Part, ...], lossless: bool) -> Frame:
        ordered = sorted((*self._frame.parts, *parts), key=lambda part: part.role)
        return replace(self._frame, parts=tuple(ordered), lossless=lossless)

    def _bounded(self, max_error: float) -> Frame:
        units = min(max_error / 2.0 ** (self._frame.grid or 0), 2.0**32)
        bound = math.floor(units) - self._off_grid
        if bound < 1:
            return code_exact(self._picture, self._options)
        return self._with(within(self._coder, self._samples, bound), lossless=False)

    def _target(self) -> Target | None:
        """None if the guarantee is finer than the grid of the floats."""
        peak, psnr = full_scale(self._samples), self._options.psnr
        if psnr is None:
            return Target(quality=self._options.quality, peak=peak)
        # Off the grid, the true range may be a unit less and each error a unit more.
        deviation = (peak - self._off_grid) * 10 ** (-psnr / 20) - self._off_grid
        return Target(mse=deviation**2 * (1 - 1e-9), peak=peak) if deviation > 0 else None

    def _parts(self, target: Target, room: int | None) -> tuple[tuple[Part, ...], bool]:
        if self._loose_alpha is None:
            picture, whole = self._coder.lossy(self._samples, target, room)
            return (picture,), whole
        # Alpha takes at most a channel's share of the room, and gives way if the picture needs it.
        share = None if room is None else room // self._picture.kind.channels
        alpha, alpha_whole = self._alpha(self._loose_alpha, share)
        try:
            left = None if room is None else room - alpha.size
            picture, whole = self._coder.lossy(self._samples, target, left)
        except CapTooSmallError as error:
            alpha, alpha_whole = self._alpha(self._loose_alpha, 0)
            if room is None or room < alpha.size + error.least:
                raise CapTooSmallError(alpha.size + error.least) from None
            picture, whole = self._coder.lossy(self._samples, target, room - alpha.size)
        return (picture, alpha), whole and alpha_whole

    def _alpha(self, alpha: Samples, room: int | None) -> tuple[Part, bool]:
        """At `alpha_quality` within `room`, or as small as can be; exact if that is smaller."""
        coder = PartCoder(Role.ALPHA, self._options)
        target = Target(quality=self._options.alpha_quality, peak=full_scale(alpha))
        try:
            part, whole = coder.lossy(alpha, target, room)
        except CapTooSmallError as error:
            part, whole = coder.lossy(alpha, target, error.least)
        if coder.may_be_flat(alpha):
            flat = coder.dictionary(alpha, smooth=True)
            if flat.size <= part.size:
                return flat, True
        return part, whole
