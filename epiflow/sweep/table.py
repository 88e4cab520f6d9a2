"""The table: one row per point, with everything in the cube that is one number there."""

import csv
import math
from pathlib import Path

import netCDF4
import numpy as np

from epiflow.files import atomic
from epiflow.model.evaluate import Array

_ROWS_AT_ONCE = 50_000


def write_table(cube: Path, axes: tuple[str, ...], path: Path) -> None:
    with netCDF4.Dataset(cube) as file:
        file.set_auto_mask(False)
        labels = np.meshgrid(*(file[axis][:] for axis in axes), indexing="ij", copy=False)
        columns: dict[str, Array] = dict(zip(axes, labels, strict=True))
        for name, variable in file.variables.items():
            if variable.dimensions == axes:
                columns[name] = np.asarray(variable[...])
            elif variable.dimensions == (*axes, "quantile") and name != "quantile":
                levels = np.moveaxis(variable[...], -1, 0)
                columns |= {
                    f"{name}_{q:g}": x for q, x in zip(file["quantile"][:], levels, strict=True)
                }
        size = math.prod(len(file.dimensions[axis]) for axis in axes)
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as table:
        writer = csv.writer(table, lineterminator="\n")
        writer.writerow(columns)
        for start in range(0, size, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            texts = [_texts(np.asarray(column).flat[rows]) for column in columns.values()]
            writer.writerows(zip(*texts, strict=True))


def _texts(column: Array) -> list[str]:
    """Numbers that read back exactly, with NaN left blank. Repeated ones are formatted once."""
    distinct, places = np.unique(column, return_inverse=True)
    texts = np.array(["" if math.isnan(x) else repr(x) for x in distinct.tolist()], dtype=object)
    return texts[places].tolist()
