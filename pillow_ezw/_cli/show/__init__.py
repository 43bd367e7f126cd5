"""`ezw show`: pictures of how the format works, drawn with Pillow alone."""

import argparse
import io
import os
from collections.abc import Callable
from contextlib import nullcontext
from typing import TypeAlias

from PIL import Image

from ..._formats.table import target_named, target_of
from ..arguments import Commands, Parser, add_command, add_force, positive_count, rates, recipe
from ..convert.options import add_some_flags, from_some_flags
from ..files import PIPE, check_output, open_input, write_output
from ..sampling import read_sample
from ..terminal import Failure, blaming, say
from . import basis, prefixes, pyramids, saving, subbands, tables

_View: TypeAlias = tuple[Image.Image | None, list[str]]  # a picture, and lines for the terminal

_SAVING = ("bpp", "quality", "psnr", "effort", "levels", "tune")
_DEEPEST_LEVEL = 7

_SUBBANDS = """
    ezw show subbands photo.png bands.png
    ezw show subbands photo.png haar.png --lifting haar --levels 2
"""
_PREFIXES = """
    ezw show prefixes photo.ezw growing.png
    ezw show prefixes photo.png steps.png --bpp 0.5,1,2
"""
_COSTS = """
    ezw show costs photo.ezw
    ezw show costs photo.png costs.png --lifting haar --lifting cdf97 --bpp 1
"""
_BASIS = """
    ezw show basis basis.png --lifting "daubechies 4"
    ezw show basis photo.png fitted.png --lifting fitted
"""
_SOURCE = "any file that convert reads, or -"
_OUTPUT = "an image file, or - for PNG on a pipe"


def configure(commands: Commands) -> None:
    summary = "draw an image's subbands, its file's prefixes or costs, or a recipe's basis"
    examples = "".join(each.rstrip() for each in (_SUBBANDS, _PREFIXES, _COSTS)) + _BASIS
    parser = add_command(commands, "show", summary, examples, None)
    views = parser.add_subparsers(title="views", metavar="VIEW", required=True)

    summary = "draw the wavelet transform of an image's brightness"
    view = _with_files(add_command(views, "subbands", summary, _SUBBANDS, run))
    view.set_defaults(draw=_subbands)
    view.add_argument(
        "--lifting", type=recipe, default="cdf 2,2", metavar="RECIPE", help="by default %(default)s"
    )
    view.add_argument("--levels", type=positive_count, metavar="N", help="the pyramid's depth")

    summary = "draw what the first bytes of a file decode to, beside the whole"
    view = _with_files(add_command(views, "prefixes", summary, _PREFIXES, run))
    view.set_defaults(draw=_prefixes)
    view.add_argument(
        "--bpp", type=rates, default="0.05,0.15,0.5", metavar="RATES", help="by default %(default)s"
    )
    _configure_costs(views)
    _configure_basis(views)


def _configure_costs(views: Commands) -> None:
    summary = "list and draw the bytes that each band takes, for a file or for one or two recipes"
    view = _with_files(add_command(views, "costs", summary, _COSTS, run), optional="output")
    view.set_defaults(draw=_costs)
    text = "a recipe to save the image with; give two to set them side by side"
    view.add_argument("--lifting", action="append", type=recipe, metavar="RECIPE", help=text)
    add_some_flags(view, *_SAVING)


def _configure_basis(views: Commands) -> None:
    summary = "draw a recipe's scaling functions, wavelets, frequency responses and norm bounds"
    view = _with_files(add_command(views, "basis", summary, _BASIS, run), optional="source")
    view.set_defaults(draw=_basis)
    view.add_argument(
        "--lifting", type=recipe, default="cdf97", metavar="RECIPE", help="by default %(default)s"
    )
    text = "the level whose steps are drawn; by default 0, the finest"
    levels = range(_DEEPEST_LEVEL + 1)
    view.add_argument("--level", type=int, choices=levels, default=0, metavar="N", help=text)


def _with_files(view: Parser, optional: str | None = None) -> Parser:
    for name, metavar, text in (("source", "IMAGE", _SOURCE), ("output", "OUTPUT", _OUTPUT)):
        view.add_argument(name, nargs="?" if name == optional else None, metavar=metavar, help=text)
    add_force(view)
    view.intermixed = optional is not None
    return view


def run(args: argparse.Namespace) -> int:
    if args.source is None and not args.force and os.path.isfile(args.output):
        advice = "if it is the IMAGE, name an OUTPUT after it; --force would overwrite it"
        raise Failure(f"{args.output} exists: {advice}")
    if args.output is not None:
        target = target_named("png") if args.output == PIPE else target_of(args.output)
        check_output(args.output, args.force)
    view: Callable[[argparse.Namespace], _View] = args.draw
    with blaming(args.source) if args.source else nullcontext():
        picture, lines = view(args)
    if picture is not None:
        file = io.BytesIO()
        with blaming(args.output):
            picture.save(file, target.name)
        write_output(args.output, file.getvalue(), args.force)
    for line in lines if args.output != PIPE else ():
        say(line)
    return 0


def _subbands(args: argparse.Namespace) -> _View:
    return subbands.draw(read_sample(args.source).image, args.lifting, args.levels), []


def _prefixes(args: argparse.Namespace) -> _View:
    with open_input(args.source) as file:
        return prefixes.draw(file, args.bpp), []


def _costs(args: argparse.Namespace) -> _View:
    if len(recipes := args.lifting or []) > 2:
        args.refuse("--lifting may be given once or twice")
    options = from_some_flags(args, *_SAVING)
    with open_input(args.source) as file:
        what, breakdowns = saving.breakdowns(file, recipes, options)
    title = f"{os.path.basename(args.source)}, {what}"
    picture = None if args.output is None else pyramids.draw(title, breakdowns)
    return picture, [title, "", *tables.lines(breakdowns)]


def _basis(args: argparse.Namespace) -> _View:
    image = None if args.source is None else read_sample(args.source).image
    return basis.study(args.lifting, args.level, image)
