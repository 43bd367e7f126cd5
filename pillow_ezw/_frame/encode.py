"""Chooses between the exact and the lossy coding of a frame."""

from .._base.errors import CapTooSmallError
from .._base.options import Options
from .._container.header import Frame
from .exact import code_exact, has_shortcut
from .lossy import LossyCoder
from .picture import Picture


class FrameCoder:
    """Codes one picture, at as many sizes as the sharing of a byte cap asks for."""

    def __init__(self, picture: Picture, options: Options) -> None:
        kind = picture.kind
        aimed = options.lossy or (kind.alpha and options.alpha_quality is not None)
        may_lose = kind.continuous and (aimed or (options.capped and not options.strict))
        self._exact_if_it_fits = not aimed
        self._lossy = LossyCoder(picture, options) if may_lose else None
        # The wavelet coder finds out by itself when its own exact coding fits a cap.
        unseen = kind.dtype == "float32" and not aimed
        tried = not may_lose or unseen or has_shortcut(picture, options)
        self._exact = code_exact(picture, options) if tried else None

    def code(self, room: int | None = None) -> Frame:
        """The best frame of at most `room` bytes, or `CapTooSmallError` with the least room."""
        exact = self._exact
        if exact and self._exact_if_it_fits and (room is None or exact.size <= room):
            return exact
        candidates, leasts = [exact] if exact else [], []
        if self._lossy:
            try:
                candidates.append(self._lossy.code(room))
            except CapTooSmallError as error:
                leasts.append(error.least)
        best = min(candidates, key=lambda frame: frame.size, default=None)
        if best and (room is None or best.size <= room):
            return best
        raise CapTooSmallError(min(leasts + [frame.size for frame in candidates]))
