"""File objects that cannot do all that they claim, or for which a question is costly."""

import bz2
import gzip
import io
import tarfile
import tempfile
from types import SimpleNamespace

import numpy as np
import pytest
from django.core.files import File
from PIL import Image

from pillow_ezw import decode, encode

from pictures import saved

NOISE = np.random.default_rng(0).integers(0, 256, (400, 400), "uint8")  # more than any buffer
DATA = encode(NOISE)


class Pipe(io.RawIOBase):
    def __init__(self, data):
        self._inner = io.BytesIO(data)

    def readable(self):
        return True

    def readinto(self, buffer):
        return self._inner.readinto(buffer)


class ForwardOnly(Pipe):
    def seekable(self):
        return True

    def seek(self, offset, whence=0):
        before = self._inner.tell()
        if self._inner.seek(offset, whence) < before:
            self._inner.seek(before)
            raise RuntimeError("this stream cannot go back")
        return self._inner.tell()


class Unmoved(ForwardOnly):
    def seek(self, offset, whence=0):
        return self._inner.tell()


class Endless(ForwardOnly):
    def seek(self, offset, whence=0):
        if whence == 2:
            raise NotImplementedError
        return self._inner.seek(offset, whence)


def in_a_streamed_tar():
    member = tarfile.TarInfo("a.ezw")
    member.size = len(DATA)
    archive = tarfile.TarFile.open(fileobj=Pipe(member.tobuf() + DATA + bytes(2048)), mode="r|")
    return archive.extractfile(archive.next())


def gzipped(data=DATA):
    return gzip.GzipFile(fileobj=Pipe(gzip.compress(data, 1)))


STREAMS = {
    "gzip": gzipped,
    "gzip of a bare reader": lambda: gzip.GzipFile(
        fileobj=SimpleNamespace(read=Pipe(gzip.compress(DATA, 1)).read)
    ),
    "buffered gzip": lambda: io.BufferedReader(gzipped()),
    "wrapped gzip": lambda: File(gzipped()),
    "bz2 in gzip": lambda: bz2.BZ2File(gzipped(bz2.compress(DATA))),
    "tar": in_a_streamed_tar,
    "forward only": lambda: ForwardOnly(DATA),
    "unmoved": lambda: Unmoved(DATA),
    "endless": lambda: Endless(DATA),
}


@pytest.mark.parametrize("name", STREAMS)
def test_a_stream_that_only_claims_to_seek_is_decoded(name):
    np.testing.assert_array_equal(decode(STREAMS[name]()), NOISE)


@pytest.mark.parametrize("name", ["gzip", "wrapped gzip", "endless"])
def test_pillow_opens_one_that_can_go_back_a_few_bytes(name):
    np.testing.assert_array_equal(Image.open(STREAMS[name]()), NOISE)


@pytest.mark.parametrize("wrap", [lambda file: file, File])
def test_an_upload_stays_in_memory(wrap):
    with tempfile.SpooledTemporaryFile() as upload:
        upload.write(DATA)
        upload.rollover = lambda: pytest.fail("the upload went to disk")
        np.testing.assert_array_equal(decode(saved(Image.open(wrap(upload)))), NOISE)


@pytest.mark.parametrize("wrap", [lambda file: file, File, lambda file: File(File(file))])
def test_a_wrapped_file_on_disk_can_be_saved_onto_itself(wrap, tmp_path):
    with tempfile.NamedTemporaryFile(dir=tmp_path, suffix=".ezw") as file:
        file.write(encode(stack := np.stack([NOISE, NOISE.T]), axes="ZYX"))
        Image.open(wrap(file)).save(file.name, save_all=True)
        np.testing.assert_array_equal(decode(file.name), stack)
