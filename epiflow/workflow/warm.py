"""Jobs that start with their imports done, which would otherwise be half of a short job.

A run with many jobs starts one process that imports what they need. A job's script asks it for a
fork, and waits. So each job is still a process of its own, which ends if its script is killed.
A script that gets no fork does the work itself.
"""

import atexit
import functools
import gc
import json
import os
import select
import signal
import socket
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

_ADDRESS, _PYTHON = "EPIFLOW_WARM_ADDRESS", "EPIFLOW_WARM_PYTHON"


@functools.cache
def offer(server: str) -> None:
    """Until this process ends. `server` is a module that does the imports and calls `serve`."""
    import shutil
    import subprocess
    import tempfile

    if sys.platform != "linux":  # elsewhere, system libraries may not survive a fork
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        folder = tempfile.mkdtemp(prefix="epiflow-")  # closed to other users
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        listener.bind(address := f"{folder}/jobs")
        listener.listen(socket.SOMAXCONN)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", server, str(listener.fileno())],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        atexit.register(process.communicate)
        os.environ.update({_ADDRESS: address, _PYTHON: sys.executable})


def delegate(arguments: Sequence[str]) -> int | None:
    """The exit code of the fork that did this job, or None if there is none to do it."""
    if os.environ.get(_PYTHON) != sys.executable:
        return None
    with socket.socket(socket.AF_UNIX) as line:
        environment = {name: x for name, x in os.environ.items() if name != _PYTHON}
        request = json.dumps([arguments, str(Path.cwd()), environment])
        try:
            line.connect(os.environ[_ADDRESS])
            socket.send_fds(line, [b"\n"], [1, 2])
            line.sendall(request.encode() + b"\n")
            if not line.recv(1):
                return None
        except OSError:
            return None
        try:
            code = line.recv(1)
        except KeyboardInterrupt:
            code = line.recv(1)  # the fork is interrupted too, and must clean up
    if not code:
        print("Error: a job's process was killed; perhaps memory ran out", file=sys.stderr)
    return code[0] if code else 1


def serve(descriptor: int, job: Callable[..., None]) -> None:
    """Call `job` in a fork for each request, until the run closes our standard input."""
    gc.freeze()
    with socket.socket(fileno=descriptor) as listener:
        while listener in select.select([listener, sys.stdin], [], [])[0]:
            line, _ = listener.accept()
            if not os.fork():
                listener.close()
                _do(line, job)
                return
            line.close()
            _reap(os.WNOHANG)
    _reap(0)


def _reap(options: int) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, options)[0]:
            pass


def _do(line: socket.socket, job: Callable[..., None]) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for own, theirs in zip((1, 2), socket.recv_fds(line, 1, 2)[1], strict=True):
        os.dup2(theirs, own)
    with line.makefile("rb") as stream:
        arguments, folder, environment = json.loads(stream.readline())
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    line.sendall(b"+")
    threading.Thread(target=_end_with, args=[line], daemon=True).start()
    code = 1
    atexit.register(lambda: line.sendall(bytes([code])))  # after the job's own clean-up
    try:
        job(*arguments)
        code = 0
    except SystemExit as end:
        code = end.code if isinstance(end.code, int) else 1


def _end_with(line: socket.socket) -> None:
    with suppress(OSError):
        line.recv(1)
    os._exit(1)
