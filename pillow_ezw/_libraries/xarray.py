"""The backend `ezw` of xarray, which finds it by entry point."""

import os
from collections import Counter
from collections.abc import Iterable
from typing import Any

from xarray import Dataset, Variable
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from .._base.signature import MAGIC
from .._reader import api

_NAME = "samples"


class _Samples(BackendArray):
    def __init__(self, array: Any) -> None:
        self._array, self.shape, self.dtype = array, array.shape, array.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._array.__getitem__)

    def __deepcopy__(self, _: object) -> "_Samples":
        return self  # nothing changes it, and a file object cannot be copied


class EzwBackend(BackendEntrypoint):
    description = "Opens .ezw images and stacks lazily"

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if isinstance(filename_or_obj, bytes | memoryview):
            return filename_or_obj[: len(MAGIC)] == MAGIC
        named = isinstance(filename_or_obj, str | os.PathLike)
        return named and os.fspath(filename_or_obj).lower().endswith(".ezw")

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        frame: int | None = None,
        reduce: int = 0,
    ) -> Dataset:
        array = api.open(filename_or_obj, frame=frame).reduced(reduce)
        names, attrs = _dimensions(array.axes), array.attrs
        if not isinstance(attrs, dict):
            attrs = {} if attrs is None else {"attrs": attrs}
        if array.nodata is not None:
            attrs["nodata"] = array.nodata
        encoding = {"preferred_chunks": dict(zip(names, array.chunks, strict=True))}
        samples = Variable(names, indexing.LazilyIndexedArray(_Samples(array)), attrs, encoding)
        dataset = Dataset({_NAME: samples}).drop_vars(drop_variables or (), errors="ignore")
        dataset.set_close(array.close)
        return dataset


def _dimensions(axes: str) -> list[str]:
    """A letter that is there several times gets numbers.

    >>> _dimensions("QQZYX")
    ['Q0', 'Q1', 'Z', 'Y', 'X']
    """
    counts = Counter(axes)
    return [
        f"{axis}{axes[:k].count(axis)}" if counts[axis] > 1 else axis for k, axis in enumerate(axes)
    ]
