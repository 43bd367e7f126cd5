"""Where the golden files are, and what the manifest records of each."""

import hashlib
import json
from pathlib import Path

import pillow_ezw

FILES = Path(__file__).with_name("files")
MANIFEST = Path(__file__).with_name("manifest.json")


def entries():
    return json.loads(MANIFEST.read_text())


def read(name):
    return (FILES / f"{name}.ezw").read_bytes()


def digest(data):
    return hashlib.sha256(data).hexdigest()[:32]


def summary(type_name, shape, samples):
    return f"{type_name} {'x'.join(map(str, shape))} {digest(samples)}"


def pixels(data, partial=False):
    """A summary of each frame as the package decodes it, from its little-endian samples."""
    found = []
    for frame in range(len(pillow_ezw.inspect(data).frames)):
        array = pillow_ezw.decode(data, frame=frame, partial=partial)
        samples = array.astype("u1" if array.dtype == bool else array.dtype.newbyteorder("<"))
        found.append(summary(array.dtype.name, array.shape, samples.tobytes()))
    return found


def prefix(data, share=2 / 3):
    """The header and that share of the bodies."""
    header = pillow_ezw.inspect(data).header_bytes
    return data[: header + int(share * (len(data) - header))]


def describe(data):
    return {"file": digest(data), "frames": pixels(data), "prefix": pixels(prefix(data), True)}
