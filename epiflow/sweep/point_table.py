"""A table of points: a column of numbers for each parameter, and columns of text as labels."""

import difflib
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from epiflow.errors import EpiflowError, located
from epiflow.formats.numbers import parse_numbers
from epiflow.formats.tables import Row, read_table
from epiflow.model.constants import constant_value
from epiflow.model.definition import Model
from epiflow.model.slips import slip_in

_ARITHMETIC = re.compile(r"[*()^×·]|\bpi\b|\d\s*[-+−/%]|\d\s+[^\d\s]|\d\.\d+\.\d{4}")
_NUMBER_START = re.compile(r"[-+−]?[.,]?\d")
_CELLS_JUDGED = 1000


class PointTable(NamedTuple):
    parameters: dict[str, list[float]]
    labels: dict[str, list[str]]


def read_points(path: Path, model: Model) -> PointTable:
    with located(source=str(path)):
        table = read_table(path, list(model.defaults))
        header, *rows = _from_header(table.rows, model)
        points = PointTable({}, {})
        for i in range(max(len(row.cells) for row in rows)):
            name, cells = header.cell(i), [(row.line, row.cell(i)) for row in rows]
            texts = [text for _, text in cells]
            if not name and not any(texts):
                continue
            with located(name or f"column {i + 1}"):
                if i >= len(header.cells):
                    line = next(line for line, text in cells if text)
                    raise EpiflowError(
                        f"line {line} has more cells than the header; write decimals with a "
                        "point, put quotes around text with commas, or add a heading"
                    )
                is_label = _is_label(name, texts, model)
                name = (name or "label") if is_label else model.parameter_named(name)
                if name in points.parameters or name in points.labels:
                    raise EpiflowError("this column appears twice; remove one")
                if is_label:
                    points.labels[name] = texts
                else:
                    points.parameters[name] = _numbers(cells, table.has_decimal_points)
        if not points.parameters:
            raise EpiflowError(
                f"no column is named for a parameter; choose from {', '.join(model.defaults)}"
            )
    return points


def _from_header(rows: list[Row], model: Model) -> list[Row]:
    """A title may stand above the header, which is the last row of names before any number."""
    header = None
    for i, row in enumerate(rows):
        others = [cell for cell in row.cells if not _is_parameter(cell, model)]
        if any(map(_is_number, others)):
            header = i - 1 if header is None else header
            break
        if len(others) < len(row.cells):
            header = i
    if header is None or not 0 <= header < len(rows) - 1:
        raise EpiflowError("the table needs a header of parameter names, and rows below it")
    return rows[header:]


def _is_parameter(name: str, model: Model) -> bool:
    with suppress(EpiflowError):
        return bool(model.parameter_named(name))
    return False


def _is_number(text: str) -> bool:
    with suppress(EpiflowError):
        return not np.isnan(parse_numbers([(0, text)], "," if "," in text else ".", True)[0])
    with suppress(EpiflowError):
        constant_value(text)
        return True
    return False


def _is_label(name: str, texts: list[str], model: Model) -> bool:
    """Numbers under an unknown name are no labels, or a typing error would drop a parameter."""
    if _is_parameter(name, model):
        return False
    filled = [text for text in texts if text][:_CELLS_JUDGED]
    numbers = sum(map(_is_number, filled))
    if difflib.get_close_matches(name.lower(), [x.lower() for x in model.defaults], cutoff=0.7):
        return bool(filled) and not numbers and not any(map(_NUMBER_START.match, filled))
    return 2 * numbers <= len(filled)


def _numbers(cells: list[tuple[int, str]], has_decimal_points: bool) -> list[float]:
    values = {}
    for i, (line, text) in enumerate(cells):
        if _ARITHMETIC.search(text):
            try:
                values[i] = constant_value(text.lstrip("'"))
            except EpiflowError as error:
                raise EpiflowError(f"line {line}: {error.problem}") from None
    plain = {i: cell for i, cell in enumerate(cells) if i not in values}
    try:
        numbers = parse_numbers(list(plain.values()), None, has_decimal_points)
    except EpiflowError:
        for line, text in plain.values():
            if text and not _is_number(text) and (slip := slip_in(text)):
                raise EpiflowError(f"line {line}: {slip}") from None
        raise
    for i, number in zip(plain, numbers.tolist(), strict=True):
        if np.isnan(number):
            raise EpiflowError(f"line {cells[i][0]} is blank; fill it")
        values[i] = number
    return [values[i] for i in range(len(cells))]
