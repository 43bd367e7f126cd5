"""`ezw compare`: sizes, scores and times of recipes and of other formats, on the user's images."""

import argparse
import json
import os
from collections.abc import Iterator, Sequence
from importlib.util import find_spec

from ..._studies.candidates import Options, candidates, optional
from ..._studies.measure import measure, timed
from ..._studies.metrics import SSIMULACRA, metrics
from ..._studies.pictures import comparable
from ..._studies.summary import Study, against_default, totals
from ..arguments import Commands, add_command, add_force, rates, recipe, recipe_text
from ..convert.options import add_some_flags, from_some_flags
from ..convert.plan import Plan, images_under
from ..files import PIPE, check_output, write_output
from ..progress import Progress
from ..sampling import caption, read_sample
from ..terminal import Failure, blaming, complain, say
from . import report

_PLOT_FORMATS = ("png", "svg", "pdf")
_SAVING = ("effort", "tune")
_TIMING_SECONDS = 0.15  # to spend on each figure of the table of times

_EXAMPLES = """
    ezw compare photo.png
    ezw compare photo.png --lifting haar --lifting "daubechies 8" --bpp 0.5,1 --plot curves.png
    ezw compare photos --bpp 1,2 --effort 1 --no-ssimulacra --json
"""


def configure(commands: Commands) -> None:
    summary = "measure recipes and other formats on images"
    parser = add_command(commands, "compare", summary, _EXAMPLES, run)
    text = "any file that convert reads, a folder of them, or -"
    parser.add_argument("sources", nargs="+", metavar="IMAGE", help=text)
    parser.add_argument(
        "--lifting",
        action="append",
        type=recipe,
        metavar="RECIPE",
        help="a recipe to set beside the default, in place of 'cdf 2,2'; may be repeated",
    )
    parser.add_argument(
        "--bpp", type=rates, default="0.25,0.5,1,2", metavar="RATES", help="by default %(default)s"
    )
    add_some_flags(parser, "effort")
    parser.add_argument(
        "--tune", metavar="AIM", help="visual or psnr; by default psnr at each rate"
    )
    text = "leave out SSIMULACRA 2, which takes most of the time"
    parser.add_argument("--no-ssimulacra", dest="perceptual", action="store_false", help=text)
    parser.add_argument("--json", action="store_true", help="every image's figures, as JSON")
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the curves as .png, .svg or .pdf; needs the plot extra"
    )
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    options, kind = from_some_flags(args, *_SAVING), _plot_format(args)
    names, problems = _find(args.sources)
    for problem in problems:
        complain(problem)
    if not names:
        raise Failure("there is no image to compare")
    studies = []
    with Progress(len(names), "images") as progress:
        for name in names:
            try:
                studies.append(_study(name, args, options, len(names)))
            except Failure as failure:
                progress.complain(str(failure))
                problems.append(str(failure))
            progress.advance()
    if not studies:
        return 1
    _print(studies, problems, args)
    if kind:
        from .plot import draw

        write_output(args.plot, draw(totals(studies, args.bpp), args.bpp, kind), args.force)
    return int(bool(problems))


def _plot_format(args: argparse.Namespace) -> str | None:
    if not args.plot:
        return None
    kind: str = os.path.splitext(args.plot)[1][1:].lower()
    if kind not in _PLOT_FORMATS:
        args.refuse(f"--plot writes .png, .svg or .pdf, not {args.plot}")
    if not find_spec("matplotlib"):
        raise Failure("--plot needs matplotlib: install pillow-ezw with its plot extra")
    check_output(args.plot, args.force)
    return kind


def _find(sources: Sequence[str]) -> tuple[list[str], list[str]]:
    """The files, and what went wrong in looking for them."""
    plan = Plan()
    names: list[str] = []
    for source in sources:
        names += (
            images_under(source, plan) if source != PIPE and os.path.isdir(source) else [source]
        )
    return list(dict.fromkeys(names)), plan.problems


def _study(name: str, args: argparse.Namespace, options: Options, images: int) -> Study:
    """Of one of so many images. The only one has a progress bar of its own."""
    source, measured = read_sample(name), []
    with blaming(name):
        image = comparable(source.image)
        recipes = {recipe_text(each): each for each in args.lifting or ["cdf 2,2"]}
        found = candidates(image, recipes, args.bpp, options)
        scores = metrics(image, args.perceptual)
        with Progress(len(found) if images == 1 else 0, "formats") as progress:
            for candidate in found:
                measured.append(measure(image, candidate, args.bpp, scores))
                progress.advance()
            results = timed(measured, _TIMING_SECONDS / images)
    title = f"{os.path.basename(name)}, {caption(source, image)}"
    return Study(title, [name], image.width * image.height, against_default(results, args.bpp))


def _print(studies: Sequence[Study], problems: Sequence[str], args: argparse.Namespace) -> None:
    summed = totals(studies, args.bpp)
    if not args.json:
        tables = [line for each in summed for line in report.lines(each, args.bpp)]
        for line in (*tables, *_notes(studies, args), *_missing(args)):
            say(line)
        return
    figures = {
        key: [report.record(each, args.bpp) for each in group]
        for key, group in (("images", studies), ("totals", summed))
    }
    print(json.dumps({"rates": args.bpp, **figures, "errors": problems}))  # all printable ASCII
    for line in _missing(args):
        complain(line)


def _notes(studies: Sequence[Study], args: argparse.Namespace) -> Iterator[str]:
    tune = args.tune or "psnr"
    yield f'Under each rate is the PSNR in dB, for which EZW is saved with tune="{tune}".'
    if tune == "psnr" and any(SSIMULACRA in study.metrics for study in studies):
        yield "With --tune visual, it aims at what SSIMULACRA 2 measures instead."
    yield "BD-rate is the share of bytes that a format needs more than EZW for the same score."
    if len(studies) > 1:
        yield "Sizes and times are totals, and the rest are means. --json has each image's figures."
    yield f"A - marks what a format cannot do{', on one image or more' * (len(studies) > 1)}."
    for study in studies:
        where = f" on {study.files[0]}" * (len(studies) > 1)
        for result in study.results:
            if result.refusal:
                yield f"{result.name} failed{where}: {result.refusal}"


def _missing(args: argparse.Namespace) -> Iterator[str]:
    wanted = {"imagecodecs": "JPEG XL and HTJ2K", SSIMULACRA: "SSIMULACRA 2"}
    for package, what in wanted.items():
        if (args.perceptual or package != SSIMULACRA) and not optional(package):
            yield f"For {what}, install {package}, or pillow-ezw with its benchmark extra."
