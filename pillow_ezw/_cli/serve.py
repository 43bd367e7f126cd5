"""`ezw serve`."""

import argparse
import sys
from contextlib import suppress

from .arguments import Commands, add_command
from .terminal import complain, say

_USUAL_PORT = 8000
_EXAMPLES = """
    ezw serve .             # every .ezw file in the tree
    ezw serve map.ezw --port 8080 --cors
"""


def configure(commands: Commands) -> None:
    summary = "show .ezw files in a browser, and serve them through IIIF"
    parser = add_command(commands, "serve", summary, _EXAMPLES, run)
    parser.add_argument("path", metavar="PATH", help="a folder, or one file")
    text = f"the port to listen on; by default {_USUAL_PORT}, or else any that is free"
    parser.add_argument("--port", type=int, metavar="N", help=text)
    text = "the address to listen on, in place of 127.0.0.1; there is no log-in"
    parser.add_argument("--host", default="127.0.0.1", metavar="H", help=text)
    parser.add_argument("--cors", action="store_true", help="let other sites read the pictures")


def run(args: argparse.Namespace) -> int:
    from .._serving.server import Server, share_one_heap

    if not 0 <= (args.port or 0) < 1 << 16:
        args.refuse("--port must be from 0 to 65535")
    ports = [_USUAL_PORT, 0] if args.port is None else [args.port]
    with Server(args.path, args.host, ports, args.cors) as server, suppress(KeyboardInterrupt):
        if not server.private:
            complain("warning: anyone who can reach this address can see the pictures")
        say(f"Serving {args.path} at {server.url} (Ctrl+C stops it)")
        sys.stdout.flush()
        share_one_heap()
        server.serve_forever()
    return 0
