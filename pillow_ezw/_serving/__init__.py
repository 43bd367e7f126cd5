"""The viewer and the IIIF service, as a WSGI application with a small server."""
