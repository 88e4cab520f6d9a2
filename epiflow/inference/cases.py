"""From a table, long or wide, to one count per date for each column that is wanted."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TypeAlias

import numpy as np

from epiflow.errors import EpiflowError, located, unknown
from epiflow.formats.dates import is_date, parse_dates
from epiflow.formats.numbers import parse_numbers
from epiflow.formats.tables import Row, find_column, folded, read_table
from epiflow.inference.config import DataOptions

# Counts by day number. NaN is missing.
Counts: TypeAlias = dict[float, float]

_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()
_SPREADSHEET_DAYS = (20_000, 80_000)
_ROWS_SEARCHED = 100


class CaseFile:
    def __init__(self, path: Path, options: DataOptions, columns: Sequence[str]) -> None:
        self._options = options
        names = [*filter(None, [options.date]), *options.where, *columns]
        values = [value for wanted in options.where.values() for value in wanted]
        self._table = read_table(path, [*names, *values], options.encoding, options.sheet)
        self._header, rows = _split(self._table.rows, names)
        self._is_wide = _heads_dates(self._header)
        # Whether days are dates, numbered as ordinals, rather than the model's own times.
        self.is_dated = True
        if self._is_wide:
            headings = [cell for cell in self._header.cells if is_date(cell)]
            self._days = self._parse_days(dict.fromkeys(headings, self._header.line))
        else:
            self._date_column = self._find_date_column(rows)
            rows = self._without_notes(rows)
            self._days = self._parse_days({x.cell(self._date_column): x.line for x in rows[::-1]})
        self._rows = self._selected(rows)

    def counts(self, name: str) -> Counts:
        """Of a column, or of a sum such as `recovered + dead`."""
        known = {
            folded(x) for row in [self._header, *self._rows * self._is_wide] for x in row.cells
        }
        if "+" in name and folded(name) not in known:
            return total([self.counts(part) for part in name.split("+")])
        entries = self._wide_entries(name) if self._is_wide else self._long_entries(name)
        mark = {"point": ".", "comma": ","}.get(self._options.decimal or "")
        with located(name):
            cells = [(row.line, text) for _, row, text in entries]
            values = parse_numbers(cells, mark, self._table.has_decimal_points)
        by_day = defaultdict(list)
        for (day, row, _), value in zip(entries, values, strict=True):
            by_day[day].append((row, value))
        self._check_repeats(by_day)
        # Where nearly every date has the same rows, one that is absent is missing, not zero.
        sizes = Counter(map(len, by_day.values()))
        usual = next((n for n, dates in sizes.items() if dates > 0.6 * len(by_day)), 0)
        return {
            day: float(sum(x for _, x in group)) if len(group) >= usual else np.nan
            for day, group in sorted(by_day.items())
        }

    def shown(self, day: float) -> str:
        return str(date.fromordinal(int(day))) if self.is_dated else f"t = {day:g}"

    def day_of(self, text: str) -> float:
        """Of a date in the config."""
        try:
            return parse_dates({text: 0})[text].toordinal() if self.is_dated else float(text)
        except ValueError:
            example = "a date as in 2020-03-31" if self.is_dated else "a number, as in the file"
            raise EpiflowError(f"write {example}, not {text!r}") from None

    def _long_entries(self, name: str) -> list[tuple[float, Row, str]]:
        column = find_column(self._header, name)
        return [(self._days[x.cell(self._date_column)], x, x.cell(column)) for x in self._rows]

    def _wide_entries(self, name: str) -> list[tuple[float, Row, str]]:
        dated = {i: self._days[x] for i, x in enumerate(self._header.cells) if x in self._days}

        def labels(row: Row) -> list[str]:
            return [cell for i, cell in enumerate(row.cells) if i not in dated]

        rows = [row for row in self._rows if folded(name) in map(folded, labels(row))]
        if not rows and folded(name) != "value":
            known = dict.fromkeys(
                x for row in self._rows[:300] for x in labels(row) if x[:1].isalpha()
            )
            cure = "; for the rows that `where` keeps, write `value`"
            raise EpiflowError(unknown("row", name, known)[:300] + cure)
        return [(day, row, row.cell(i)) for row in rows or self._rows for i, day in dated.items()]

    def _find_date_column(self, rows: list[Row]) -> int:
        if self._options.date:
            return find_column(self._header, self._options.date)
        sample, cells = rows[:9], self._header.cells
        found = [
            i
            for i in range(len(cells))
            if 2 * sum(is_date(x.cell(i)) for x in sample) > len(sample)
        ]
        if len(found) != 1:
            raise EpiflowError(f"{len(found)} columns hold dates; name the one to use under `date`")
        return found[0]

    def _without_notes(self, rows: list[Row]) -> list[Row]:
        """Repeated headers go, and so does text before the first date and after the last."""
        rows = [row for row in rows if row.cells != self._header.cells]
        texts = [row.cell(self._date_column) for row in rows]
        dated = [i for i, text in enumerate(texts) if text[:1].isdigit() or is_date(text)]
        if not dated:
            raise EpiflowError(f"the column {self._options.date!r} holds no dates; correct `date`")
        rows = rows[dated[0] : dated[-1] + 1]
        width = len(self._header.cells)
        if long := next((row for row in rows if any(row.cells[width:])), None):
            raise EpiflowError(
                f"line {long.line} has more cells than the header; put quotes around any cell that "
                "holds the separator"
            )
        return rows

    def _parse_days(self, lines: dict[str, int]) -> dict[str, float]:
        if any(map(is_date, lines)):
            dates = parse_dates(lines, self._options.dates)
            return {text: day.toordinal() for text, day in dates.items()}
        cells = [(line, text) for text, line in lines.items()]
        numbers = parse_numbers(cells, None, self._table.has_decimal_points)
        if np.isnan(numbers).any():
            raise EpiflowError(f"line {cells[np.isnan(numbers).argmax()][0]} has no date; add it")
        if ((numbers > 190_000) & (numbers < 210_000)).all():
            raise EpiflowError(
                f"{cells[0][1]} could be a week or a month; write 2020-W09 or 2020-03-01"
            )
        low, high = _SPREADSHEET_DAYS
        self.is_dated = bool(((low < numbers) & (numbers < high)).all())
        days = np.floor(numbers) + _SPREADSHEET_EPOCH if self.is_dated else numbers
        return dict(zip(lines, days.tolist(), strict=True))

    def _selected(self, rows: list[Row]) -> list[Row]:
        for name, wanted in self._options.where.items():
            column = find_column(self._header, name)
            present = {cell: _comparable(cell) for cell in {row.cell(column) for row in rows}}
            for value in wanted:
                if _comparable(value) not in present.values():
                    raise EpiflowError(unknown(f"value of {name}", value, sorted(present))[:400])
            accepted = set(map(_comparable, wanted))
            rows = [row for row in rows if present[row.cell(column)] in accepted]
        return rows

    def _check_repeats(self, by_day: dict[float, list[tuple[Row, float]]]) -> None:
        repeated = {day: group for day, group in by_day.items() if len(group) > 1}
        if repeated and self._options.rows == "one":
            day, ((first, _), (second, _), *_) = next(iter(repeated.items()))
            differing = [
                f"{name}: {first.cell(i)}"
                for i, name in enumerate(self._header.cells)
                if first.cell(i) != second.cell(i) and not is_date(name)
            ]
            cure = "they are the same, so remove one"
            if differing:
                cure = (
                    f"choose with `where`, as in {{{differing[0]}}}, or add them with `rows: sum`"
                )
            lines = f"lines {first.line} and {second.line}"
            raise EpiflowError(f"{self.shown(day)} has several rows, such as {lines}; {cure}")
        groups = [np.array([x for _, x in group]) for group in repeated.values()]
        telling = [2 * x.max() == x.sum() for x in groups if (x > 0).sum() > 2]
        if len(telling) > 2 and np.mean(telling) > 0.9:
            raise EpiflowError(
                "one row of each date is the total of the others, so `rows: sum` would count "
                "everyone twice; choose rows with `where`"
            )


def total(parts: Sequence[Counts]) -> Counts:
    """Missing wherever a part is."""
    days = sorted(set().union(*parts))
    return {day: sum(part.get(day, np.nan) for part in parts) for day in days}


def _comparable(text: str) -> str | float:
    try:
        return float(text) if text[-1:].isdigit() else folded(text)
    except ValueError:
        return folded(text)


def _heads_dates(row: Row) -> bool:
    dates = sum(map(is_date, row.cells))
    return dates >= 3 and 2 * dates >= sum(map(bool, row.cells))


def _split(rows: list[Row], names: Sequence[str]) -> tuple[Row, list[Row]]:
    """The header, and the rows below it. Titles above it are left out."""
    wanted = {folded(part) for name in names for part in (name, *name.split("+"))}

    def likeness(row: Row) -> tuple[bool, int, bool]:
        cells = [folded(cell) for cell in row.cells if cell]
        return _heads_dates(row), len(wanted.intersection(cells)), len(cells) > 1

    if len(rows) < 2:
        raise EpiflowError("the file holds no table; it needs a header and rows below it")
    header = max(rows[:-1][:_ROWS_SEARCHED], key=likeness)
    return header, rows[rows.index(header) + 1 :]
