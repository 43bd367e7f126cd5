"""Generated pictures, and short ways to send them through Pillow."""

import io
import math

import numpy as np
from PIL import Image, ImageDraw

import pillow_ezw

pillow_ezw.register()

MODES = (
    *("1", "L", "LA", "La", "P", "PA", "RGB", "RGBA", "RGBa", "RGBX", "CMYK", "YCbCr", "LAB"),
    *("HSV", "I", "F", "I;16", "I;16L", "I;16B", "I;16N"),
)
CONTINUOUS_MODES = tuple(mode for mode in MODES if mode not in ("1", "P", "PA"))


def field(height, width, channels, seed=0):
    """Values from 0 to 1 with a photograph's falling spectrum, grain and related channels."""
    rng = np.random.default_rng(seed)
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width)) + 0.01
    spectrum = np.fft.rfft2(rng.normal(size=(channels + 1, height, width))) / frequency**1.6
    layers = np.fft.irfft2(spectrum, (height, width))
    mixed = (layers[:1] + 0.3 * layers[1:]).transpose(1, 2, 0)
    mixed += rng.normal(scale=0.03 * mixed.std(), size=mixed.shape)
    return (mixed - mixed.min()) / (np.ptp(mixed) or 1)


def photo(height=64, width=80, channels=3, dtype="uint8", span=(0, 255), seed=0):
    """One channel gives two dimensions."""
    samples = (span[0] + field(height, width, channels, seed) * (span[1] - span[0])).astype(dtype)
    return samples[..., 0] if channels == 1 else samples


def rings(height=96, width=112, channels=1):
    """A photograph under fine stripes that run in every direction."""
    y, x = np.ogrid[:height, :width]
    stripes = 50 * np.sin(1.5 * np.hypot(y - 0.4 * height, x - 0.55 * width))
    plain = photo(height, width, channels, float, (60, 195))
    return (plain + (stripes if channels == 1 else stripes[..., None])).astype(np.uint8)


def graphic(height=120, width=160, mode="RGB"):
    """Flat panels and lines of text, as on a screen."""
    image = Image.new("RGBA", (width, height), (250, 250, 250, 255))
    draw = ImageDraw.Draw(image)
    for line, top in enumerate(range(2, height, 24)):
        panel = (line * 40 % 256, 90, 200, 255 - line % 2 * 128)
        draw.rectangle((width // 2, top, width - 1, top + 14), panel)
        draw.text((3, top), f"line {line} of text", (20, 20, 20, 255))
    return np.asarray(image.convert(mode))


def disc(height, width):
    """An alpha channel: opaque in the middle, clear in the corners."""
    y, x = np.ogrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
    return np.where(x * x + y * y < 0.8, 255, 0).astype(np.uint8)


def image_of(mode, size=(45, 37), seed=0):
    """A photograph-like image of any mode."""
    width, height = size
    if mode == "F":
        return Image.fromarray(photo(height, width, 1, "float32", (-3, 900), seed))
    if mode == "I":
        return Image.fromarray(photo(height, width, 1, "int32", (-70_000, 900_000), seed))
    if mode.startswith("I;16"):
        order = {"B": ">", "N": "="}.get(mode[-1], "<")
        samples = photo(height, width, 1, f"{order}u2", (900, 5000), seed)
        return Image.frombytes(mode, size, samples.tobytes())
    if mode == "1":
        return Image.fromarray(photo(height, width, 1, seed=seed) > 128)
    count = Image.getmodebands(mode)
    samples = np.atleast_3d(photo(height, width, count, seed=seed))
    if mode == "LAB":
        return Image.merge(mode, [Image.fromarray(samples[..., band]) for band in range(count)])
    image = Image.frombytes(mode, size, samples.tobytes())
    if mode in ("P", "PA"):
        image.putpalette(np.random.default_rng(seed).bytes(768))
    return image


def values(image):
    """What `getpixel` gives, as (height, width, bands)."""
    if len(image.getbands()) > 1:
        return np.dstack([np.asarray(band) for band in image.split()])
    return np.atleast_3d(np.asarray(image))


def saved(image, **options):
    file = io.BytesIO()
    image.save(file, "EZW", **options)
    return file.getvalue()


def opened(data):
    return Image.open(io.BytesIO(data))


def psnr(original, decoded, peak=255):
    error = np.mean((np.asarray(original, float) - np.asarray(decoded, float)) ** 2)
    return 10 * math.log10(peak**2 / error) if error else math.inf


def on_white(samples):
    """What shows of a picture whose last channel is alpha."""
    full = np.iinfo(samples.dtype).max
    opacity = samples[..., -1:] / full
    return samples[..., :-1] * opacity + full * (1 - opacity)


def assert_same_bits(actual, expected):
    assert actual.shape == expected.shape
    assert actual.dtype == expected.dtype.newbyteorder("=")
    if expected.dtype == bool:
        np.testing.assert_array_equal(actual, expected)
    else:
        assert actual.tobytes() == expected.astype(actual.dtype).tobytes()


def volume(depth=20, height=40, width=48, dtype="uint16", span=(100, 3000), seed=0):
    """Planes that change slowly from one to the next, under grain of their own."""
    first, second, third = field(height, width, 3, seed).transpose(2, 0, 1)
    turns = np.linspace(0, 2, depth)[:, None, None]
    planes = first + np.sin(turns) * (second - first) + np.cos(turns) * (third - first)
    planes += np.random.default_rng(seed).normal(scale=0.002, size=planes.shape)
    planes = (planes - planes.min()) / np.ptp(planes)
    return (span[0] + planes * (span[1] - span[0])).astype(dtype)


def islands(height, width, share=0.4, seed=5):
    """True for that share of a picture, in regions with ragged coasts."""
    heights = field(height, width, 1, seed)[..., 0]
    smooth = sum(np.roll(heights, (y, x), (0, 1)) for y in range(3) for x in range(3))
    return smooth < np.quantile(smooth, share)


def raw_mosaic(height, width, dtype="uint16"):
    """What a sensor sees through a Bayer filter."""
    gains = np.tile([[0.45, 1], [1, 0.6]], (height, width))[:height, :width]
    return (256 + photo(height, width, 1, float, (500, 3500)) * gains).astype(dtype)


def moving_box(count, still):
    """Frames of an animation in which a small square crosses a picture."""
    frames = [still.copy() for _ in range(count)]
    for index, frame in enumerate(frames):
        frame[8:14, index : index + 6] = index
    return frames


def edges(height, width, channels=3, peak=255, seed=0):
    """Overlapping discs with soft edges, and a little grain: what no linear predictor follows."""
    random, (y, x) = np.random.default_rng(seed), np.indices((height, width))
    picture = np.zeros((height, width, channels))
    for _ in range(height * width // 900 + 4):
        top, left, radius = random.uniform((0, 0, 6), (height, width, 40))
        inside = np.clip((radius - np.hypot(y - top, x - left)) / 2.5, 0, 1)[..., None]
        picture += inside * (
            random.uniform(0.2, 0.8) + random.uniform(-0.1, 0.1, channels) - picture
        )
    picture = np.rint(peak * (picture + random.normal(0, 0.001, picture.shape)).clip(0, 1))
    return picture.astype("u1" if peak < 256 else "u2").squeeze()
