"""The table: one row per point, with everything in the cube that is one number there."""

import math
from pathlib import Path

import netCDF4
import numpy as np

from epiflow.files import atomic
from epiflow.model.evaluate import Array
from epiflow.sweep.slabs import box, slabs

_ROWS_AT_ONCE = 50_000


def write_table(cube: Path, axes: tuple[str, ...], path: Path) -> None:
    """Cells are numbers and headings start with a letter, so none needs quotes or is a formula."""
    with (
        netCDF4.Dataset(cube) as file,
        atomic(path) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as table,
    ):
        file.set_auto_mask(False)
        shape = tuple(len(file.dimensions[axis]) for axis in axes)
        for points in slabs(shape, _ROWS_AT_ONCE):
            columns = _columns(file, axes, box(points, shape)[0])
            if not points.start:
                table.write(",".join(columns) + "\n")
            rows = zip(*map(_texts, columns.values()), strict=True)
            table.writelines(",".join(row) + "\n" for row in rows)


def _columns(file: netCDF4.Dataset, axes: tuple[str, ...], index: list[slice]) -> dict[str, Array]:
    labels = [file[axis][part] for axis, part in zip(axes, index, strict=True)]
    columns: dict[str, Array] = dict(zip(axes, np.meshgrid(*labels, indexing="ij"), strict=True))
    for name, variable in file.variables.items():
        if variable.dimensions == axes:
            columns[name] = np.asarray(variable[(*index, ...)])
        elif variable.dimensions == (*axes, "quantile") and name != "quantile":
            levels = zip(
                file["quantile"][:], np.moveaxis(variable[(*index, ...)], -1, 0), strict=True
            )
            columns |= {f"{name}_{level:g}": values for level, values in levels}
    return columns


def _texts(column: Array) -> list[str]:
    """Numbers that read back exactly, with NaN left blank. Repeated ones are formatted once."""
    distinct, places = np.unique(np.ravel(column), return_inverse=True)
    texts = np.array(["" if math.isnan(x) else repr(x) for x in distinct.tolist()], dtype=object)
    return texts[places].tolist()
