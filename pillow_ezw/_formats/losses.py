"""What a conversion loses, as values. `conversion.py` alone decides what follows from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto


class Harm(Enum):
    WRONG = auto()  # there is no picture, or its values are not the file's
    LESS = auto()  # the picture looks right, but the file's samples cannot be had from it
    DROPPED = auto()  # the samples are whole, but no output carries something beside them
    NOTE = auto()  # the samples are whole, but there is something else to know of this output


@dataclass(frozen=True)
class Loss:
    harm: Harm
    what: str  # a clause; for what is dropped, a noun phrase


class MisreadError(OSError):
    """The reader would give values that are not the file's."""


def wrong(clause: str) -> Loss:
    return Loss(Harm.WRONG, clause)


def less(clause: str) -> Loss:
    return Loss(Harm.LESS, clause)


def dropped(thing: str) -> Loss:
    return Loss(Harm.DROPPED, thing)


def note(clause: str) -> Loss:
    return Loss(Harm.NOTE, clause)


def unwritten(target: str, names: list[str]) -> list[Loss]:
    return [note(f"the {target} file does not keep the {', '.join(names)}")] if names else []


def fewer(read: int, stored: int, things: str) -> Iterator[Loss]:
    if stored > read:
        yield less(f"Pillow reads only {read} of the {stored} {things}")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
