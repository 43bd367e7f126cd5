from pillow_ezw._base.payload import Samples

class Planes:
    array: Samples
    def __init__(
        self, height: int, width: int, channels: int, wide: bool, top: int = ..., left: int = ...
    ) -> None: ...
