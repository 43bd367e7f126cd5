"""The mathematics of a recipe: its filters, its norm bounds and its integer transform."""

from ._bank import filters, polyphase_matrix
from ._bounds import Extreme, extremes, norm_bounds
from ._factor import factor
from ._filters import Filter, FilterMatrix
from ._image_bounds import image_bounds
from ._transform import Pyramid, forward, inverse

__all__ = [
    "Extreme",
    "Filter",
    "FilterMatrix",
    "Pyramid",
    "extremes",
    "factor",
    "filters",
    "forward",
    "image_bounds",
    "inverse",
    "norm_bounds",
    "polyphase_matrix",
]
