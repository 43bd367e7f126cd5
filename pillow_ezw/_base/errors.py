"""What goes wrong: `OSError` for files and `ValueError` for options, as in Pillow."""


class DamagedFileError(OSError):
    """The bytes contradict the format or their checksums."""


class TruncatedFileError(OSError):
    """The file ends early; what is there may be sound."""


class UnsupportedFileError(OSError):
    """The file needs a later version, a feature or a plugin that is not installed."""


class LimitError(OSError):
    """The file asks for more memory or work than a reader grants."""


class CapTooSmallError(ValueError):
    """No file fits the byte cap. `least` is the smallest cap that would do."""

    def __init__(self, least: int) -> None:
        super().__init__(least)
        self.least = least

    def __str__(self) -> str:
        return f"the byte cap is too small: the least that would do is {self.least} bytes"


# Tracebacks and pickles name them where users find them.
for _error in (
    DamagedFileError,
    TruncatedFileError,
    UnsupportedFileError,
    LimitError,
    CapTooSmallError,
):
    _error.__module__ = "pillow_ezw"
