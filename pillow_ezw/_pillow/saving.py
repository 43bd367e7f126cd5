"""`Image.save`: gathers the frames and their metadata from Pillow's images."""

from collections.abc import Generator, Mapping
from contextlib import closing
from typing import IO, Any

from PIL import Image

from .._base.options import check_options
from .._base.threads import same_threads
from .._container import metadata
from .._container.kinds import MODES
from .._file.writing import write_file
from .._frame.picture import Picture
from .images import to_samples

_CARRIED = ("icc_profile", "transparency")
_CARRIED_BY_ANIMATIONS = (*_CARRIED, "duration", "loop")


def save(image: Image.Image, file: IO[bytes], all_frames: bool) -> None:
    """Writes only once everything is coded. Options meant for other formats are ignored."""
    given: Mapping[str, Any] = image.encoderinfo
    options = check_options(given)
    appended = list(given.get("append_images") or ()) if all_frames else []
    if not all(isinstance(other, Image.Image) for other in appended):
        raise ValueError("append_images must be a sequence of images")
    counts = [getattr(each, "n_frames", 1) if all_frames else 1 for each in (image, *appended)]
    durations = given.get("duration")
    if isinstance(durations, (list, tuple)) and len(durations) < sum(counts):
        raise ValueError(
            f"duration must be one number, or one for each of the {sum(counts)} frames, "
            f"not {len(durations)} of them"
        )
    carried = _CARRIED_BY_ANIMATIONS if sum(counts) > 1 else _CARRIED
    threads = options.settings.threads
    with closing(_frames([image, *appended], counts)) as frames, same_threads():
        pictures = (
            _picture(frame, index, given, carried, threads) for index, frame in enumerate(frames)
        )
        data = write_file(pictures, options)
    file.write(data)


def _frames(images: list[Image.Image], counts: list[int]) -> Generator[Image.Image, None, None]:
    """Each frame in turn, leaving every image at the frame that it was on."""
    for image, count in zip(images, counts, strict=True):
        if count == 1:
            yield image
            continue
        position = image.tell()
        try:
            for index in range(count):
                image.seek(index)
                yield image
        finally:
            image.seek(position)


def _picture(
    image: Image.Image, index: int, given: Mapping[str, Any], carried: tuple[str, ...], threads: int
) -> Picture:
    image.load()
    if image.mode not in MODES:
        raise OSError(f"cannot write mode {image.mode} as EZW")
    kind = MODES[image.mode]
    values = {name: image.info.get(name) for name in carried}
    values |= {name: given[name] for name in metadata.OPTIONS if name in given}
    if isinstance(durations := values.get("duration"), (list, tuple)):
        values["duration"] = durations[index]
    if kind.indexed and (entries := image.getpalette(None)):
        values["palette"] = (image.im.getpalettemode(), bytes(entries))
    chunks = metadata.to_chunks(values)
    return Picture(to_samples(image, kind, threads), kind, chunks)
