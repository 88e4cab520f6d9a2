"""The user's cache, for what is slow to make but can always be made again."""

import atexit
import functools
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs

from epiflow.arrays import Array
from epiflow.files import atomic, digest

_LARGEST_ARRAY = 2**20  # bytes


def cached_array(key: object, make: Callable[[], Array]) -> Array:
    """`key` holds all that the array depends on. Only small ones are kept."""
    path = cache_folder() / "arrays" / f"{digest(key)}.npz"
    # Absent, or damaged, which the archive's checksum shows.
    with suppress(Exception), path.open("rb") as file, np.load(file) as archive:
        return archive["array"]
    array = make()
    if array.nbytes <= _LARGEST_ARRAY:
        with suppress(OSError), atomic(path) as scratch, scratch.open("wb") as written:
            np.savez(written, array=array)
    return array


def cache_folder() -> Path:
    chosen = os.environ.get("EPIFLOW_CACHE_DIR")
    folder = Path(chosen) if chosen else platformdirs.user_cache_path("epiflow")
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return folder
    return _private_folder()


@functools.cache
def _private_folder() -> Path:
    """For a home that cannot be written: slower, since each job then compiles for itself."""
    folder = tempfile.mkdtemp(prefix="epiflow-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
