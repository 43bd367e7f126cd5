"""A folder of `.ezw` files as a WSGI application: a viewer, and the IIIF Image API 3.0."""

from ._serving.site import application

__all__ = ["application"]
