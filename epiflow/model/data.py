"""What a model's tables hold. It travels with the model, so that no job reads them again."""

import json
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from epiflow.errors import EpiflowError, located
from epiflow.files import find_file
from epiflow.formats.array_text import encoded
from epiflow.formats.groups import Groups
from epiflow.model.schema import FromFile, Given, Input, ModelFile
from epiflow.model.strata import Strata

if TYPE_CHECKING:
    from epiflow.formats.sheet import Sheet

# By section, then by name.
Data: TypeAlias = Mapping[str, Mapping[str, Any]]

_MAX_GROUPS, _MAX_INPUT_VALUES = 10_000, 2_000_000


def read_data(file: ModelFile, folders: Sequence[Path]) -> str:
    """As JSON; empty if the model reads no file. The first of `folders` has the first say."""
    sections = ("strata", "parameters", "compartments", "variables", "inputs")
    if not any(x.file for section in sections for x in getattr(file, section).values()):
        return ""
    # Imported here, since most models need none of this.
    from epiflow.formats.group_tables import read_array, read_labels

    data: dict[str, dict[str, Any]] = {section: {} for section in sections}

    def read(section: str, contents: Callable[[str, Any, "Sheet"], Any]) -> None:
        for name, entry in getattr(file, section).items():
            if entry.file:
                with located(section, name), _opened(entry, folders) as sheet:
                    data[section][name] = contents(name, entry, sheet)

    def array(_: str, entry: Given, sheet: "Sheet") -> Any:
        groups = strata.groups(strata.axes(entry.over))
        return encoded(read_array(sheet, groups, entry.column, entry.by, bool(entry.absent)))

    read("strata", lambda name, entry, sheet: read_labels(sheet, name, entry.column))
    strata = strata_of(file, data)
    for section in sections[1:-1]:
        read(section, array)
    read("inputs", lambda _, entry, sheet: _time_table(entry, sheet, strata, file))
    return json.dumps({section: dict(sorted(x.items())) for section, x in data.items() if x})


def strata_of(file: ModelFile, data: Data) -> Strata:
    groups = {}
    for name, stratum in file.strata.items():
        labels = stratum.labels or data["strata"][name]
        if isinstance(labels, int):
            labels = [str(i + 1) for i in range(labels)]
        labels = [unicodedata.normalize("NFC", x).strip() for x in labels]
        with located("strata", name):
            _check_labels(labels)
        groups[name] = Groups(name, labels)
    return Strata(groups)


def _check_labels(labels: Sequence[str]) -> None:
    if not 0 < len(labels) <= _MAX_GROUPS:
        raise EpiflowError(f"there are {len(labels):,} groups; give from 1 to {_MAX_GROUPS:,}")
    seen = set()
    for label in labels:
        if not (0 < len(label) <= 80 and label.replace("\xa0", " ").isprintable()):
            raise EpiflowError(f"{label[:80]!r} is no label; use one line of 1 to 80 characters")
        if label in seen:
            raise EpiflowError(f"the label {label!r} appears twice; remove one")
        seen.add(label)


@contextmanager
def _opened(entry: FromFile, folders: Sequence[Path]) -> Iterator["Sheet"]:
    """Errors in the block name the table, as well as the model's file and key."""
    from epiflow.formats.sheet import Sheet
    from epiflow.formats.tables import read_table

    assert entry.file
    try:
        path = find_file(entry.file, folders[:1], "table")
    except EpiflowError:
        path = find_file(entry.file, folders, "table")
    wanted = [text for name, values in entry.where.items() for text in (name, *values)]
    try:
        table = read_table(path, [*wanted, entry.column or ""], entry.encoding, entry.sheet)
        yield Sheet.of(table, entry.decimal).where(entry.where)
    except EpiflowError as error:
        raise EpiflowError(f"{path}: {error.problem}") from None


def _time_table(entry: Input, sheet: "Sheet", strata: Strata, file: ModelFile) -> dict[str, Any]:
    from epiflow.formats.calendar_words import unit_named
    from epiflow.formats.periods import Hints
    from epiflow.formats.time_tables import read_time_table, time_column

    times = time_column(sheet, entry.date or entry.time)
    heading = sheet.header.cell(times)
    has_years = bool(file.time.origin) and unit_named(heading) == "year"
    hints = Hints(heading, None, None, entry.dates, sheet.has_decimal_points, not has_years)
    groups = strata.groups(strata.axes(entry.over))
    table = read_time_table(sheet, times, hints, groups, entry.column, entry.by)
    if table.values.size > _MAX_INPUT_VALUES:
        raise EpiflowError(f"this exceeds the limit of {_MAX_INPUT_VALUES:,} values; thin it out")
    return {k: encoded(x) if isinstance(x, np.ndarray) else x for k, x in table._asdict().items()}
