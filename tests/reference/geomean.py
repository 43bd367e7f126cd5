"""steps.md, "geomean": the one custom step that ships with the package."""

import math
import struct

from .fields import require, sign


def predictor(step, planes):
    require(len(step.data) == 7, "the data of geomean")
    d, a, b, c = struct.unpack("<Bhhh", step.data)
    require(d in (1, 2) and step.phase & d, "the direction of geomean")
    source = planes[step.channel, step.phase - d]

    def predict(y, x):
        u = source[y][x]
        y, x = (y, x + 1) if d == 1 else (y + 1, x)
        v = source[y][x] if y < len(source) and x < len(source[0]) else u
        m = sign(u) * math.isqrt(u * v) if u * v > 0 else 0
        return (a * u + b * m + c * v + 2048) >> 12

    return predict
