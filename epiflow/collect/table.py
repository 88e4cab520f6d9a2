"""The table: one row per point, with everything in the cube that is one number there."""

import csv
import json
import math
import re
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
from epiflow.sweep.grid import POINT

_ROWS_AT_ONCE = 50_000
_ROWS_SHOWN = 2000


def write_table(cube: Path, axes: tuple[str, ...], path: Path) -> None:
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
                table.write(",".join(x if _is_name(x) else _quoted(x) for x in columns) + "\n")
            rows = zip(*map(_texts, columns.values()), strict=True)
            table.writelines(",".join(row) + "\n" for row in rows)


def write_study_page(cube: Path, table: Path, path: Path) -> None:
    """The cube's remarks, the start of its table, and the config that made it."""
    attributes = cube_attributes(cube)
    with table.open(encoding="utf-8", newline="") as lines:
        header, *rows = islice(csv.reader(lines), _ROWS_SHOWN + 2)
    with netCDF4.Dataset(cube) as file:
        # From the cube, since the table's have been guarded against spreadsheets.
        labels = [file[name][:_ROWS_SHOWN] for name in _label_names(file)]
    cells = [
        [
            labels[j - 1][i] if 1 <= j <= len(labels) else x and f"{float(x):.6g}"
            for j, x in enumerate(row)
        ]
        for i, row in enumerate(rows[:_ROWS_SHOWN])
    ]
    keys = {
        key: x
        for key, x in json.loads(attributes["study"]).items()
        if x not in (None, False, "", {}, [])
    }
    keys |= {key: "as in the table" for key in ("points", "point_labels") if key in keys}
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
    texts = _label_names(file)
    for name in texts:
        heading = file[name].long_name
        is_taken = heading in file.variables or heading in columns
        columns[name if is_taken else heading] = file[name][index[0]]
    for name, variable in file.variables.items():
        if name in texts:
            continue
        if variable.dimensions == axes:
            columns[name] = np.asarray(variable[(*index, ...)])
        elif variable.dimensions == (*axes, "quantile") and name != "quantile":
            levels = zip(
                file["quantile"][:], np.moveaxis(variable[(*index, ...)], -1, 0), strict=True
            )
            columns |= {f"{name}_{level:g}": values for level, values in levels}
    return columns


def _label_names(file: netCDF4.Dataset) -> list[str]:
    return [
        name for name, x in file.variables.items() if x.dtype is str and x.dimensions == (POINT,)
    ]


def _is_name(text: str) -> bool:
    return bool(re.fullmatch(r"\w[\w.+-]*", text))


def _quoted(text: str) -> str:
    """Quotes do not stop a spreadsheet from running a formula. An apostrophe does."""
    guard = "'" if re.match(r"[\t\r\n]|\s*[-=+@－＝＋＠]", text) else ""
    return '"' + guard + text.replace('"', '""') + '"'


def _texts(column: Array) -> list[str]:
    """Numbers that read back exactly, with NaN left blank. Repeated ones are formatted once."""
    if column.dtype == object:
        return [_quoted(text) for text in column]
    distinct, places = np.unique(np.ravel(column), return_inverse=True)
    texts = np.array(["" if math.isnan(x) else repr(x) for x in distinct.tolist()], dtype=object)
    return texts[places].tolist()
