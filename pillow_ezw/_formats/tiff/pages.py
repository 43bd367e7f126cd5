"""Walks through a TIFF's directories, and accounts for every tag and every byte of the file."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from PIL import TiffTags
from PIL.ExifTags import Base

from ..._base.limits import MAX_PLANES
from ..losses import Loss, counted, dropped, less
from ..model import Array
from . import tags
from .directories import SIGNATURES, UNREAD, Directory, Entry, Tiff
from .series import Series
from .tags import Tags

_REDUCED, _OLD_REDUCED = 1, 2
_PIECE = 1 << 20
_OF_A_COPY = {*tags.LAYOUT, Base.NewSubfileType, Base.SubfileType}
# tifffile writes these tags' values again with each page, and points to those of the first.
_SPARE = {*tags.LAYOUT, *tags.RESOLUTION, *tags.YCBCR, Base.ColorMap}
_SPARE |= {Base.StripByteCounts, Base.TileByteCounts}
_LONGEST_SPARE, _MOST_SPARE, _MOST_KINDS = 1 << 14, 64, 16
# What some programs put right after the header.
_HEADERS = {
    (54773648).to_bytes(4, "little"): "Micro-Manager's header and index",
    (117637889).to_bytes(4, "little"): "ScanImage's header",
    b"GDAL": "GDAL's notes on the layout",
}


class Page(NamedTuple):
    """One directory, in little memory. Pages with equal tags share them."""

    offset: int
    tags: Tags  # all but those of the storage
    pixels: int
    reduced: bool  # it says that it is a reduced copy
    nested: bool  # in a SubIFD


@dataclass(frozen=True, eq=False)
class Run:
    """Pages that make one array, in the file's order. The array has no metadata yet."""

    series: Series
    pages: Sequence[Page]
    array: Array


def walk(tiff: Tiff, partial: bool, losses: list[Loss]) -> list[Page]:
    """Each page is followed by those in its SubIFDs. No directory is visited twice."""
    pages: dict[int, Page] = {}
    known: dict[Tags, Tags] = {}
    waiting = [(tiff.first, False)]
    while waiting:
        offset, nested = waiting.pop()
        if not offset or offset in pages:
            continue
        if len(pages) == MAX_PLANES:
            raise OSError(f"the TIFF has more than {MAX_PLANES:,} pages")
        if not (own := Directory(tiff, offset)).exists:
            cause = f"the file ends after {counted(len(pages), 'frame')}"
            if not (pages and (partial or nested)):
                raise OSError(f"the TIFF is truncated or damaged: {cause}")
            losses.append(less("a SubIFD lies outside the file" if nested else cause))
            continue
        waiting.append((own.next, nested))
        children = own.all(Base.SubIFDs, MAX_PLANES - len(waiting))
        waiting += [(child, True) for child in reversed(children)]
        _explain(own)
        found = tuple(tiff.entry(field) for field in own.fields if field.code not in tags.STORAGE)
        reduced = bool(own.first(Base.NewSubfileType, 0) & _REDUCED)
        reduced |= own.first(Base.SubfileType, 0) == _OLD_REDUCED
        pages[offset] = Page(offset, known.setdefault(found, found), own.pixels, reduced, nested)
    return list(pages.values())


def _explain(own: Directory) -> None:
    stretches = own.tiff.explained
    for field in own.fields:
        if field.code in tags.STORAGE:
            own.tiff.explain(field)
    for offset, length in own.segments():
        if sum(stretches[-1]) == offset:
            stretches[-1] = stretches[-1][0], stretches[-1][1] + length
        elif offset:
            stretches.append((offset, length))


def full_size(pages: Sequence[Page]) -> list[Page]:
    """Without overviews and previews."""
    largest = max((page.pixels for page in pages), default=0)
    return [page for page in pages if not (page.reduced and page.pixels < largest)]


def lost_tags(pages: Sequence[Page], returned: Mapping[int, Tags]) -> Iterator[Loss]:
    """Names each tag that differs from those `returned` for its page, which is given by offset."""
    first = next(iter(returned))
    groups: dict[str, dict[tuple[Tags, Tags], None]] = {}
    for page in pages:
        if page.offset in returned:
            where = "" if page.offset == first else " of later pages"
            groups.setdefault(where, {})[page.tags, returned[page.offset]] = None
        else:  # what the picture says too is not lost with the copy
            own = tuple(each for each in page.tags if each.code not in _OF_A_COPY)
            groups.setdefault(" of pages that are left out", {})[own, returned[first]] = None
    for where, pairs in groups.items():
        if names := dict.fromkeys(name for pair in pairs for name in _differing(*pair)):
            yield dropped(f"the TIFF tag{'s' * (len(names) > 1)} {', '.join(names)}{where}")


def _differing(ours: Iterable[Entry], theirs: Tags, group: int | None = None) -> Iterator[str]:
    kept = set(theirs)
    for entry in ours:
        other = tags.find(theirs, entry.code)
        if entry.inner is not None and other and other.inner is not None:
            yield from _differing(entry.inner, other.inner, entry.code)
        elif entry.code in tags.LAYOUT and group is None and other and entry.type != UNREAD:
            if set(entry.numbers) != set(other.numbers):  # one value may stand for all bands
                yield _name(entry.code, group)
        elif entry not in kept or entry.type == UNREAD:
            yield _name(entry.code, group)
            yield from _differing(entry.inner or (), (), entry.code)


def _name(code: int, group: int | None) -> str:
    name = TiffTags.lookup(code, group).name
    if name == "unknown":
        name = tags.POINTERS.get(code) or TiffTags.TAGS.get(code, "")
    return f"{code} ({name})" if name else str(code)


def unexplained(tiff: Tiff, pages: Sequence[Page]) -> Iterator[Loss]:
    """Names the bytes that no directory accounts for, unless they are only padding."""
    kinds = list({page.tags: page for page in reversed(pages)}.values())[-_MOST_KINDS:]
    fields = (each for page in kinds for each in Directory(tiff, page.offset).fields)
    sizes = ((each, tiff.explain(each)) for each in fields if each.code in _SPARE)
    found = {tiff.values(each, size) for each, size in sizes if tiff.word < size <= _LONGEST_SPARE}
    copies = sorted(found, key=lambda each: (-len(each), each))[:_MOST_SPARE]
    count, end, name = 0, 0, None
    for offset, length in sorted([*tiff.explained, (tiff.data.size, 0)]):
        stop = min(offset, tiff.data.size)
        if stop > end and not _is_padding(tiff, end, stop, copies):
            count += stop - end
            if end == 2 * tiff.word:
                name = _HEADERS.get(tiff.data.at(end, 4))
        end = max(end, offset + length)
    if count:
        among = f"{name}, among " if name else ""
        yield dropped(f"{among}{counted(count, 'byte')} that no directory explains")


def _is_padding(tiff: Tiff, start: int, stop: int, copies: Sequence[bytes]) -> bool:
    """Zeros, the header that Pillow leaves before each later page, or tifffile's spare `copies`."""
    if stop - start <= _LONGEST_SPARE:
        rest = tiff.data.at(start, stop - start)
        for copy in copies:
            rest = rest.replace(copy, b"")
        rest = rest.strip(b"\0")
        return not rest or (rest.ljust(4, b"\0")[:4] in SIGNATURES and len(rest) <= 2 * tiff.word)
    pieces = (tiff.data.at(at, min(_PIECE, stop - at)) for at in range(start, stop, _PIECE))
    return all(piece.count(0) == len(piece) for piece in pieces)
