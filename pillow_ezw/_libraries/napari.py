"""The reader for napari, which finds it through `napari.yaml`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._formats.calibration import pixel_sizes
from .._reader import api

Layer = tuple[Any, dict[str, Any], str]

_MULTISCALE_SIDE = 4096  # a larger plane gets smaller copies, down to
_SMALLEST_SIDE = 1024


def reader_for(path: str | list[str]) -> Callable[[str | list[str]], list[Layer]] | None:
    return read if all(each.lower().endswith(".ezw") for each in _paths(path)) else None


def read(path: str | list[str]) -> list[Layer]:
    return [layer for each in _paths(path) for layer in _layers(each)]


def _paths(path: str | list[str]) -> list[str]:
    return [path] if isinstance(path, str) else path


def _layers(path: str) -> list[Layer]:
    """Bands that are no colours become a layer each."""
    array, info = api.open(path), api.inspect(path)
    side, scales = max(info.width, info.height), [array]
    while side > _MULTISCALE_SIDE and side >> len(scales) - 1 > _SMALLEST_SIDE:
        scales.append(array.reduced(len(scales)))
    sizes, axes = pixel_sizes(info.metadata), array.axes.removesuffix("S")
    labels = info.metadata.get("labels") or info.mode in ("1", "P")
    kind = "labels" if labels and array.dtype.kind in "biu" else "image"
    primaries = info.mode is None or info.mode.startswith("RGB")
    rgb = (
        kind == "image"
        and primaries
        and info.channels in (3, 4)
        and info.dtype in ("uint8", "uint16")
    )
    shared = {
        "scale": [sizes.get(axis, 1.0) for axis in axes],
        "multiscale": len(scales) > 1,
        "metadata": {"axes": axes, "nodata": array.nodata, "attrs": array.attrs},
        **({"rgb": rgb} if kind == "image" else {}),
    }

    def layer(data: list[Any], name: str, **own: Any) -> Layer:
        return data if data[1:] else data[0], {"name": name, **shared, **own}, kind

    if rgb or axes == array.axes:
        return [layer(scales, Path(path).stem)]
    import dask.array  # which napari itself needs

    lazy = [dask.array.from_array(each, each.chunks) for each in scales]  # type: ignore[no-untyped-call]
    return [
        layer([each[..., band] for each in lazy], f"{Path(path).stem} {band}", visible=not band)
        for band in range(info.channels)
    ]
