"""`ezw truncate`."""

import argparse

import pillow_ezw

from .._base.options import check_options, whole_number
from .._formats.table import EZW, registered
from .._lifting.checks import halved
from .arguments import Commands, add_command, add_force, byte_count
from .files import check_output, open_input, write_output
from .terminal import blaming

_EXAMPLES = """
    ezw truncate photo.ezw small.ezw --max-bytes 5k
    ezw truncate photo.ezw - --bpp 1 | ezw info -
    ezw truncate photo.ezw quarter.ezw --reduce 2
    ezw truncate photo.ezw public.ezw --max-bytes 5k --no-metadata
    head -c 20000 photo.ezw | ezw truncate - preview.ezw --partial
"""


def configure(commands: Commands) -> None:
    summary = "cut an .ezw file to a smaller copy"
    parser = add_command(commands, "truncate", summary, _EXAMPLES, run)
    parser.add_argument("source", metavar="FILE", help="an .ezw file, or -")
    parser.add_argument("output", metavar="OUTPUT", help="a file, or -")
    cap = parser.add_mutually_exclusive_group()
    cap.add_argument("--max-bytes", type=byte_count, metavar="SIZE", help="such as 50k or 1.5M")
    cap.add_argument("--bpp", type=float, metavar="RATE", help="in bits per pixel of the output")
    parser.add_argument(
        "--reduce", type=int, default=0, metavar="N", help="halve the sides N times"
    )
    parser.add_argument("--partial", action="store_true", help="accept a file that ends early")
    text = "keep only the metadata that changes the look, and none that tells of a place"
    parser.add_argument("--no-metadata", dest="metadata", action="store_false", help=text)
    add_force(parser)


def run(args: argparse.Namespace) -> int:
    try:
        options = check_options({"max_bytes": args.max_bytes, "bpp": args.bpp})
        reduce = whole_number("reduce", args.reduce, 0)
    except ValueError as error:
        args.refuse(str(error))
    if not (options.capped or reduce or args.partial) and args.metadata:
        flags = "--max-bytes --bpp --reduce --partial --no-metadata"
        args.refuse(f"one of the arguments {flags} is required")
    if registered(args.output) not in (None, EZW.name):
        args.refuse(f"a cut file is .ezw: use convert to write {args.output}")
    check_output(args.output, args.force)
    with blaming(args.source), open_input(args.source) as file:
        frames = pillow_ezw.inspect(file).frames
        pixels = sum(halved(frame.width, reduce) * halved(frame.height, reduce) for frame in frames)
        file.seek(0)
        cap = options.cap(pixels) if options.capped else None
        data = pillow_ezw.truncate(
            file, cap, partial=args.partial, reduce=reduce, metadata=args.metadata
        )
    write_output(args.output, data, args.force)
    return 0
