"""imageio's plugin for `.ezw`. It leaves to the Pillow plugin all that Pillow keeps as it is."""

from collections.abc import Iterator
from io import BytesIO
from typing import Any, cast

import numpy as np
from imageio.core.request import URI_BYTES, InitializationError, IOMode, Request
from imageio.core.v3_plugin_api import ImageProperties, PluginV3
from imageio.plugins.pillow import PillowPlugin

from .._base.signature import MAGIC
from .._formats.npy import default_axes
from .._reader import api
from .._writer.api import OPTIONS, encode

_GREY_TYPES = ("bool", "uint8", "uint16", "int32", "float32")  # that Pillow has a mode for
_OF_PILLOW = ("mode", "is_batch", "bits", "fps", "rotate", "apply_gamma", "pilmode")


def _is_picture(shape: tuple[int, ...], dtype: np.dtype[Any]) -> bool:
    if len(shape) == 2:
        return dtype.name in _GREY_TYPES
    return len(shape) == 3 and shape[2] in (2, 3, 4) and dtype == np.uint8


class EzwPlugin(PluginV3):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._pillow: PillowPlugin | None = None
        self._unwritten: tuple[Any, dict[str, Any]] | None = None
        if request.mode.io_mode == IOMode.write:
            if (request.extension or request.format_hint) != ".ezw":
                raise InitializationError("the extension is not .ezw")
            return
        if not request.firstbytes.startswith(MAGIC):
            raise InitializationError("it is not an EZW file")
        self._start = request.get_file().tell()
        self._info = api.inspect(self._file())
        plane = self._open(0)
        self._is_array = bool(self._info.axes) or not _is_picture(plane.shape, plane.dtype)

    def _file(self) -> Any:
        (file := self.request.get_file()).seek(self._start)
        return file

    def _open(self, index: int | None) -> Any:
        return api.open(self._file(), frame=index, cache_bytes=0)

    def _through_pillow(self) -> PillowPlugin:
        if self._pillow is None:
            if self.request.mode.io_mode == IOMode.read:
                self._file()
            self._pillow = PillowPlugin(self.request)
        return self._pillow

    def _by_pillow(self, options: dict[str, Any]) -> bool:
        return not self._is_array or any(options.get(name) for name in _OF_PILLOW)

    def read(self, *, index: Any = None, **options: Any) -> Any:
        """Without an `index`, a stack comes whole. With `...`, its planes come along one axis."""
        if self._by_pillow(options):
            return self._through_pillow().read(index=index, **options)
        return np.stack(list(self.iter())) if index is ... else self._open(index)[...]

    def iter(self, **options: Any) -> Iterator[Any]:
        if self._by_pillow(options):
            yield from self._through_pillow().iter(**options)
        elif self._info.axes:
            stack = api.open(self._file())
            yield from map(stack.__getitem__, np.ndindex(stack.shape[: stack.axes.rindex("YX")]))
        else:
            yield from (self._open(index)[...] for index in range(len(self._info.frames)))

    def properties(self, index: Any = None) -> ImageProperties:
        if not self._is_array:
            return self._through_pillow().properties(index)
        array, count = self._open(0 if index is ... else index), len(self._info.frames)
        if index is ...:
            return ImageProperties((count, *array.shape), array.dtype, count, is_batch=True)
        return ImageProperties(array.shape, array.dtype)

    def metadata(self, index: Any = None, exclude_applied: bool = True) -> dict[str, Any]:
        if self._info.mode:
            return self._through_pillow().metadata(index, exclude_applied)
        return dict(self._info.frames[0 if index in (None, ...) else index].metadata)

    def write(self, ndimage: Any, **options: Any) -> bytes | None:
        """Several calls make frames, as with Pillow. So an array waits until the file is closed."""
        if self._unwritten:
            first, self._unwritten = self._unwritten, None
            self._through_pillow().write(first[0], **first[1])
        samples = np.asarray(ndimage)
        picture = _is_picture(samples.shape, samples.dtype) and "axes" not in options
        frames = isinstance(ndimage, list) or "duration" in options
        if self._pillow or picture or frames or options.keys() & _OF_PILLOW:
            return self._through_pillow().write(ndimage, **options)
        self._unwritten = samples, options
        if self.request._uri_type != URI_BYTES:
            return None
        self._flush()
        return cast(BytesIO, self.request.get_file()).getvalue()

    def _flush(self) -> None:
        if self._unwritten:
            (samples, options), self._unwritten = self._unwritten, None
            known = {name: value for name, value in options.items() if name in OPTIONS}
            data = encode(samples, **{"axes": default_axes(samples.shape), **known})
            self.request.get_file().write(data)

    def close(self) -> None:
        try:
            self._flush()
        finally:
            (self._pillow.close if self._pillow else self.request.finish)()

    def __del__(self) -> None:
        """The base class would finish a request that another plugin is yet to be offered."""
