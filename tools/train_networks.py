"""Regenerates pillow_ezw/_lifting/networks.txt from a folder of photographs. It needs PyTorch.

    python tools/train_networks.py CORPUS/train

The table is part of the format, so no later release can change it. Each network is trained along
with a read-out for every picture, so that its units learn what a fitted linear predictor cannot do.
"""

import argparse
import io
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from PIL import Image, ImageFilter
from torch import Tensor
from torch.nn.functional import leaky_relu

TABLE = Path(__file__).parent.parent / "pillow_ezw/_lifting/networks.txt"
SIDE, MARGIN = 256, 6  # of a training picture, and of the mirror image around it
UNITS = 32, 16, 16
BATCH = 12  # samples of each picture
READOUT_SCALE = 512
# Squared distances within which the hidden layers read, and within which the read-out does.
OWN = {0: {1: (25, 25), 2: (17, 17), 3: (13, 13)}, 1: {1: (13, 25), 2: (10, 17), 3: (10, 13)}}
EARLIER = {1: (5, 8), 2: (4, 8)}  # by how many channels before
AROUND = sorted(product(range(-5, 6), repeat=2), key=lambda at: at[0] ** 2 + at[1] ** 2)

Place = tuple[int, int, int]  # a channel, and how far down and across on the level's grid


class Stencil(NamedTuple):
    channel: int
    phase: int
    places: list[Place]  # the first of each channel is its anchor, which the others count from
    inner: int  # so many come first, and are read by the hidden layers

    @classmethod
    def of(cls, channel: int, phase: int) -> "Stencil":
        def within(which: int) -> list[Place]:
            radii = {0: OWN[min(channel, 1)][phase]} | EARLIER
            return [
                (channel - back, y, x)
                for back in range(channel + 1)
                for y, x in AROUND
                if y * y + x * x <= radii[back][which]
                and (back or 2 * (y + phase // 2 & 1) + (x + phase & 1) < phase)
            ]

        inner, every = within(0), within(1)
        return cls(channel, phase, inner + [at for at in every if at not in inner], len(inner))

    def taps(self) -> list[list[int]]:
        """As (channel, phase, dy, dx)."""
        moved = [(c, y + self.phase // 2, x + self.phase % 2) for c, y, x in self.places]
        return [[c, 2 * (y & 1) + (x & 1), y >> 1, x >> 1] for c, y, x in moved]

    def differences(self) -> Tensor:
        """The matrix from taps to terms: each tap but an anchor, less its anchor."""
        channels, eye = [at[0] for at in self.places], torch.eye(len(self.places))
        anchors = [channels.index(channel) for channel in channels]
        return torch.stack([eye[k] - eye[a] for k, a in enumerate(anchors) if k != a], 1)

    def gather(self, picture: Tensor) -> tuple[Tensor, Tensor]:
        """The terms of each target, and the target less its anchor."""
        top, left = MARGIN + self.phase // 2, MARGIN + self.phase % 2

        def read(channel: int, y: int, x: int) -> Tensor:
            return picture[channel, top + y :: 2, left + x :: 2][: SIDE // 2, : SIDE // 2]

        taps = torch.stack([read(*at) for at in self.places]).flatten(1)
        return taps.T @ self.differences(), read(self.channel, 0, 0).flatten() - taps[0]


def channels_of(pixels: np.ndarray) -> Tensor:
    red, green, blue = torch.tensor(pixels.copy()).float().permute(2, 0, 1)
    return torch.stack([green, red - green, blue - green])


def lowpass(picture: Tensor) -> Tensor:
    """About what the finest level leaves. It updates only the first channel."""
    line = torch.tensor([-1, 2, 6, 2, -1]) / 8
    padded = torch.nn.functional.pad(picture[:1], (2,) * 4, "reflect")
    green = torch.conv2d(padded, torch.outer(line, line)[None, None], stride=2).round()
    return torch.cat([green, picture[1:, ::2, ::2]])


def altered(image: Image.Image, random: np.random.Generator) -> Iterator[Image.Image]:
    """As photographs often come: enlarged, once a JPEG, and sharpened with grain."""

    def scaled(source: Image.Image, low: float, high: float) -> Image.Image:
        side = round(source.width * random.uniform(low, high))
        return source.resize((side, side), Image.Resampling.LANCZOS)

    yield scaled(image, 1.1, 1.7)
    image.save(file := io.BytesIO(), "JPEG", quality=int(random.integers(85, 99)))
    yield scaled(Image.open(file), 0.6, 1) if random.random() < 0.6 else Image.open(file)
    sharp = np.asarray(image.filter(ImageFilter.UnsharpMask(1, int(random.integers(60)), 0)))
    grain = random.normal(0, random.uniform(0.5, 2), (*sharp.shape[:2], 1))
    grain = grain + random.normal(0, random.uniform(0, 0.7), sharp.shape)
    yield Image.fromarray(np.rint(sharp + grain).clip(0, 255).astype(np.uint8))


def pictures(folder: Path) -> Iterator[Tensor]:
    """Squares of the two finest levels, turned every way. Drawings are passed over."""
    random = np.random.default_rng(0)

    def square(whole: Tensor, top: int, left: int) -> Tensor:
        part = whole[:, top : top + SIDE, left : left + SIDE]
        part = part.rot90(int(random.integers(4)), (1, 2))
        part = part.flip(2) if random.random() < 0.5 else part
        part = part[[0, 2, 1]] if random.random() < 0.2 else part
        return torch.nn.functional.pad(part, (MARGIN,) * 4, "reflect")

    for path in sorted(folder.glob("*.png")):
        image = Image.open(path).convert("RGB").crop((0, 0, 2 * SIDE, 2 * SIDE))
        pixels = np.asarray(image)
        if (pixels[:, 1:] == pixels[:, :-1]).all(axis=2).mean() >= 0.5:
            continue
        whole = channels_of(pixels)
        for _ in range(2):
            yield from (square(whole, top, left) for top in (0, SIDE) for left in (0, SIDE))
            yield square(lowpass(whole), 0, 0)
        for other in altered(image, random):
            corner = random.integers(other.width - SIDE, size=2)
            yield square(channels_of(np.asarray(other)), *corner)


def spread_of(residuals: Tensor) -> Tensor:
    """The neighbours' mean absolute residual, and a little for rounding."""
    line = torch.tensor([1.0, 2, 3, 2, 1])
    around = torch.outer(line, line)
    around[2, 2] = 0
    sizes = residuals.abs().reshape(1, 1, SIDE // 2, -1)
    padded = torch.nn.functional.pad(sizes, (2,) * 4, "reflect")
    return torch.conv2d(padded, around[None, None] / around.sum()).flatten() + 0.35


def normal_equations(terms: Tensor, trust: Tensor) -> Tensor:
    normal = ((terms.T * trust) @ terms).double()
    return normal + torch.diag(1e-4 * normal.diag() + 1e-3)


def refitted(terms: Tensor, target: Tensor, trust: Tensor, ridge: float = 0) -> Tensor:
    pull = (target * trust) @ terms
    normal = normal_equations(terms, trust) + ridge * torch.eye(len(pull))
    return torch.linalg.solve(normal, pull.double()).float()


def samples_of(stencil: Stencil, picture: Tensor) -> Tensor:
    """Rows of terms, target and linear residual, each over its spread, in a random order."""
    terms, target = stencil.gather(picture)
    residuals = target
    for every in (5, 3, 1):
        trust = 1 / (4 * spread_of(residuals) ** 2 + residuals**2)
        residuals = target - terms @ refitted(terms[::every], target[::every], trust[::every])
    rows = torch.column_stack([terms, target, residuals]) / spread_of(residuals)[:, None]
    return rows[torch.randperm(len(rows))]


def units_of(terms: Tensor, layers: list[Tensor], leak: float = 0) -> Tensor:
    """Those that the read-out takes: the second layer's, and the gates'."""
    sums = terms[..., : len(layers[0])] @ layers[0]
    second = leaky_relu(sums.abs() @ layers[1], leak)
    limits, gated = leaky_relu(second @ layers[2], leak), sums[..., : UNITS[2]]
    return torch.cat([second, ((gated + limits).abs() - (gated - limits).abs()) / 2], -1)


def train(samples: Tensor, inputs: int, steps: int) -> list[Tensor]:
    """`samples` is (pictures, rows, columns). The hidden layers read its first `inputs` columns."""
    some = samples[:, :512, :inputs].flatten(0, 1)
    some = some / (1 + some.square().mean(1, keepdim=True).sqrt() / 4)
    variances, axes = torch.linalg.eigh(some.T @ some / len(some))
    whitening = axes / variances.sqrt() @ axes.T
    layers = [torch.randn(inputs, UNITS[0]) / inputs**0.5]
    layers += [
        0.3 * torch.randn(*UNITS[k : k + 2]) / UNITS[k] ** 0.5 + 1 / UNITS[k] for k in (0, 1)
    ]
    common = torch.zeros(inputs + UNITS[1] + UNITS[2], 1)
    own = torch.zeros(len(samples), *common.shape)
    groups = [[each.requires_grad_() for each in group] for group in ([*layers, common], [own])]
    optimiser = torch.optim.Adam([{"params": group} for group in groups], fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, [8e-3, 7e-4], steps, pct_start=0.05, cycle_momentum=False
    )
    for step in range(steps):
        batch = samples.narrow(1, step * BATCH % (samples.shape[1] - BATCH), BATCH)
        terms, readout = batch[..., :inputs].contiguous() @ whitening, common + own
        units = units_of(terms, layers, max(0, 0.1 - 0.16 * step / steps))  # or some would die
        predicted = terms @ readout[:, :inputs] + units @ readout[:, inputs:]
        optimiser.zero_grad()
        torch.log1p((batch[..., -1] - predicted[..., 0]) ** 2 / 4).mean().backward()
        optimiser.step()
        schedule.step()
    return [whitening @ layers[0].detach(), layers[1].detach(), layers[2].detach()]


def rescaled(layers: list[Tensor], rows: Tensor) -> list[Tensor]:
    """The same function, with units that are about as new to the read-out as a tap is.

    One step size then suits the corrections of all its weights.
    """
    terms, trust = rows[:, :-2], 1 / (4 + rows[:, -1] ** 2)
    normal = normal_equations(torch.hstack([terms, units_of(terms, layers)]), trust / trust.sum())
    novelty = normal.inverse().diag().rsqrt().float()[terms.shape[1] :]
    second, gates = (0.8 / novelty).split(UNITS[1:])
    sums = terms[:, : len(layers[0])] @ layers[0]
    first = 2 / sums.abs().mean(0)
    first[: UNITS[2]] = torch.minimum(gates, 3 * first[: UNITS[2]])
    second = torch.minimum(second, 30 / (layers[1] / first[:, None]).abs().sum(0))
    return [
        layers[0] * first,
        layers[1] / first[:, None] * second,
        layers[2] / second[:, None] * first[: UNITS[2]],
    ]


def common_readout(layers: list[Tensor], rows: Tensor) -> Tensor:
    terms, target = torch.hstack([rows[:, :-2], units_of(rows[:, :-2], layers)]), rows[:, -2]
    residuals = rows[:, -1]
    for _ in range(4):
        weights = refitted(terms, target, 1 / (4 + residuals**2), ridge=50)
        residuals = target - terms @ weights
    return weights


def sections(stencil: Stencil, squares: list[Tensor], steps: int) -> dict[str, Tensor]:
    """One network's part of the table."""
    differences = stencil.differences()
    samples = torch.empty(len(squares), SIDE * SIDE // 4, differences.shape[1] + 2)
    for row, picture in zip(samples, squares, strict=True):
        row[:] = samples_of(stencil, picture)
    inputs, rows = stencil.inner - stencil.channel - 1, samples[:, :1024].flatten(0, 1)
    layers = rescaled(train(samples, inputs, steps), rows)
    readout = (READOUT_SCALE * common_readout(layers, rows)).round()
    on_taps = differences @ readout[: differences.shape[1]]
    on_taps[0] += READOUT_SCALE
    found, shifts = {"taps": torch.tensor(stencil.taps())}, []
    to_taps = differences[: stencil.inner, :inputs], torch.eye(UNITS[0]), torch.eye(UNITS[1])
    for name, layer, spread in zip(("first", "second", "third"), layers, to_taps, strict=True):
        # Then no weight passes 15 bits, and no sum of 16-bit values 31.
        shifts.append(min(14, int(torch.log2(32000 / (spread @ layer).abs().sum(0).max()))))
        found[name] = (spread @ (layer * 2 ** shifts[-1]).round()).T
    found["shifts"] = torch.tensor(shifts)
    return found | {"read-out": torch.cat([on_taps, readout[differences.shape[1] :]])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--output", type=Path, default=TABLE)
    parser.add_argument("--steps", type=int, default=10_500, help="for each network")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    squares = list(pictures(arguments.folder))
    lines = ["# Written by tools/train_networks.py; docs/format-network.md says what this means."]
    for number in range(9):
        torch.manual_seed(number)
        stencil = Stencil.of(number // 3, number % 3 + 1)
        for name, table in sections(stencil, squares, arguments.steps).items():
            lines += ["", f"[{number} {name}] " + " ".join(map(str, table.shape))]
            rows = table.long().reshape(-1, table.shape[-1]).tolist()
            lines += [" ".join(map(str, row)) for row in rows]
    arguments.output.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
