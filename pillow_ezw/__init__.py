"""An embedded wavelet image format for Pillow.

Importing this package lets `Image.open` and `Image.save` handle `.ezw`. `encode`, `decode`,
`truncate` and `inspect` do the same for arrays and bytes, and `open` and `write` for arrays
that are larger than memory. NumPy, the plugins and the compiled kernels load at first use.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from ._base.errors import (
    CapTooSmallError,
    DamagedFileError,
    LimitError,
    TruncatedFileError,
    UnsupportedFileError,
)
from ._base.startup import after_import as _after_import
from ._libraries import register_with_imageio as _register_with_imageio
from ._pillow.plugin import register

# Without `open`, which a star import would put in place of Python's own.
__all__ = [
    "CapTooSmallError",
    "DamagedFileError",
    "FileInfo",
    "FrameInfo",
    "LimitError",
    "PartInfo",
    "TruncatedFileError",
    "UnsupportedFileError",
    "convert",
    "decode",
    "encode",
    "inspect",
    "register",
    "truncate",
    "write",
]

_SUBMODULES = ("analysis", "iiif", "lifting", "testing")
_HOMES = {
    **dict.fromkeys(("decode", "inspect", "open"), "_reader.api"),
    **dict.fromkeys(("encode", "truncate", "write"), "_writer.api"),
    **dict.fromkeys(("FileInfo", "FrameInfo", "PartInfo"), "_reader.inspection"),
    "convert": "_formats.api",
}

if TYPE_CHECKING:
    from ._formats.api import convert
    from ._reader.api import decode, inspect
    from ._reader.api import open as open
    from ._reader.inspection import FileInfo, FrameInfo, PartInfo
    from ._writer.api import encode, truncate, write

    __version__: str
else:

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _import_module(f"{__name__}.{name}")
        if name == "__version__":
            return _import_module("importlib.metadata").version("pillow-ezw")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES, *_SUBMODULES})


register()
_after_import("imageio", _register_with_imageio)
