"""What the subcommands' parsers share: their look, and the types of their values."""

import argparse
import math
import re
import textwrap
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any, NoReturn, TypeAlias

from .._container.attrs import from_json
from .._container.stack import stack_of
from .._host.recipe import parse
from .terminal import printable

Commands: TypeAlias = "argparse._SubParsersAction[Parser]"
Recipe: TypeAlias = str | list[tuple[int, str]]

_MULTIPLES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


class Parser(argparse.ArgumentParser):
    """Ends its help with examples. Flags are never abbreviated, so a new one breaks no script."""

    intermixed = False  # whether flags may stand between files of which one is optional

    def __init__(self, *, examples: str, **settings: Any) -> None:
        super().__init__(
            epilog="examples:" + textwrap.indent(textwrap.dedent(examples), "  "),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
            **settings,
        )

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> tuple[Any, list[str]]:
        if not self.intermixed:
            return super().parse_known_args(args, namespace)
        self.intermixed = False  # the call below comes back here
        try:
            return self.parse_known_intermixed_args(args, namespace)
        finally:
            self.intermixed = True

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}\nSee '{self.prog} --help'.\n")


def add_command(
    commands: Commands,
    name: str,
    summary: str,
    examples: str,
    run: Callable[[argparse.Namespace], int] | None,
) -> Parser:
    description = f"{summary[0].upper()}{summary[1:]}."
    parser = commands.add_parser(name, help=summary, description=description, examples=examples)
    parser.set_defaults(run=run, refuse=parser.error)
    if run:
        text = "trust pictures of up to N pixels, such as 500M; twice as many are refused"
        parser.add_argument("--max-pixels", type=pixel_count, metavar="N", help=text)
    return parser


def add_force(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("-f", "--force", action="store_true", help="overwrite existing files")


def byte_count(text: str) -> int:
    """
    >>> byte_count("1.5k")
    1500
    """
    if (count := _scaled(text.lower().removesuffix("b"))) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 50000, 50k or 1.5M")
    return count


def pixel_count(text: str) -> int:
    if not (count := _scaled(text.lower())):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of pixels such as 500M or 2G")
    return count


def _scaled(text: str) -> int | None:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)([kmg]?)", text)
    return int(Fraction(match[1]) * _MULTIPLES[match[2]]) if match else None


def positive_count(text: str) -> int:
    if not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, 1 or more")
    return int(text)


def box(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d+(, ?\d+){3}", text):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not LEFT,TOP,RIGHT,BOTTOM, such as 0,0,640,480"
        )
    return tuple(map(int, text.split(",")))


def number(text: str) -> float:
    """A whole number stays exact, however long it is."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


def axes(text: str) -> str:
    try:
        return stack_of(text, [1] * len(text)).axes
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def json_text(text: str) -> object:
    try:
        return from_json(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{text!r:.80} is not JSON: {error}") from None


def rates(text: str) -> list[float]:
    """Bits per pixel, in rising order."""
    try:
        values = sorted({float(word) for word in text.split(",")})
    except ValueError:
        values = []
    if not (values and all(0 < value < math.inf for value in values)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of rates such as 0.25,0.5,1")
    return values


def recipe(text: str) -> Recipe:
    """The `lifting` option, with its list written as `LEVELS: RECIPE | LEVELS: RECIPE`.

    >>> recipe("2: haar | 4: cdf 2,2")
    [(2, 'haar'), (4, 'cdf 2,2')]
    """
    runs = [re.fullmatch(r"\s*(\d+)\s*:\s*(.*?)\s*", run, re.DOTALL) for run in text.split("|")]
    if len(runs) > 1 and not all(runs):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form '2: haar | 4: cdf 2,2'")
    lifting = [(int(run[1]), run[2]) for run in runs if run] or text
    try:
        parse(lifting)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error).removeprefix("lifting: ")) from None
    return lifting


def recipe_text(lifting: Recipe) -> str:
    """The inverse of `recipe`."""
    if isinstance(lifting, str):
        return lifting
    return " | ".join(f"{levels}: {text}" for levels, text in lifting)
