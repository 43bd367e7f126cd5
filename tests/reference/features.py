"""A record of which parts of the format the decoder has met."""

from contextlib import contextmanager

_records = []


@contextmanager
def recording():
    """Gives a set, which collects the features of whatever is decoded meanwhile."""
    _records.append(set())
    try:
        yield _records[-1]
    finally:
        _records.pop()


def meet(feature, condition=True):
    if condition:
        for record in _records:
            record.add(feature)
