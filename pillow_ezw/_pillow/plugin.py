"""Registers the format with Pillow. The codec is imported at first use, so this costs nothing."""

from typing import IO, TYPE_CHECKING

from PIL import Image

from .._base.signature import MAGIC

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile


def _open(file: IO[bytes], filename: str | bytes | None = None) -> "ImageFile":
    from .opening import EzwImageFile

    return EzwImageFile(file, filename)


def _accept(prefix: bytes) -> bool:
    return prefix.startswith(MAGIC)


def _save(image: Image.Image, file: IO[bytes], filename: str | bytes) -> None:
    from .saving import save

    save(image, file, all_frames=False)


def _save_all(image: Image.Image, file: IO[bytes], filename: str | bytes) -> None:
    from .saving import save

    save(image, file, all_frames=True)


def register() -> None:
    """Makes Pillow open and save `.ezw`. Importing `pillow_ezw` calls this."""
    Image.register_open("EZW", _open, _accept)
    Image.register_save("EZW", _save)
    Image.register_save_all("EZW", _save_all)
    Image.register_extension("EZW", ".ezw")
    Image.register_mime("EZW", "image/x-ezw")
