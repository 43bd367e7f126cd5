"""Reading, for arrays and bytes."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from .._base.options import thread_count, whole_number
from .._base.payload import Box
from .._container.file import Container
from .._container.source import Data, open_source
from .array import Array, View, halvings, open_array
from .inspection import FileInfo, inspect_file
from .planning import with_head
from .reading import Reader


def decode(
    data: Data,
    *,
    reduce: int = 0,
    box: Sequence[int] | None = None,
    partial: bool = False,
    threads: int | None = None,
    frame: int | None = None,
) -> NDArray[Any]:
    """Returns the samples of a file given as bytes, a path or a binary stream.

    `reduce` halves both sides that many times, rounding up. `box` is (left, top, right, bottom) in
    the pixels of that reduced picture. Only the bytes that they need are read. A file that ends
    early raises `OSError`, unless `partial` asks for the best picture that its bytes hold.
    With the usual wavelets, sample `i` of a reduced picture lies on pixel `i * 2**reduce`.

    `frame` picks one picture, or one plane of a stack in C order. Without it, a stack comes whole
    and any other file gives its first picture.
    """
    reduce, threads = halvings(reduce), thread_count(threads)
    with open_source(data) as opened:
        source = with_head(opened, reduce, box is not None, frame is not None)
        container = Container(source)
        view, reader = View(container, frame), Reader(container, source, threads)
        area = checked_box(box, view.frame.box(reduce))
        indices = view.planes(list(map(range, view.sides)))
        reader.check_size(indices, reduce, area)
        if not partial:
            container.require_complete(source)
        return view.read(reader, indices, reduce, area).reshape(view.shape(reduce, area))


def open(
    source: Data,
    *,
    frame: int | None = None,
    partial: bool = False,
    threads: int | None = None,
    cache_bytes: int = 128 << 20,
) -> Array:
    """Returns a file as a lazy array of what `decode` gives. Indexing it reads only what is needed.

    It keeps up to `cache_bytes` of decoded samples. Threads may share it. It pickles by its path.

    >>> from pillow_ezw import encode
    >>> with open(encode(np.eye(4, dtype=np.uint8))) as array:
    ...     array[1:3, 2].tolist()
    [0, 1]
    """
    return open_array(source, frame, partial, threads, cache_bytes)


def inspect(data: Data) -> FileInfo:
    """Returns what the header says, lifting steps included. Nothing after the header is read."""
    with open_source(data) as source:
        return inspect_file(source)


def checked_box(box: Sequence[int] | None, whole: Box) -> Box:
    if box is None:
        return whole
    height, width = whole.shape
    try:
        area = Box(*(whole_number("box", edge, 0) for edge in box))
    except (TypeError, ValueError):
        area = Box(0, 0, 0, 0)
    if not (area.left < area.right <= width and area.top < area.bottom <= height):
        raise ValueError(
            "box must be whole numbers (left, top, right, bottom) around at least one pixel of "
            f"the {width} x {height} picture, not {box!r:.80}"
        )
    return area
