"""The main payload: a lifted wavelet pyramid, coded as embedded zerotrees."""

from .decoder import parse
from .rate import encode

__all__ = ["encode", "parse"]
