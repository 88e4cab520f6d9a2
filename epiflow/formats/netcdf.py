"""netCDF files, for cubes and fits: written whole, and stamped with their format."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4

from epiflow.errors import newer_format
from epiflow.files import FREE_SPACE, atomic
from epiflow.version import __version__

FORMAT_VERSION = 1


@contextmanager
def atomic_netcdf(path: Path) -> Iterator[Path]:
    """As `atomic`, for a file that the netCDF library writes."""
    try:
        with atomic(path) as scratch:
            yield scratch
    except RuntimeError as error:
        # This is all that the library says of a full disk.
        if "NetCDF: HDF error" not in str(error):
            raise
        raise OSError(f"cannot write {path}; {FREE_SPACE}") from error


@contextmanager
def new_netcdf(path: Path) -> Iterator[netCDF4.Dataset]:
    with atomic_netcdf(path) as scratch, netCDF4.Dataset(scratch, "w") as file:
        yield file
        file.setncatts({"epiflow_version": __version__, "format_version": FORMAT_VERSION})


def cube_attributes(path: Path) -> dict[str, Any]:
    """The cube's attributes; none if it is absent or unreadable."""
    try:
        with netCDF4.Dataset(path) as file:
            attributes = {name: file.getncattr(name) for name in file.ncattrs()}
    except (OSError, RuntimeError):
        return {}
    if (version := attributes.get("format_version", 0)) > FORMAT_VERSION:
        raise newer_format(path, version, FORMAT_VERSION)
    return attributes


def remarks(attributes: Mapping[str, Any]) -> list[str]:
    """The notes and the warnings of a cube or a fit."""
    return [
        f"{kind}: {line}"
        for kind in ("Note", "Warning")
        for line in attributes.get(f"{kind.lower()}s", "").splitlines()
    ]
