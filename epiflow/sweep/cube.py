"""The cube: a study's results as a netCDF file."""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from epiflow.files import atomic
from epiflow.measures.base import Variable
from epiflow.sweep.study import Study
from epiflow.version import __version__

FORMAT_VERSION = 1


def write_cube(path: Path, study: Study, variables: Iterable[Variable]) -> list[str]:
    """Write the variables as they come, and return the warnings that they give rise to."""
    with atomic(path) as scratch, netCDF4.Dataset(scratch, "w") as file:
        cube = _Writer(file, study)
        for name, values in study.grid.axes.items():
            cube.add(Variable(name, (name,), values, study.labels[name]))
        for variable in variables:
            cube.add(variable)
        warnings = cube.warnings()
        file.setncatts(
            {
                "description": study.config.description or study.model.file.description,
                "study": json.dumps(study.resolved, ensure_ascii=False),
                "model": study.model.text,
                "warnings": "\n".join(warnings),
                "outputs_left_out": " ".join(study.left_out),
                "epiflow_version": __version__,
                "format_version": FORMAT_VERSION,
                "digest": study.digest,
            }
        )
    return warnings


def cube_attributes(path: Path) -> dict[str, Any]:
    """The cube's attributes; none if it is absent or unreadable."""
    try:
        with netCDF4.Dataset(path) as file:
            return {name: file.getncattr(name) for name in file.ncattrs()}
    except (OSError, RuntimeError):
        return {}


class _Writer:
    def __init__(self, file: netCDF4.Dataset, study: Study) -> None:
        self._file, self._study = file, study
        self._edges: dict[str, list[str]] = {}
        # For each check or output, the points that need a warning: how many, and the first.
        self._troubled: dict[str, tuple[int, int]] = {}

    def add(self, variable: Variable) -> None:
        if variable.name not in self._file.variables:
            self._declare(variable)
        if variable.points is None:
            self._file[variable.name][:] = variable.data
            return
        box, shape = _box(variable.points, self._study.grid.shape)
        data = variable.data.reshape((*shape, *variable.data.shape[1:]))
        self._file[variable.name][(*box, ...)] = data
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
                index = np.unravel_index(first, grid.shape)
                labels = zip(grid.axes.items(), index, strict=True)
                place = ", ".join(f"{axis} = {values[i]:g}" for (axis, values), i in labels)
                text = f"at {count:,} of {grid.size:,} points, such as {place}: {text}"
            messages.append(text)
        return messages

    def _declare(self, variable: Variable) -> None:
        dimensions = variable.dimensions
        if variable.points is not None:
            dimensions = (*self._study.grid.axes, *dimensions)
        elif dimensions == (variable.name,):
            self._file.createDimension(variable.name, len(variable.data))
        else:
            self._edges.setdefault(dimensions[0], []).append(variable.name)
        stored = self._file.createVariable(
            variable.name, variable.data.dtype, dimensions, fill_value=False
        )
        description, units, symbol = variable.label
        edges = [
            name for dimension in variable.dimensions for name in self._edges.get(dimension, [])
        ]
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


def _box(points: slice, shape: tuple[int, ...]) -> tuple[list[slice], list[int]]:
    """The index and the shape of the box that these consecutive points fill."""
    if not shape:
        return [], []
    low, high = np.unravel_index(points.start, shape), np.unravel_index(points.stop - 1, shape)
    sizes = [int(b - a) + 1 for a, b in zip(low, high, strict=True)]
    assert math.prod(sizes) == points.stop - points.start
    return [slice(int(a), int(a) + size) for a, size in zip(low, sizes, strict=True)], sizes
