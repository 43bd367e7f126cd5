"""A whole plan as the kernels hold it, and its form in a header."""

from collections.abc import Sequence
from functools import cache
from operator import attrgetter
from typing import NamedTuple, TypeAlias

from .._base.blockmap import BlockMap
from .._base.errors import LimitError
from .._base.payload import Shape
from .._base.wire import Reader, Writer
from .._core.table import Steps, read_plan
from . import sloped
from .checks import halved
from .fixed import FIXED_LEVELS
from .maps import blank, read_maps, write_maps
from .networks import trained
from .serial import pack, unpack
from .steps import Plan, Term, steps_of

# A term's text and its steps.
Packed: TypeAlias = tuple[str, Steps]

# How a level begins. Codes from _FIXED up name FIXED_LEVELS, and then the directional wavelets.
_LISTED, _REPEATED, _FIXED = range(3)
_SLOPED = _FIXED + len(FIXED_LEVELS)
# Term texts with a code of their own; those met in a header are numbered on from here.
_TEXTS = ("fitted", "colour")
_CUSTOMS, _NETWORKS = attrgetter("customs"), attrgetter("networks")


class PackedPlan(NamedTuple):
    """A `Plan` whose terms are packed, as an encoder has it."""

    colour: tuple[Packed, ...]
    levels: tuple[tuple[Packed, ...], ...]

    @classmethod
    def of(cls, plan: Plan, shape: Shape) -> "PackedPlan":
        def packed(terms: Sequence[Term], index: int) -> tuple[Packed, ...]:
            own = _level_shape(shape, index)
            return tuple((term.text, pack(term.steps, own)) for term in terms)

        levels = tuple(packed(terms, index) for index, terms in enumerate(plan.levels))
        return cls(packed(plan.colour, 0), levels)

    def unpacked(self) -> Plan:
        return Plan(unpacked(self.colour), tuple(map(unpacked, self.levels)))

    def to_bytes(self) -> bytes:
        writer, texts, before, mapped = Writer(), list(_TEXTS), None, False
        _write_terms(writer, self.colour, texts)
        for terms in self.levels:
            form = _form(terms)
            if form in _FIXED_FORMS:
                writer.byte(_FIXED + _FIXED_FORMS.index(form))
            elif form and form[0][0] == sloped.NAME and form in _sloped_forms():
                writer.byte(_SLOPED + _sloped_forms().index(form))
            elif form == before and not any(steps.regional for _, steps in terms):
                writer.byte(_REPEATED)
            else:
                writer.byte(_LISTED)
                _write_terms(writer, terms, texts)
            before = form
        for terms in self.levels:
            for _, steps in terms:
                mapped = mapped or bool(steps.maps)
        if mapped:
            write_maps(writer, map(_maps, self.levels))
        return bytes(writer.data)


class Table(NamedTuple):
    """The steps across channels, those of each level from the finest, and the bytes of all."""

    colour: Steps
    levels: tuple[Steps, ...]
    data: bytes = b""
    directional: bool = False  # whether they use that feature
    map_bytes: int = 0  # at the end of `data`
    reaches: dict[str, int | None] | None = None  # of custom step types, once they are looked up

    @classmethod
    def of(cls, plan: PackedPlan, shape: Shape) -> "Table":
        """What a reader will make of a plan. Raises `ValueError` if it would refuse it."""
        try:
            return read_table(Reader(plan.to_bytes(), "plan"), shape, len(plan.levels))
        except LimitError as error:
            raise ValueError(f"lifting: the file would not open: this {error}") from None

    @classmethod
    def unbounded(cls, plan: Plan, shape: Shape) -> "Table":
        """For undoing a plan that need not fit in a file."""
        levels = (
            pack(steps_of(terms), _level_shape(shape, index))
            for index, terms in enumerate(plan.levels)
        )
        return cls(pack(steps_of(plan.colour), shape), tuple(levels))

    @property
    def has_customs(self) -> bool:
        return any(map(_CUSTOMS, self.levels))

    @property
    def has_networks(self) -> bool:
        return any(map(_NETWORKS, self.levels))

    def without_maps(self, count: int) -> "Table":
        """For a payload that drops so many levels. Their gain does not depend on their maps."""
        if not self.map_bytes:
            return self
        levels = (*map(blank, self.levels[:count], range(count)), *self.levels[count:])
        writer = Writer()
        write_maps(writer, (steps.maps.values() for steps in levels))
        data = self.data[: -self.map_bytes] + bytes(writer.data)
        return self._replace(levels=levels, data=data, map_bytes=len(writer.data))

    def plan(self) -> Plan:
        """The same as objects, for people and for what is seldom needed."""
        terms = {id(steps): _terms(steps) for steps in dict.fromkeys(self.levels)}
        return Plan(_terms(self.colour), tuple(terms[id(steps)] for steps in self.levels))


def read_table(
    reader: Reader,
    shape: Shape,
    depth: int,
    flagged: bool | None = None,
    networks: bool | None = None,
) -> Table:
    """`flagged` is whether the payload's header says that the plan is directional, and `networks`
    whether it says that it has network steps."""
    start = reader.position
    try:
        colour, levels, end, directional = read_plan(
            reader.data, start, shape, depth, _TEXTS, FIXED_TABLES, _sloped_level, trained
        )
    except (ValueError, OverflowError) as error:
        raise reader.refusal(error) from None
    if flagged not in (None, directional):
        raise reader.damaged("and its plan disagree on whether the steps are directional")
    if networks not in (None, any(map(_NETWORKS, levels))):
        raise reader.damaged("and its plan disagree on whether there are network steps")
    data = reader.raw(end - start)
    if not directional:
        return Table(colour, levels, data)
    levels, maps = read_maps(reader, levels, shape), reader.data[end : reader.position]
    return Table(colour, levels, data + maps, True, len(maps))


def unpacked(terms: Sequence[Packed]) -> tuple[Term, ...]:
    return tuple(Term(text, unpack(steps)) for text, steps in terms)


def _terms(steps: Steps) -> tuple[Term, ...]:
    terms, rest = [], unpack(steps)
    for text, count in steps.terms:
        terms.append(Term(text, rest[:count]))
        rest = rest[count:]
    return tuple(terms)


def _level_shape(shape: Shape, index: int) -> Shape:
    return Shape(halved(shape.height, index), halved(shape.width, index), shape.channels)


def _form(terms: Sequence[Packed]) -> list[tuple[str, bytes]]:
    return [(text, steps.data) for text, steps in terms]


def _maps(terms: Sequence[Packed]) -> list[BlockMap]:
    return [blocks for _, steps in terms for blocks in steps.maps.values()]


def _write_terms(writer: Writer, terms: Sequence[Packed], texts: list[str]) -> None:
    writer.unsigned(len(terms))
    for text, steps in terms:
        if text in texts:
            writer.unsigned(1 + texts.index(text))
        else:
            writer.unsigned(0)
            writer.text(text)
            texts.append(text)
        writer.unsigned(len(steps))
        writer.raw(steps.data)


def _as_level(terms: Sequence[Packed]) -> Steps:
    """As a header would give them, but for any maps."""
    writer = Writer()
    _write_terms(writer, (), [])
    writer.byte(_LISTED)
    _write_terms(writer, terms, list(_TEXTS))
    return read_plan(bytes(writer.data), 0, (1, 1, 1), 1, _TEXTS, (), _sloped_level)[1][0]


@cache
def _sloped_level(code: int) -> Steps:
    if code >= _SLOPED + len(sloped.WAVELETS):
        raise ValueError(f"gives a level's code as {code}, which is unknown")
    return _as_level([(sloped.NAME, sloped.packed(sloped.WAVELETS[code - _SLOPED]))])


@cache
def _sloped_forms() -> list[list[tuple[str, bytes]]]:
    return [_form([(sloped.NAME, sloped.packed(wavelet))]) for wavelet in sloped.WAVELETS]


_FIXED_TERMS = PackedPlan.of(Plan((), FIXED_LEVELS), Shape(1, 1, 1)).levels
_FIXED_FORMS, FIXED_TABLES = list(map(_form, _FIXED_TERMS)), tuple(map(_as_level, _FIXED_TERMS))
