"""The portable build writes the same bytes and reads the same pixels as the one in use."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pillow_ezw import decode, encode, truncate
from pillow_ezw._base.kernels import VECTORISED

from pictures import photo


def digests():
    noise = np.random.default_rng(0).integers(-(2**31), 2**31, (40, 70), np.int32)
    pictures = [photo(301, 333), photo(130, 99, 1, "uint16", (0, 60_000)), photo(9, 50, 5), noise]
    choices = [{}, {"effort": 1}, {"effort": 5}, {"bpp": 3}, {"psnr": 38}, {"lifting": "haar"}]
    for pixels in pictures:
        for options in choices:
            data = encode(pixels, progressive=True, **options)
            cut = truncate(data, max(len(data) // 2, min(len(data), 1200)))
            for result in (data, decode(data), decode(cut), decode(data, reduce=1)):
                yield hashlib.sha256(result).hexdigest()


@pytest.mark.skipif(not VECTORISED, reason="this is the portable build")
def test_the_builds_agree():
    paths = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | {"PILLOW_EZW_SIMD": "off", "PYTHONPATH": os.pathsep.join(paths)}
    portable = subprocess.check_output([sys.executable, __file__], env=environment, text=True)
    assert portable.split() == ["False", *digests()]


if __name__ == "__main__":
    print(VECTORISED, *digests())
