"""The WSGI application: who may ask, what each address gives, and how much runs at once."""

import hashlib
import json
import os
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from http import HTTPStatus
from importlib.metadata import version
from importlib.resources import files
from typing import Any, NamedTuple
from urllib.parse import parse_qs, quote
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from PIL import Image

from .._base.threads import usable_cpus
from . import documents
from .errors import NotFound, Refusal
from .folder import Folder
from .pictures import Picture, Shelf
from .rendering import render
from .requests import FORMATS, IDENTIFIER, Identifier, parse_identifier, parse_request, whole_number

LOOPBACK = ("localhost", "127.0.0.1", "[::1]")
MOST_AT_ONCE = 8
_LARGE = 1 << 22  # pixels; only one such request runs at a time
_LONGEST_PATH = 4096
_HOST = re.compile(r"([\w.-]+|\[[0-9a-f:.]+\])(?::[0-9]{1,5})?", re.ASCII)
_TEXT, _JSON = "text/plain; charset=utf-8", "application/json"
_PAGE_TYPES = {
    "html": "text/html",
    "css": "text/css",
    "js": "text/javascript",
    "svg": "image/svg+xml",
}
_ALWAYS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_FOR_OTHER_ORIGINS = {
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Allow-Headers": "Accept, If-None-Match",
    "Cross-Origin-Resource-Policy": "cross-origin",
}
_METHODS = ("GET", "HEAD", "OPTIONS")


class Response(NamedTuple):
    body: bytes = b""
    type: str = _TEXT
    status: HTTPStatus = HTTPStatus.OK


def application(
    path: str | os.PathLike[str], *, hosts: Iterable[str] | None = LOOPBACK, cors: bool = False
) -> WSGIApplication:
    """Serves the `.ezw` files below a folder, or one file: the viewer at /, and IIIF at /iiif/.

    A request's `Host` must be one of `hosts`, on any port; None allows all. With `cors`, pages from
    other origins may read the IIIF service. There is no log-in.
    """
    return _Site(Folder(path), [hosts] if isinstance(hosts, str) else hosts, cors)


class _Site:
    def __init__(self, folder: Folder, hosts: Iterable[str] | None, cors: bool) -> None:
        self._folder, self._shelf, self._cors = folder, Shelf(folder), cors
        self._hosts = None if hosts is None else {host.lower() for host in hosts}
        self._version = version("pillow-ezw")
        self._workers = threading.Semaphore(min(usable_cpus() + 1, MOST_AT_ONCE))
        self._large = threading.Lock()
        self._page = {
            file.name: Response(file.read_bytes(), f"{kind}; charset=utf-8")
            for file in (files(__package__) / "page").iterdir()
            if (kind := _PAGE_TYPES.get(file.name.rpartition(".")[2]))
        }

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> list[bytes]:
        headers: dict[str, str] = {}
        try:
            body, kind, status = self._answer(environ, headers)
        except (Refusal, OSError, MemoryError, Image.DecompressionBombError) as error:
            (body, kind, status), headers = _failure(error), {}
        if self._cors and environ.get("PATH_INFO", "").startswith("/iiif/"):
            headers |= _FOR_OTHER_ORIGINS
        if status is not HTTPStatus.NOT_MODIFIED:
            headers |= {"Content-Type": kind, "Content-Length": str(len(body))}
        start_response(f"{status.value} {status.phrase}", list((_ALWAYS | headers).items()))
        return [b"" if environ["REQUEST_METHOD"] == "HEAD" else body]

    def _answer(self, environ: WSGIEnvironment, headers: dict[str, str]) -> Response:
        base, method = self._base(environ), environ["REQUEST_METHOD"]
        if method not in ("GET", "HEAD"):
            headers["Allow"] = ", ".join(_METHODS)
            if method == "OPTIONS":
                return Response()
            return Response(b"this service only reads\n", status=HTTPStatus.METHOD_NOT_ALLOWED)
        path = os.fsdecode(environ.get("PATH_INFO", "").encode("latin-1"))
        if len(path) > _LONGEST_PATH:
            raise Refusal("the address is too long")
        if not path:  # the page's links are relative
            headers["Location"] = base + "/"
            return Response(status=HTTPStatus.SEE_OTHER)
        route, _, rest = path[1:].partition("/")
        query = {k: v[-1] for k, v in parse_qs(environ.get("QUERY_STRING", "")).items()}
        if route == "iiif":
            return self._iiif(rest, f"{base}/iiif/", environ, headers)
        if route == "list":
            start = whole_number("start", query.get("start", "0"))
            with self._workers:
                return _json(documents.listing(self._folder, rest, start, query.get("find", "")))
        if route in ("facts", "value"):
            picture = self._picture(parse_identifier(rest))
            with self._turn(picture):
                if route == "facts":
                    return _json(documents.facts(picture))
                return _json(picture.value(*(whole_number(k, query.get(k, "")) for k in "xy")))
        if found := self._page.get(path[1:] or "index.html"):
            return found
        raise NotFound(f"there is nothing at {path!r}")

    def _base(self, environ: WSGIEnvironment) -> str:
        """The application's address. A page that points its own name at us fails the check."""
        host = environ.get("HTTP_HOST") or f"{environ['SERVER_NAME']}:{environ['SERVER_PORT']}"
        found = _HOST.fullmatch(host.lower())
        if not found or (self._hosts is not None and found[1] not in self._hosts):
            raise Refusal(f"the Host {host!r} is not a name of this service")
        prefix = quote(environ.get("SCRIPT_NAME", ""), encoding="latin-1")
        return f"{environ['wsgi.url_scheme']}://{host}{prefix}"

    def _iiif(
        self, path: str, base: str, environ: WSGIEnvironment, headers: dict[str, str]
    ) -> Response:
        """WSGI has decoded the identifier's slashes, so the segments are counted from the end."""
        if IDENTIFIER.fullmatch(path):
            self._folder.find(parse_identifier(path).name)
            headers["Location"] = f"{base}{documents.escaped(path)}/info.json"
            return Response(status=HTTPStatus.SEE_OTHER)
        describes = path.endswith("/info.json")
        name, *parts = path.rsplit("/", 1 if describes else 4)
        identifier = parse_identifier(name)
        if not describes and len(parts) != 4:
            raise Refusal(
                "after an identifier come info.json, or region/size/rotation/quality.format"
            )
        kind = _JSON
        if describes:
            headers["Vary"] = "Accept"
            if "application/ld+json" in environ.get("HTTP_ACCEPT", ""):
                kind = f'application/ld+json;profile="{documents.CONTEXT}"'
        file, identity = self._folder.find(identifier.name)
        state = repr((self._version, identity, base, path, kind)).encode()
        headers["ETag"] = tag = f'"{hashlib.blake2b(state, digest_size=12).hexdigest()}"'
        headers["Cache-Control"] = "max-age=0, must-revalidate"  # the file may be replaced
        if tag in environ.get("HTTP_IF_NONE_MATCH", ""):
            return Response(status=HTTPStatus.NOT_MODIFIED)
        with self._workers:
            picture = self._shelf.picture(file, identity, identifier)
        if describes:
            with self._turn(picture):
                return _json(documents.information(picture, base + documents.escaped(name)), kind)
        request = parse_request(parts, picture.size, picture.max_area)
        with self._turn(picture, request.size[0] * request.size[1]):
            return Response(render(picture, request, identifier.range), FORMATS[request.format])

    def _picture(self, identifier: Identifier) -> Picture:
        with self._workers:
            return self._shelf.picture(*self._folder.find(identifier.name), identifier)

    @contextmanager
    def _turn(self, picture: Picture, pixels: int = 0) -> Iterator[None]:
        large = max(pixels, picture.weight // 8) > _LARGE
        with self._large if large else nullcontext(), self._workers:
            yield


def _json(value: Any, kind: str = _JSON) -> Response:
    return Response(json.dumps(value).encode(), kind)


def _failure(error: Exception) -> Response:
    """The cause, without any path of this machine."""
    status, cause = HTTPStatus.INTERNAL_SERVER_ERROR, str(error) or "not enough memory"
    if isinstance(error, Refusal):
        status = error.status
    elif isinstance(error, Image.DecompressionBombError):
        status = HTTPStatus.BAD_REQUEST
    elif isinstance(error, OSError) and error.strerror:
        cause = f"the file cannot be read: {error.strerror}"
    return Response(f"{cause}\n".encode(errors="backslashreplace"), _TEXT, status)
