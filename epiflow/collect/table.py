"""The table: one row per point, with everything in the cube that is one number there."""

import json
import math
from itertools import islice
from pathlib import Path

import netCDF4
import numpy as np
import yaml

from epiflow.arrays import Array
from epiflow.collect.slabs import box, slabs
from epiflow.files import atomic
from epiflow.formats import pages
from epiflow.formats.netcdf import cube_attributes, remarks

_ROWS_AT_ONCE = 50_000
_ROWS_SHOWN = 2000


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


def write_study_page(cube: Path, table: Path, path: Path) -> None:
    """The cube's remarks, the start of its table, and the config that made it."""
    attributes = cube_attributes(cube)
    with table.open(encoding="utf-8") as lines:
        header, *rows = (x.rstrip("\n").split(",") for x in islice(lines, _ROWS_SHOWN + 2))
    cells = [[x and f"{float(x):.6g}" for x in row] for row in rows[:_ROWS_SHOWN]]
    keys = {
        key: x
        for key, x in json.loads(attributes["study"]).items()
        if x not in (None, False, "", {}, [])
    }
    if "points" in keys:
        keys["points"] = "as in the table"
    config = yaml.safe_dump(keys, allow_unicode=True, default_flow_style=None, sort_keys=False)
    parts = [
        *(pages.element("p", line) for line in remarks(attributes)),
        pages.element("h2", "Config, with its defaults"),
        pages.element("pre", config),
        pages.element(
            "h2", f"Table, to row {_ROWS_SHOWN:,}" if len(rows) > len(cells) else "Table"
        ),
        pages.table(header, cells),
    ]
    pages.write_page(path, cube.stem, parts)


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
