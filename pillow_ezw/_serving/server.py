"""The standard library's server, with a thread for each of a bounded number of connections."""

import ctypes
import ipaddress
import socket
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from socketserver import TCPServer, ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

from .site import LOOPBACK, application

MOST_CONNECTIONS = 64
_M_ARENA_MAX = -8


def share_one_heap() -> None:
    """For the whole process. glibc would give each thread a heap that keeps what it has freed."""
    if sys.platform == "linux":
        with suppress(AttributeError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


class _Handler(WSGIRequestHandler):
    timeout = 20  # seconds for which a silent client keeps its thread
    disable_nagle_algorithm = True
    wbufsize = 1 << 16  # or each line of the head is a packet

    def log_message(self, format: str, *arguments: Any) -> None:
        pass


class Server(ThreadingMixIn, WSGIServer):
    """Listens on the first of `ports` that is free. Only on loopback does it check `Host`."""

    daemon_threads = True
    request_queue_size = 256

    def __init__(self, path: str, host: str, ports: Sequence[int], cors: bool = False) -> None:
        try:
            self.address_family, *_, found = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)[0]
        except OSError as error:
            raise OSError(f"cannot listen on {host}: {error.strerror}") from None
        address, name = str(found[0]), f"[{host}]" if ":" in host else host
        self.private = ipaddress.ip_address(address).is_loopback
        self.set_app(
            application(path, hosts=(*LOOPBACK, name) if self.private else None, cors=cors)
        )
        self._room = threading.Semaphore(MOST_CONNECTIONS)
        for port in ports:
            try:
                super().__init__((address, port), _Handler)
                break
            except OSError as error:
                if port == ports[-1]:
                    raise OSError(f"cannot listen on {name}:{port}: {error.strerror}") from None
        self.url = f"http://{name}:{self.server_port}/"

    def server_bind(self) -> None:
        """Without the look-up of the machine's name, which may take seconds."""
        TCPServer.server_bind(self)
        self.server_name, self.server_port = self.socket.getsockname()[:2]
        self.setup_environ()

    def process_request(self, request: Any, client_address: Any) -> None:
        self._room.acquire()
        super().process_request(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        super().shutdown_request(request)
        self._room.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """It is no error if a client hangs up or falls silent."""
        if not isinstance(sys.exception(), ConnectionError | TimeoutError):
            super().handle_error(request, client_address)
