"""Ways to run the `ezw` command and Python as a user does."""

import os
import subprocess
import sys
import sysconfig

EZW = (sys.executable, "-m", "pillow_ezw")


def run(*command, **settings):
    """The finished process, with its output as bytes."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, **settings.pop("env", {})}
    return subprocess.run(command, capture_output=True, env=environment, timeout=300, **settings)


def python(code, executable=sys.executable, **settings):
    """What the code prints; it must succeed in silence."""
    done = run(executable, "-c", code, **settings)
    assert (done.returncode, done.stderr) == (0, b"")
    return done.stdout.decode().strip()
