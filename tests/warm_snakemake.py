"""Runs of Snakemake that are forked from one process, since its imports take longer than most runs.

Nothing of epiflow is loaded before the fork, and jobs start afresh as they always do.
"""

import atexit
import functools
import gc
import json
import os
import runpy
import subprocess
import sys
import tempfile
import threading
from pathlib import Path


def run(command, cwd):
    """As `subprocess.run`, with both streams in `stdout`."""
    server = _server()
    with tempfile.NamedTemporaryFile("r") as output:
        request = [list(map(str, command)), str(cwd), dict(os.environ), output.name]
        try:
            print(json.dumps(request), file=server.stdin, flush=True)
            code = int(server.stdout.readline())
        except BaseException:
            _server.cache_clear()  # its next answer would be to this request
            raise
        return subprocess.CompletedProcess(command, code, output.read())


@functools.cache
def _server():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    server = subprocess.Popen([sys.executable, "-P", __file__], text=True, **pipes)
    atexit.register(server.communicate)
    return server


def _serve():
    import nbformat  # noqa: F401
    import smart_open  # noqa: F401
    import snakemake.cli

    snakemake.cli.get_argument_parser()  # loads the plugins
    # Its scheduler leaves a timer running, which would hold up each exit by a second.
    threading.Timer.daemon = True
    gc.freeze()
    for line in sys.stdin:
        if not (child := os.fork()):
            return _become(*json.loads(line))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    return None


def _become(command, cwd, environment, output):
    with Path(os.devnull).open() as nothing, Path(output).open("a") as file:
        for descriptor, stream in enumerate((nothing, file, file)):
            os.dup2(stream.fileno(), descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = command
    runpy.run_path(command[0], run_name="__main__")


if __name__ == "__main__":
    _serve()
