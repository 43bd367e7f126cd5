"""Decides which file goes where, before anything is written."""

import os
import sys
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from ..._formats import table
from ..files import PIPE
from ..terminal import explain
from .job import Job


@dataclass
class Plan:
    jobs: list[Job] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    empty: list[str] = field(default_factory=list)  # folders without an image
    skipped: int = 0  # files in folders that are not images
    in_place: int = 0  # files in folders that would be their own output, as earlier results are
    existing: int = 0

    def skip_existing(self) -> None:
        missing = [job for job in self.jobs if job.output == PIPE or not os.path.isfile(job.output)]
        self.jobs, self.existing = missing, len(self.jobs) - len(missing)


def names_folder(sources: Sequence[str], output: str) -> bool:
    """Whether the output is a folder to fill. Raises `ValueError` if it must be and cannot."""
    named = output != PIPE and (os.path.isdir(output) or output.endswith(("/", os.sep)))
    many = len(sources) > 1 or (sources[0] != PIPE and os.path.isdir(sources[0]))
    if PIPE in sources and (named or many):
        raise ValueError("standard input goes alone, to a file or to standard output")
    if (
        many
        and not named
        and (output == PIPE or os.path.exists(output) or table.registered(output))
    ):
        raise ValueError(f"several images need a folder to go to, not {output}")
    return named or many


def choose_format(output: str, word: str | None, folder: bool) -> table.Target:
    if word:
        return table.target_named(word)
    return table.EZW if folder or output == PIPE else table.target_of(output)


def make_plan(sources: Sequence[str], template: Job) -> Plan:
    """Jobs like `template`, whose output is the folder. A folder's tree is mirrored there."""
    plan, extension = Plan(), template.conversion.target.extension
    claims: dict[str, dict[str, Job]] = defaultdict(dict)  # by output, then by source
    for source in sources:
        tree = os.path.isdir(source)
        paths = list(images_under(source, plan, template.output)) if tree else [source]
        plan.empty += [source] * (not paths)
        for path in paths:
            name = os.path.relpath(path, source) if tree else os.path.basename(path)
            stem = os.path.join(template.output, os.path.splitext(name)[0])
            job = replace(template, source=path, output=stem + extension)
            origin, goal = _identity(job.source), _identity(job.output)
            if tree and origin == goal:
                plan.in_place += 1
            else:
                claims[goal][origin] = job
    _settle(claims, plan)
    return plan


def _settle(claims: dict[str, dict[str, Job]], plan: Plan) -> None:
    """Accepts each job whose output is neither another job's output nor its source."""
    inputs = {origin for rivals in claims.values() for origin in rivals}
    for goal, rivals in claims.items():
        first, *others = rivals.values()
        if others:
            plan.problems += [
                f"{job.source}: {job.output} is also the output of {other.source}"
                for job, other in [(first, others[0]), *((job, first) for job in others)]
            ]
        elif goal in inputs and goal not in rivals:
            plan.problems.append(f"{first.source}: its output {first.output} is also an input")
        else:
            plan.jobs.append(first)


def images_under(root: str, plan: Plan, output: str | None = None) -> Iterator[str]:
    """In sorted order, entering neither the output nor links to folders."""
    avoided = None if output is None else _identity(output)
    for folder, children, names in os.walk(
        root, onerror=lambda e: plan.problems.append(explain(e))
    ):
        children[:] = sorted(c for c in children if _identity(os.path.join(folder, c)) != avoided)
        for path in (os.path.join(folder, name) for name in sorted(names)):
            # macOS leaves a file's attributes beside it, under its name after "._".
            if not table.readable(path) or os.path.basename(path).startswith("._"):
                plan.skipped += 1
            elif os.path.isfile(path):
                yield path
            else:
                plan.problems.append(f"{path}: not a regular file")


def _identity(path: str) -> str:
    """Equal for two names of one file. The file systems of macOS and Windows fold case."""
    real = os.path.realpath(path)
    folding = sys.platform in ("darwin", "win32")
    return unicodedata.normalize("NFC", real).casefold() if folding else real
