"""One writer per `results` folder. Unlike Snakemake's own lock, this one dies with its process."""

import atexit
import errno
import fcntl
import functools
from pathlib import Path
from typing import IO

from epiflow.errors import EpiflowError
from epiflow.workflow.paths import LOCK


def lock_results() -> IO[bytes]:
    """Held until the returned file is closed."""
    return _locked(Path(LOCK))[0]


@functools.cache
def hold_until_exit(path: Path) -> bool:
    """Returns whether the last run to hold this lock is sure to have been killed."""
    file, works = _locked(path)
    was_killed = works and path.stat().st_size > 0
    file.write(b"held\n")

    def release() -> None:
        with file:
            file.truncate(0)

    atexit.register(release)
    return was_killed


def _locked(path: Path) -> tuple[IO[bytes], bool]:
    """The open file, and whether locks work here. Where they do not, the run goes on without."""
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("ab", buffering=0)
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno != errno.EWOULDBLOCK:
            return file, False
        file.close()
        raise EpiflowError("another run is using this folder; wait for it, or stop it") from None
    return file, True
