"""Ways to ask the viewer's application: by a call, or through a server on the loopback address."""

import io
import json
import threading
from contextlib import closing, contextmanager
from typing import NamedTuple
from urllib.parse import unquote
from wsgiref.util import setup_testing_defaults
from wsgiref.validate import validator

import numpy as np
from PIL import Image

from pillow_ezw._serving.server import Server


class Answer(NamedTuple):
    status: int
    headers: dict
    body: bytes

    def json(self):
        assert self.status == 200, self.body
        return json.loads(self.body)

    def image(self):
        assert self.status == 200, self.body
        return Image.open(io.BytesIO(self.body))


def ask(app, address, **environ):
    """The standard library checks that both sides keep to WSGI."""
    path, _, query = address.partition("?")
    environ = {"SCRIPT_NAME": "", "PATH_INFO": unquote(path, "latin-1"), **environ}
    setup_testing_defaults(environ)
    head = []
    answer = validator(app)(environ | {"QUERY_STRING": query}, lambda *given: head.extend(given))
    with closing(answer):
        return Answer(int(head[0][:3]), dict(head[1]), b"".join(answer))


def pixels(app, identifier, region="full", size="max", rest="0/default.png", mode=None):
    image = ask(app, f"/iiif/{identifier}/{region}/{size}/{rest}").image()
    return np.asarray(image.convert(mode) if mode else image).astype(int)


@contextmanager
def serving(path, **options):
    with Server(str(path), "127.0.0.1", [0], **options) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()
