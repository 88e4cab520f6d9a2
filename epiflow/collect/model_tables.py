"""A cube's record of what the model's tables held."""

import json

import netCDF4
import numpy as np

from epiflow.files import digest
from epiflow.formats.array_text import decoded
from epiflow.model.definition import Model
from epiflow.model.inputs import on_clock
from epiflow.model.strata import dimension_of


def table_digests(model: Model) -> dict[str, dict[str, str]]:
    return {
        f"{section}.{name}": {"file": getattr(model.file, section)[name].file, "digest": digest(x)}
        for section, entries in json.loads(model.data).items()
        for name, x in entries.items()
    }


def record_tables(cube: netCDF4.Dataset, model: Model) -> None:
    """The numbers go in the group `tables`, and each file's name and digest in an attribute."""
    if not model.data:
        return
    group, scope = cube.createGroup("tables"), model.scope

    def add(name: str, dimensions: list[str], values: object, kind: type = float) -> None:
        array = np.array(values, object if kind is str else float)
        for dimension, size in zip(dimensions, array.shape, strict=True):
            if dimension not in group.dimensions:
                group.createDimension(dimension, size)
        if name not in group.variables:
            group.createVariable(name, kind, dimensions)[...] = array

    for section, entries in json.loads(model.data).items():
        for name, held in entries.items():
            entry = getattr(model.file, section)[name]
            axes = (name,) if section == "strata" else scope.strata.axes(entry.over)
            dimensions = [dimension_of(axis) for axis in axes]
            for axis, dimension in zip(axes, dimensions, strict=True):
                add(dimension, [dimension], scope.strata[axis].labels, str)
            if section == "inputs":
                time = f"{name}_time"
                add(time, [time], on_clock(decoded(held["starts"]), held["unit"], scope.calendar))
                add(
                    name,
                    [*dimensions, time],
                    np.reshape(decoded(held["values"]), (*scope.strata.shape(axes), -1)),
                )
            elif section != "strata":
                add(name, dimensions, decoded(held))
    cube.tables = json.dumps(table_digests(model), ensure_ascii=False)
