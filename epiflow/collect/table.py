"""The table: one row per point, with all in the cube that is one number there or in a group."""

import json
import math
import re
from itertools import product
from pathlib import Path

import netCDF4
import numpy as np
import yaml

from epiflow.arrays import Array
from epiflow.collect.slabs import box, slabs
from epiflow.files import atomic
from epiflow.formats import pages
from epiflow.formats.netcdf import cube_attributes, remarks
from epiflow.model.strata import element_name
from epiflow.sweep.grid import POINT

_ROWS_AT_ONCE, _CELLS_AT_ONCE = 50_000, 5_000_000
_ROWS_SHOWN, _COLUMNS_SHOWN = 2000, 200


def write_table(cube: Path, axes: tuple[str, ...], path: Path) -> None:
    with (
        netCDF4.Dataset(cube) as file,
        atomic(path) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as table,
    ):
        file.set_auto_mask(False)
        shape = tuple(len(file.dimensions[axis]) for axis in axes)
        width = sum(
            x.size for x in file.variables.values() if "time" not in x.dimensions
        ) // math.prod(shape)
        for points in slabs(shape, min(_ROWS_AT_ONCE, _CELLS_AT_ONCE // (1 + width))):
            columns = _columns(file, axes, box(points, shape)[0])
            if not points.start:
                table.write(",".join(x if _is_name(x) else _quoted(x) for x in columns) + "\n")
            rows = zip(*map(_texts, columns.values()), strict=True)
            table.writelines(",".join(row) + "\n" for row in rows)


def write_study_page(cube: Path, axes: tuple[str, ...], path: Path) -> None:
    """The cube's remarks, the start of its table, and the config that made it."""
    attributes = cube_attributes(cube)
    with netCDF4.Dataset(cube) as file:
        file.set_auto_mask(False)
        shape = tuple(len(file.dimensions[axis]) for axis in axes)
        first = box(slabs(shape, 2 * _ROWS_SHOWN)[0], shape)[0]
        named = _columns(file, axes, first)
    columns = [np.ravel(x)[:_ROWS_SHOWN].tolist() for x in named.values()]
    cells = [
        [x if isinstance(x, str) else "" if math.isnan(x) else f"{x:.6g}" for x in row]
        for row in zip(*columns[:_COLUMNS_SHOWN], strict=True)
    ]
    keys = {
        key: x
        for key, x in json.loads(attributes["study"]).items()
        if x not in (None, False, "", {}, [])
    }
    keys |= {key: "as in the table" for key in ("points", "point_labels") if key in keys}
    config = yaml.safe_dump(keys, allow_unicode=True, default_flow_style=None, sort_keys=False)
    cut = f", to row {len(cells):,}" * (math.prod(shape) > len(cells))
    cut += f", to column {_COLUMNS_SHOWN}" * (len(columns) > _COLUMNS_SHOWN)
    parts = [
        *(pages.element("p", line) for line in remarks(attributes)),
        pages.element("h2", "Config, with its defaults"),
        pages.element("pre", config),
        pages.element("h2", "Table" + cut),
        pages.table(list(named)[:_COLUMNS_SHOWN], cells),
    ]
    pages.write_page(path, cube.stem, parts)


def _columns(file: netCDF4.Dataset, axes: tuple[str, ...], index: list[slice]) -> dict[str, Array]:
    labels = [file[axis][part] for axis, part in zip(axes, index, strict=True)]
    columns: dict[str, Array] = dict(zip(axes, np.meshgrid(*labels, indexing="ij"), strict=True))
    texts = _label_names(file)
    for name in texts:
        heading = file[name].long_name
        is_taken = heading in file.variables or heading in columns
        columns[name if is_taken else heading] = file[name][index[0]].reshape(
            -1, *[1] * (len(axes) - 1)
        )
    for name, variable in file.variables.items():
        if name in texts:
            continue
        rest = variable.dimensions[len(axes) :]
        if variable.dimensions == axes[:1] != axes:
            columns.setdefault(name, variable[index[0]].reshape(-1, *[1] * (len(axes) - 1)))
        elif variable.dimensions[: len(axes)] == axes and name not in (*file.dimensions, "date"):
            columns |= _by_group(file, name, rest, index)
    shape = [part.stop - part.start for part in index]
    return {name: np.broadcast_to(x, shape) for name, x in columns.items()}


def _by_group(
    file: netCDF4.Dataset, name: str, dimensions: tuple[str, ...], index: list[slice]
) -> dict[str, Array]:
    """A column for each group and quantile, unless the variable also runs along something else."""
    strata = [x for x in dimensions if x != "quantile"]
    if "parameter" in strata or any(file[x].dtype is not str for x in strata):
        return {}
    levels = [f"_{x:g}" for x in file["quantile"][:]] if "quantile" in dimensions else [""]
    groups = list(product(*(file[x][:].tolist() for x in strata)))
    headings = [element_name(name + level, labels) for labels in groups for level in levels]
    values = np.asarray(file[name][(*index, ...)])
    values = values.reshape(*values.shape[: len(index)], -1)
    return dict(zip(headings, np.moveaxis(values, -1, 0), strict=True))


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
        return [_quoted(text) for text in np.ravel(column)]
    distinct, places = np.unique(np.ravel(column), return_inverse=True)
    texts = np.array(["" if math.isnan(x) else repr(x) for x in distinct.tolist()], dtype=object)
    return texts[places].tolist()
