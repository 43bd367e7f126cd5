"""How a request is turned down."""

from http import HTTPStatus


class Refusal(Exception):
    """A wrong request. The client is told the message."""

    status = HTTPStatus.BAD_REQUEST


class NotFound(Refusal):
    status = HTTPStatus.NOT_FOUND
