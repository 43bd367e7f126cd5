"""Splits rows into bands, so that the temporaries of whole-picture arithmetic stay small."""

_BAND_SAMPLES = 1 << 18


def bands(height: int, row_samples: int, samples: int = _BAND_SAMPLES) -> list[slice]:
    """Consecutive runs of rows, each of about `samples` samples and at least one row."""
    rows = max(1, samples // row_samples)
    return [slice(top, min(top + rows, height)) for top in range(0, height, rows)]
