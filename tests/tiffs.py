"""Seeded TIFFs, written by tifffile, over the layouts that scientific programs use."""

import random
import re
import struct
from dataclasses import dataclass

import numpy as np
import tifffile

TYPES = ("?", "u1", "u1", "u1", "i1", "u2", "u2", "i2", "u4", "i4", "i8", "f2", "f4", "f4", "f8")
COMPRESSIONS = (None, None, None, "zlib", "lzw", "packbits", "lzma", "zstd")
# The photometric interpretation, its bands, and the kinds of the bands after those.
COLOURS = (
    *[("minisblack", 1, ())] * 10,
    *[("rgb", 3, ())] * 3,
    ("miniswhite", 1, ()),
    ("minisblack", 1, ("unassalpha",)),
    ("minisblack", 1, ("assocalpha",)),
    ("minisblack", 1, ("unspecified",)),
    ("minisblack", 1, ("unspecified",) * 4),
    ("rgb", 3, ("unassalpha",)),
    ("rgb", 3, ("assocalpha",)),
    ("rgb", 3, ("unspecified",)),
    ("rgb", 3, ("unassalpha", "unspecified")),
    ("separated", 4, ()),
    ("separated", 4, ("unspecified",)),
)
STACKINGS = ("pages", "pages", "pages", "truncated", "volume", "subifds", "bare", "ome")
PAGE_FACTS = ("description", "resolution", "photometric", "extrasamples")


@dataclass(frozen=True)
class Specimen:
    """`planes` has the shape (planes, height, width, bands), however the file lays them out."""

    planes: np.ndarray
    stacking: str
    file: dict
    page: dict

    def __str__(self):
        return f"{self.planes.dtype} {self.planes.shape} {self.stacking} {self.file} {self.page}"

    def write(self, path):
        """Writes the file, and checks that tifffile reads the same samples from it."""
        stored = self.planes
        if stored.shape[-1] == 1:
            stored = stored[..., 0]
        elif self.page["planarconfig"] == "separate":
            stored = np.moveaxis(stored, -1, 0 if self.stacking == "volume" else 1)
        with tifffile.TiffWriter(path, **self.file) as writer:
            if self.stacking == "subifds":
                for index, plane in enumerate(stored):
                    writer.write(plane, subifds=None if index else len(stored) - 1, **self.page)
            else:
                flags = {"truncated": {"truncate": True}, "volume": {"volumetric": True}}
                flags["bare"] = {"metadata": None}
                whole = stored[0] if self.stacking == "picture" else stored
                writer.write(whole, **flags.get(self.stacking, {}), **self.page)
        with tifffile.TiffFile(path) as file:
            read = np.concatenate([series.asarray().ravel() for series in file.series])
        np.testing.assert_array_equal(read, stored.ravel())


def samples(rng, dtype, shape):
    """Noise over the whole range of the type, so that any misreading changes it."""
    if dtype.kind == "b":
        return rng.random(shape) < 0.5
    if dtype.kind == "f":
        return (rng.standard_normal(shape) * 1000).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def specimen(seed):
    pick = random.Random(seed).choice
    photometric, colours, extra = pick(COLOURS)
    bands = colours + len(extra)
    dtype = np.dtype(pick(TYPES if bands == 1 else ("u1",) * 20 + TYPES[1:]))
    count = pick((1, 1, 2, 3))
    stacking = pick(STACKINGS) if count > 1 else "pages"
    page = {"photometric": photometric, "extrasamples": extra or None}
    page["planarconfig"] = pick(("contig", "separate")) if bands > 1 else None
    if stacking == "truncated" and dtype.kind == "b":
        stacking = "pages"
    if stacking != "truncated":
        page |= pick(({}, {"rowsperstrip": 5}, {"tile": (16, 16)}, {"tile": (32, 48)}))
        page["compression"] = pick(COMPRESSIONS)
        if page["compression"] and dtype.kind != "b" and dtype != "i8":
            page["predictor"] = pick((False, True))
    file = {"byteorder": pick("<<>"), "bigtiff": pick((False, False, False, True))}
    if stacking == "ome" and dtype not in ("i8", "f2"):
        file["ome"] = True
    if count == 1:
        stacking = pick(("pages", "bare", "picture"))
    page["resolution"] = pick((None, (300, 300), (1 / 0.325, 1 / 0.65)))
    page["resolutionunit"] = pick((1, 2, 3)) if page["resolution"] else None
    if "ome" not in file:
        page["description"] = pick((None, None, "a note"))
    shape = (count, pick((16, 19)), pick((21, 32)), bands)
    return Specimen(samples(np.random.default_rng(seed), dtype, shape), stacking, file, page)


def describe(path):
    """All that a trip through .ezw has to give back, as tifffile reads it."""
    with tifffile.TiffFile(path) as file:
        return [
            {
                "samples": series.asarray().tobytes(),
                **{name: getattr(series, name) for name in ("shape", "dtype", "axes")},
                **{name: getattr(series.keyframe, name) for name in PAGE_FACTS},
            }
            for series in file.series
        ]


# How samples are cut up and compressed, which a copy does in its own way.
STORAGE = {256, 257, 259, 266, 273, 278, 279, 284, 292, 293, 317, 322, 323, 324, 325, 330, 347, 530}
STORAGE |= {32997, 32998, 50674}
NESTED = {34665, 34853, 40965}


def tags_at(file, offset, nested=False):
    """By tifffile's parser of tags: each one's code, type, count and little-endian bytes."""
    handle, form = file.filehandle, file.tiff
    handle.seek(offset)
    (count,) = struct.unpack(form.tagnoformat, handle.read(form.tagnosize))
    found = []
    for index in range(count):
        handle.seek(offset + form.tagnosize + index * form.tagsize)
        code, kind, length, place = struct.unpack(form.tagheaderformat, handle.read(form.tagsize))
        values, letter = tifffile.TIFF.DATA_FORMATS[kind]
        dtype = np.dtype(file.byteorder + letter.replace("s", "B"))
        if (size := length * int(values) * dtype.itemsize) > len(place):
            handle.seek(struct.unpack(form.offsetformat, place)[0])
            place = handle.read(size)
        numbers = np.frombuffer(place[:size], dtype)
        if code in NESTED:
            found += [
                ((code, *path), *rest) for path, *rest in tags_at(file, int(numbers[0]), True)
            ]
        elif nested or code not in STORAGE:
            found.append(((code,), kind, length, numbers.astype(f"<{dtype.char}").tobytes()))
    return found


def directories(path):
    """Whether each is a reduced copy, and its tags."""
    with tifffile.TiffFile(path) as file:
        pages = [each for page in file.pages for each in (page, *(page.pages or ()))]
        pages = [page.aspage() for page in pages]
        return [(page.is_reduced, tags_at(file, page.offset)) for page in pages]


def unaccounted(source, copy, warnings):
    """The tags of the source that the copy lacks, or has otherwise, and that no warning names."""
    named = {int(code) for code in re.findall(r"\d+", warnings.partition("TIFF tag")[2])}
    returned = [found for _, found in directories(copy)]
    main, lost = returned[0], []
    for reduced, found in directories(source):
        if reduced:
            found = [tag for tag in found if tag[0][0] not in (254, 258, 262, 277, 338, 339)]
            lost += [] if "the reduced copies" in warnings else ["a reduced copy"]
        kept = main if reduced else returned.pop(0)
        lost += [tag for tag in found if tag not in kept and tag[0][-1] not in named]
    return lost
