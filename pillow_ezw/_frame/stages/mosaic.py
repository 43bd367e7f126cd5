"""A camera's raw mosaic becomes four channels of half the size, one for each site of its filter."""

import numpy as np

from ..._base.payload import Box
from ..._base.records import replace
from ..._container.frames import Frame, Role
from ..transit import Array, Draft, Forward, Inverse, Request, Way

_SITES = ((0, 0), (0, 1), (1, 0), (1, 1))


def forward(draft: Draft, rest: Forward) -> Frame:
    """At an odd edge, the sites that are lacking repeat those before them."""
    if draft.way is Way.FLAT or not draft.mosaic:
        return rest(draft)
    height, width, _ = draft.samples.shape
    even = np.pad(draft.samples, ((0, height & 1), (0, width & 1), (0, 0)), "reflect")
    sites = np.concatenate([even[y::2, x::2].transpose(2, 0, 1) for y, x in _SITES])
    del even
    frame = replace(draft.frame, mosaic=True)
    return rest(replace(draft, samples=sites.transpose(1, 2, 0), frame=frame))


def of_sites(reduce: int, box: Box) -> tuple[int, Box]:
    """What has to be read of the sites for this box of the picture."""
    if reduce:
        return reduce - 1, box
    return 0, Box(box.left >> 1, box.top >> 1, (box.right + 1) >> 1, (box.bottom + 1) >> 1)


def inverse(request: Request, rest: Inverse) -> Array:
    if not request.frame.mosaic:
        return rest(request)
    (reduce, area), box = of_sites(request.reduce, request.box), request.box
    inner = replace(request, reduce=reduce, box=area, channels=4 * request.channels, out=None)
    sites = np.split(rest(inner), 4, axis=2)
    if request.reduce:
        holey = Role.SPECIALS in request.parts or request.frame.nodata is not None
        return sites[0] if holey else _mean(sites)
    out = request.array()
    for (y, x), site in zip(_SITES, sites, strict=True):
        top, left = (y - box.top) & 1, (x - box.left) & 1
        target = out[top::2, left::2]
        first_row, first_column = (
            ((box.top + top) >> 1) - area.top,
            ((box.left + left) >> 1) - area.left,
        )
        target[...] = site[first_row:, first_column:][: len(target), : target.shape[1]]
    return out


def _mean(sites: list[Array]) -> Array:
    with np.errstate(all="ignore"):
        mean: Array = sum((site.astype(np.float64) / 4 for site in sites), np.zeros(()))
    return (mean if sites[0].dtype.kind == "f" else np.floor(mean + 0.5)).astype(sites[0].dtype)
