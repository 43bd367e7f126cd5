"""Regenerates the trained tables, pillow_ezw/_wavelet/tables.txt, from a folder of photographs.

    python tools/train.py CORPUS/train

Training starts from the tables as they are. They are part of the format, so a release never
changes them.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from pillow_ezw._payload import Box, Settings
from pillow_ezw._wavelet import tables
from pillow_ezw._wavelet.encoder import Pyramid
from pillow_ezw._wavelet.model import Model
from pillow_ezw._wavelet.training import Trainer, observe

STEPS = (7.0, 14.0, 28.0, 56.0)  # from about 2 down to 0.25 bits a pixel
AROUND = ([(0, 1)], [(1, 0)], [(0, 2)], [(2, 0)], [(1, 1), (1, -1)])


def pyramids(folder: Path, exact: bool) -> Iterator[Pyramid]:
    """Each photograph; drawings, where most pixels equal their neighbour, are passed over."""
    for path in sorted(folder.glob("*.png")):
        pixels = np.asarray(Image.open(path).convert("RGB"))
        if (pixels[:, 1:] == pixels[:, :-1]).all(axis=2).mean() < 0.5:
            yield Pyramid(pixels, Settings(colour=True), exact)


def train_model(photographs: list[Pyramid], exact: bool) -> list[np.ndarray]:
    found = []
    for pyramid in photographs:
        for step in [None] if exact else STEPS:
            interval = 41 if exact else round(500 / step) | 1
            found += pyramid.each_group(
                pyramid.header(1 << 20, step), lambda coder, n=interval: observe(coder, 3, n, 40_000)
            )
    records = np.concatenate(found)
    records["kind"] = np.minimum(records["kind"], 1)
    model = Trainer(records, Model.default(exact), None).fit(6, signs=not exact)
    return [table[:2] for table in model.tables]


def observations(truth: np.ndarray, integers: np.ndarray, plane: int) -> np.ndarray:
    """The terms of the kernel's `Estimate`, and last what they should add up to, in 64ths."""
    known = np.sign(integers) * (np.abs(integers) >> plane)
    sign = np.pad(np.sign(known), 2)
    height, width = known.shape

    def near(source: np.ndarray, offsets: list[tuple[int, int]]) -> np.ndarray:
        both = [(2 + side * dy, 2 + side * dx) for dy, dx in offsets for side in (1, -1)]
        return sum(source[y : y + height, x : x + width] for y, x in both)

    own, fresh = np.sign(known), np.abs(known) == 1
    crowd = near(np.abs(sign), [(0, 1), (1, 0)])
    around = [near(sign, offsets) for offsets in AROUND]
    columns = [own * fresh, own * fresh * crowd, own * ~fresh]
    columns += [each * (own == 0) for each in around] + [each * (own != 0) for each in around]
    return np.stack([*columns, 64 * (truth / 2**plane - known)]).reshape(len(columns) + 1, -1)


def train_estimates(photographs: list[Pyramid], exact: bool) -> np.ndarray:
    """Least squares, by phase, for plane 0 and for the planes above."""
    sums = np.zeros((4, 2, 14, 14))
    bias = 32 if exact else 24
    for pyramid in photographs:
        for step in [None] if exact else STEPS[1:3]:
            header = pyramid.header(1 << 20, step)
            whole = Box(0, 0, pyramid.shape.width, pyramid.shape.height)
            for index, planes in enumerate(pyramid.integers(header, whole)[:3]):
                for channel, phase in np.ndindex(3, 4):
                    truth = pyramid.levels[index].plane(channel, phase)
                    truth = truth * (64 / header.steps[index, channel, phase])
                    integers = planes[channel, phase, : len(truth), : truth.shape[1]].astype(int)
                    for plane in ((3, 4) if exact else (0, 2)) if phase else ():
                        shifted = truth + (plane > 0) * bias / 64 * np.sign(integers)
                        terms = observations(shifted, integers, plane)
                        sums[phase, int(plane > 0)] += terms @ terms.T
    rules = np.zeros((4, 2, 14), np.int16)
    rules[:, 1, 3], rules[0, 1, [0, 2]] = bias, 32
    for phase, above in np.ndindex(4, 2):
        if sums[phase, above].any():
            normal = sums[phase, above]
            solution = np.rint(np.linalg.solve(normal[:-1, :-1], normal[:-1, -1]))
            rules[phase, above, :3], rules[phase, above, 4:] = solution[:3], solution[3:]
    return rules


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    sections = {}
    for exact, name in ((True, "exact"), (False, "lossy")):
        photographs = list(pyramids(folder, exact))
        trained = [*train_model(photographs, exact), train_estimates(photographs, exact)]
        sections |= {f"{name} {part}": t for part, t in zip(tables.PARTS, trained, strict=True)}
    lines = ["# Written by tools/train.py; docs/format-wavelet.md says what the tables mean."]
    for name, table in sections.items():
        lines += ["", f"[{name}] " + " ".join(map(str, table.shape))]
        lines += [" ".join(map(str, row)) for row in table.reshape(-1, table.shape[-1]).tolist()]
    tables.SOURCE.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
