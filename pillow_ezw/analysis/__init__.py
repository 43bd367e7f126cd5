"""The mathematics of a recipe: its filters, its norm bounds and its integer transform."""

from ._factor import factor
from ._filters import Filter, FilterMatrix

__all__ = ["Filter", "FilterMatrix", "factor"]
