"""`ezw convert`: plans the jobs, hands them to workers and reports what became of them."""

import argparse
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace

from ..._base.threads import usable_cpus
from ..._formats.conversion import Conversion
from ..arguments import Commands, add_command, add_force, positive_count
from ..files import PIPE
from ..progress import Progress
from ..terminal import complain, counted
from . import options, workers
from .job import Job, Outcome
from .plan import Plan, choose_format, make_plan, names_folder

_EXAMPLES = """
    ezw convert photo.png photo.ezw                  # lossless
    ezw convert photo.png small.ezw --max-bytes 5k   # the best picture that fits
    ezw convert photo.ezw photo.jpg --quality 90
    ezw convert photo.ezw photo.npy                  # the samples, for NumPy
    ezw convert photo.ezw part.tif --reduce 1 --box 8,8,40,32 --compression deflate
    ezw convert photos archive                       # a whole tree, in parallel
    ezw convert archive restored --format png
    ezw convert - - --quality 80 < photo.png > piped.ezw
"""


def configure(commands: Commands) -> None:
    summary = "convert images, arrays or folder trees to .ezw, to .npy or to any format of Pillow's"
    parser = add_command(commands, "convert", summary, _EXAMPLES, run)
    parser.usage = "%(prog)s [options] SOURCE [SOURCE ...] OUTPUT"
    parser.add_argument("sources", nargs="+", metavar="SOURCE", help="a file, a folder or -")
    parser.add_argument("output", metavar="OUTPUT", help="a file, a folder or -")
    parser.add_argument("--format", help="such as png; by default OUTPUT's extension, or else ezw")
    parser.add_argument("--partial", action="store_true", help="accept sources that end early")
    existing = parser.add_mutually_exclusive_group()
    add_force(existing)
    existing.add_argument("--skip-existing", action="store_true", help="leave existing outputs")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "-j", "--jobs", type=positive_count, metavar="N", help="files at once; by default one a CPU"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask cluster, which sees the same paths"
    )
    options.add_flags(parser)


def run(args: argparse.Namespace) -> int:
    try:
        if args.scheduler == "":
            raise ValueError("--scheduler needs an address")
        if args.scheduler and PIPE in (*args.sources, args.output):
            raise ValueError("a cluster cannot use pipes")
        if args.scheduler and args.partial:
            raise ValueError("a cluster cannot use --partial")
        folder = names_folder(args.sources, args.output)
        target = choose_format(args.output, args.format, folder)
        given = options.from_flags(args, target)
        conversion = Conversion(target, given, args.partial, args.max_pixels)
        template = Job("", args.output, conversion, args.force)
    except ValueError as error:
        args.refuse(str(error))
    plan = make_plan(args.sources, template) if folder else _single(args.sources[0], template)
    if args.skip_existing:
        plan.skip_existing()
    for problem in plan.problems:
        complain(problem)
    for name in plan.empty:
        complain(f"{name}: warning: the folder holds no file with an image's name")
    outcomes = _collect(_start(plan.jobs, args.jobs, args.scheduler), len(plan.jobs))
    done = [outcome for outcome in outcomes if not outcome.error]
    failed = len(plan.problems) + len(outcomes) - len(done)
    if folder:
        complain(_summary(done, failed, plan))
    return int(failed > 0)


def _single(source: str, template: Job) -> Plan:
    return Plan([replace(template, source=source)])


def _start(
    jobs: Sequence[Job], count: int | None, scheduler: str | None
) -> Generator[Outcome, None, None]:
    if scheduler:
        return workers.on_cluster(jobs, scheduler)
    if len(jobs) < 2:
        return workers.in_this_process([replace(job, alone=True) for job in jobs])
    return workers.on_processes(jobs, min(count or usable_cpus(), len(jobs)))


def _collect(running: Generator[Outcome, None, None], total: int) -> list[Outcome]:
    outcomes = []
    with closing(running), Progress(total, "files") as progress:
        for outcome in running:
            for warning in outcome.warnings:
                progress.complain(f"{outcome.source}: warning: {warning}")
            if outcome.error:
                progress.complain(outcome.error)
            outcomes.append(outcome)
            progress.advance()
    return outcomes


def _summary(done: Sequence[Outcome], failed: int, plan: Plan) -> str:
    text = f"converted {counted(len(done), 'file')}"
    if done:
        before, after = sum(each.read for each in done), sum(each.written for each in done)
        text += f", {before:,} to {after:,} bytes ({after / before:.0%})"
    if plan.skipped:
        text += f"; skipped {plan.skipped:,} without an image's name"
    if plan.in_place:
        text += f"; skipped {plan.in_place:,} already in that format and place"
    if plan.existing:
        text += f"; skipped {plan.existing:,} whose output exists"
    return f"{text}; {failed:,} failed" if failed else text
