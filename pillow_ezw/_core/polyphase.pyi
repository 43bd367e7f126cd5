from pillow_ezw._base.payload import Samples

def split(
    pixels: Samples,
    planes: Samples,
    order: bytes,
    centre: int,
    fraction: int,
    first: int,
    last: int,
) -> None: ...
def merge(
    pixels: Samples,
    planes: Samples,
    order: bytes,
    centre: int,
    fraction: int,
    low: int,
    high: int,
    top: int,
    left: int,
    first: int,
    last: int,
) -> None: ...
