"""A file's record as lines for a person."""

import json
import textwrap
from collections.abc import Iterable, Iterator
from itertools import groupby

from ..terminal import counted, table
from .record import Record

_WIDTH = 100
_LONGEST_TEXT = 200
_MOST_FRAMES, _MOST_KEYS = 8, 24
_TIER_HEADS = ("tier", "size", "tiles", "their side", "margin", "bytes")
_WIDENED = (("I", "int8"), ("I", "int16"), ("F", "float16"))


def lines(record: Record, steps: bool) -> Iterator[str]:
    """`steps` asks for the taps of every lifting step, and not only for their number."""
    frames, size = record["frames"], record["file_bytes"]
    pixels = sum(frame["width"] * frame["height"] for frame in frames)
    count = counted(len(frames), "plane" if record["axes"] else "frame")
    yield (
        f"{record['file']}: EZW version {record['version']}, {count}, "
        f"{size:,} bytes, {8 * size / pixels:.3f} bpp"
    )
    yield f"  features: {', '.join(record['features']) or 'none'}"
    if not record["complete"]:
        yield f"  truncated: only {record['present_bytes']:,} bytes are there"
    yield from _indented(_spending(record))
    yield from _indented(_array(record))
    if record["axes"]:
        yield from _stack(frames, steps)
        return
    for index, frame in enumerate(frames[:_MOST_FRAMES]):
        yield from _frame(f"frame {index}", frame, frame["lossless"], steps)
    if len(frames) > _MOST_FRAMES:
        yield f"and {counted(len(frames) - _MOST_FRAMES, 'more frame')}, which --json lists"


def _array(record: Record) -> Iterator[str]:
    if record["axes"]:
        yield f"axes: {record['axes']}"
        yield f"shape: {_value(record['shape'])}"
    if record["nodata"] is not None:
        yield f"nodata: {record['nodata']}"
    if isinstance(attrs := record["attrs"], dict) and 0 < len(attrs) <= _MOST_KEYS:
        yield "attrs:"
        yield from (f"  {_value(key)}: {_json(value)}" for key, value in attrs.items())
    elif attrs is not None:
        yield f"attrs: {_json(attrs)}"


def _stack(planes: list[Record], steps: bool) -> Iterator[str]:
    """The planes are of one size and type, so the first stands for all."""
    yield from _frame("each plane", planes[0], all(plane["lossless"] for plane in planes), steps)
    slabs = sum(any(part["header_bytes"] for part in plane["parts"]) for plane in planes)
    if slabs > 1:
        yield f"those are the steps of the first of {slabs:,} slabs; --json lists all"


def _frame(title: str, frame: Record, lossless: bool, steps: bool) -> Iterator[str]:
    kind = frame["mode"] or f"{counted(frame['channels'], 'channel')} of {frame['dtype']}"
    if (frame["mode"], frame["dtype"]) in _WIDENED:
        kind = f"{frame['dtype']} as mode {kind}"
    fidelity = "lossless" if lossless else "lossy"
    yield f"{title}: {frame['width']} x {frame['height']}, {kind}, {fidelity}"
    for name, value in frame["metadata"].items():
        if name != "nodata" or title not in ("each plane", "frame 0"):  # theirs is the file's
            yield f"  {name}: {_json(value) if name in ('attrs', 'nodata') else _value(value)}"
    for part in frame["parts"]:
        yield from _indented(_lifting(part, steps))
    if frame["tiers"]:
        yield from _indented(table([_TIER_HEADS, *map(_tier, frame["tiers"])]))
        if steps:
            yield "  each tile has lifting steps of its own, which are not in the header"


def _tier(tier: Record) -> tuple[str, ...]:
    counts = (f"{tier[key]:,}" for key in ("tiles", "tile_side", "margin", "bytes"))
    return f"reduce={tier['reduce']}", f"{tier['width']} x {tier['height']}", *counts


def _json(value: object) -> str:
    return _value(json.dumps(value, ensure_ascii=False))


def _indented(block: Iterable[str]) -> Iterator[str]:
    return (f"  {line}" for line in block)


def _spending(record: Record) -> list[str]:
    """Where the bytes go, over all frames. The rows add up to the file."""
    parts = [part for frame in record["frames"] for part in frame["parts"]]
    coders = sum(part["header_bytes"] for part in parts)
    shares = {
        "container and metadata": record["header_bytes"] - coders,
        "steps and coder settings": coders,
    }
    for part in parts:
        label = f"{part['role']} ({part['coder']}{', mapped' * part['mapped']})"
        shares[label] = shares.get(label, 0) + part["body_bytes"]
    total = record["file_bytes"]
    return table([(name, f"{size:,}", f"{size / total:.1%}") for name, size in shares.items()])


def _value(value: object) -> str:
    match value:
        case {"bytes": int(size)}:
            return counted(size, "byte")
        case list():
            return ", ".join(map(_value, value))
        case float():
            return f"{value:g}"
    text = str(value)
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}..."


def _lifting(part: Record, steps: bool) -> Iterator[str]:
    runs = [("across channels", part["colour"])] if part["colour"] else []
    for terms, run in groupby(enumerate(part["levels"]), lambda level: level[1]):
        first, *later = (index for index, _ in run)
        runs.append((f"levels {first} to {later[-1]}" if later else f"level {first}", terms))
    for where, terms in runs:
        if steps:
            yield f"{part['role']}, {where}"
            yield from _indented(_terms(terms))
        else:
            yield f"{part['role']}, {where}: {_summary(terms)}"


def _summary(terms: list[Record]) -> str:
    """A separable term is there twice, for the rows and for the columns."""
    recipe = "; ".join(dict.fromkeys(term["recipe"] for term in terms))
    steps = [step for term in terms for step in term["steps"]]
    taps = sum(len(row) for step in steps for row in step.get("factors", ()))
    sizes = [counted(len(steps), "step"), *[counted(taps, "tap")] * bool(taps)]
    if networks := sum(step["kind"] == "network" for step in steps):
        sizes.insert(1, counted(networks, "network"))
    sides = sorted({step["block_side"] for step in steps if "block_side" in step})
    sizes += [f"blocks of {side} x {side}" for side in sides]
    return f"{_value(recipe)} ({', '.join(sizes)})".lstrip()


def _terms(terms: Iterable[Record]) -> Iterator[str]:
    for term in terms:
        yield _value(term["recipe"])
        for step in term["steps"]:
            yield from textwrap.wrap(
                _step(step), _WIDTH, initial_indent="  ", subsequent_indent=" " * 6
            )


def _step(step: Record) -> str:
    """`c1.HH` is the HH plane of channel 1, and `[dy,dx]` is an offset in a plane."""
    if step["kind"] == "line":
        other = "odd" if step["target"] == "even" else "even"
        target = f"{step['axis']}: {step['target']}[i]"
        offsets = range(step["first"], step["first"] + len(step["factors"][0]))
        sources = [f"{other}[i{offset:+}]" if offset else f"{other}[i]" for offset in offsets]
    else:
        target = f"c{step['channel']}.{step['phase']}"
        if step["kind"] == "custom":
            data = _value(step["data"])
            return f"{target} -= custom step {step['name']}, version {step['version']}, {data}"
        if step["kind"] == "network":
            return f"{target} -= {_network(step)}"
        sources = ["c{}.{}[{},{}]".format(*tap) for tap in step["taps"]]
    first, *others = step["factors"]
    pairs = zip(first, sources, strict=True)
    products = [f"{factor:+.4g}*{source}" for factor, source in pairs if factor] or ["0"]
    notes = [f"({step['edge']} edges)"] if step["edge"] != "mirror" else []
    notes += ["(in every channel)"] if step.get("shared") else []
    notes += [f"(the first of {len(others) + 1} filters)"] if others else []
    return " ".join([target, "+=", *products, *notes])


def _network(step: Record) -> str:
    name = "network" if step["trained"] is None else f"trained network {step['trained']}"
    sizes = [counted(len(step["taps"]), "tap")]
    sizes += [counted(layer["units"], f"{layer['activation']} unit") for layer in step["layers"]]
    notes = " (swapped ones)" * step["swaps"] + " (in every channel)" * step["shared"]
    return f"{name} of {', '.join(sizes)}{notes}"
