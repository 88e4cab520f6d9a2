"""One writer per `results` folder. Unlike Snakemake's own lock, this one dies with its process."""

import errno
import fcntl
from pathlib import Path
from typing import IO

from epiflow.errors import EpiflowError

LOCK = Path("results/.lock")


def lock_results() -> IO[bytes]:
    """Held until the returned file is closed. Where locks do not work, the run goes on without."""
    LOCK.parent.mkdir(exist_ok=True)
    file = LOCK.open("ab")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno == errno.EWOULDBLOCK:
            file.close()
            raise EpiflowError(
                "another run is using this folder; wait for it, or stop it"
            ) from None
    return file
