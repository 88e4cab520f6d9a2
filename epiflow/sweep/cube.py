"""The cube: a study's results as a netCDF file."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from epiflow.errors import newer_format
from epiflow.files import FREE_SPACE, atomic
from epiflow.measures.base import Variable
from epiflow.sweep.grid import POINT
from epiflow.sweep.notes import notes
from epiflow.sweep.slabs import box
from epiflow.sweep.study import Study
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


def write_cube(path: Path, study: Study, variables: Iterable[Variable]) -> list[str]:
    """Write the variables as they come, and return the warnings that they give rise to."""
    with new_netcdf(path) as file:
        cube = _Writer(file, study)
        for name, values in study.grid.axes.items():
            cube.add(Variable(name, (name,), values, study.labels[name]))
        for name, values in study.grid.varied.items():
            if name not in study.grid.axes:
                cube.add(Variable(name, (POINT,), values, study.labels[name], is_label=True))
        for variable in variables:
            cube.add(variable)
        warnings = cube.warnings()
        file.setncatts(
            {
                "description": study.config.description or study.model.file.description,
                "study": json.dumps(study.resolved, ensure_ascii=False),
                "model": study.model.text,
                "warnings": "\n".join(warnings),
                "notes": "\n".join(notes(study, file)),
                "outputs_left_out": " ".join(study.left_out),
                "digest": study.digest,
            }
        )
    return warnings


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


class _Writer:
    def __init__(self, file: netCDF4.Dataset, study: Study) -> None:
        self._file, self._study = file, study
        self._file.set_always_mask(False)
        self._edges: dict[str, list[str]] = {}
        # For each check or output, the points that need a warning: how many, and the first.
        self._troubled: dict[str, tuple[int, int]] = {}

    def add(self, variable: Variable) -> None:
        if variable.name not in self._file.variables:
            self._declare(variable)
        if variable.points is None:
            self._file[variable.name][:] = variable.data
            return
        index, shape = box(variable.points, self._study.grid.shape)
        data = variable.data.reshape((*shape, *variable.data.shape[1:]))
        self._file[variable.name][(*index, ...)] = data
        self._note_trouble(variable, variable.points.start)

    def warnings(self) -> list[str]:
        grid, checks, messages = self._study.grid, self._study.checks, []
        fatal = [name for name, check in checks.items() if check.is_fatal]
        failures = sum(self._troubled[name][0] for name in fatal if name in self._troubled)
        for name, (count, first) in self._troubled.items():
            text = f"{name} is infinite or undefined in some runs; restrict it with `given`"
            if name in checks:
                text = f"{checks[name].warning} (see `{name}` in the cube)"
            elif failures >= count:
                continue
            if grid.axes:
                text = f"at {count:,} of {grid.size:,} points, such as {grid.place(first)}: {text}"
            messages.append(text)
        return messages

    def _declare(self, variable: Variable) -> None:
        dimensions = variable.dimensions
        if variable.points is not None:
            dimensions = (*self._study.grid.axes, *dimensions)
        elif dimensions == (variable.name,):
            self._file.createDimension(variable.name, len(variable.data))
        elif variable.is_label:
            self._edges.setdefault(dimensions[0], []).append(variable.name)
        kind: Any = str if variable.data.dtype == object else variable.data.dtype
        stored = self._file.createVariable(
            variable.name, kind, dimensions, fill_value=None if kind is str else False
        )
        description, units, symbol = variable.label
        edges = [name for dimension in dimensions for name in self._edges.get(dimension, [])]
        attributes = {"long_name": description, "units": units or "1", **variable.attributes}
        if symbol:
            attributes["symbol"] = symbol
        if edges and variable.points is not None:
            attributes["coordinates"] = " ".join(edges)
        stored.setncatts(attributes)

    def _note_trouble(self, variable: Variable, first_point: int) -> None:
        name, outputs = variable.name, self._study.outputs
        if name in self._study.checks:
            troubled = variable.data > self._study.checks[name].tolerated
        elif name in outputs and outputs[name].given is None:
            troubled = ~np.isfinite(variable.data)
        else:
            return
        if troubled.any():
            count, first = self._troubled.get(name, (0, first_point + int(troubled.argmax())))
            self._troubled[name] = (count + int(troubled.sum()), first)
