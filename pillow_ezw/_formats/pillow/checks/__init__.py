"""For each of Pillow's readers, what tells from a file's own header whether it gave the data."""

from collections.abc import Iterator

from PIL import Image

from ...data import Data
from ...losses import Loss, less
from . import avif, bitmaps, fits, gif, jpeg, jpeg2000, png, science, textures, webp
from .reader import Reader


class _Unknown(Reader):
    def check_file(self) -> Iterator[Loss]:
        yield less(f"nothing shows that the {self.image.format} reader gives all of a file's data")


READERS: dict[str | None, type[Reader]] = {
    **dict.fromkeys(("DCX", "GBR", "IMT", "MSP", "PCX", "PIXAR", "XBM", "XVThumb"), Reader),
    **dict.fromkeys(("BMP", "DIB"), bitmaps.Bmp),
    **dict.fromkeys(("EPS", "WMF"), bitmaps.Drawing),
    "AVIF": avif.Avif,
    "BLP": textures.Blp,
    "CUR": textures.Cur,
    "DDS": textures.Dds,
    "FITS": fits.Fits,
    "FLI": bitmaps.Fli,
    "FTEX": textures.Ftex,
    "GIF": gif.Gif,
    "ICNS": textures.Icns,
    "ICO": textures.Ico,
    "IM": science.Im,
    "IPTC": bitmaps.Iptc,
    "JPEG": jpeg.Jpeg,
    "JPEG2000": jpeg2000.Jpeg2000,
    "MCIDAS": science.McIdas,
    "MPO": jpeg.Mpo,
    "PCD": bitmaps.PhotoCd,
    "PNG": png.Png,
    "PPM": science.Netpbm,
    "PSD": bitmaps.Psd,
    "QOI": bitmaps.Qoi,
    "SGI": bitmaps.Sgi,
    "SPIDER": science.Spider,
    "SUN": bitmaps.Sun,
    "TGA": bitmaps.Tga,
    "WEBP": webp.WebP,
    "XPM": bitmaps.Xpm,
}


def open_reader(data: Data) -> Reader:
    image = Image.open(data.file)
    # A third party's plugin can take over the name of one of Pillow's formats.
    known = type(image).__module__.startswith("PIL.") and image.format in READERS
    return (READERS[image.format] if known else _Unknown)(image, data)
