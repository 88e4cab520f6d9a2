"""Where a table of counts has its header, and where its times are."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise, product

from epiflow.errors import EpiflowError
from epiflow.formats.calendar_words import month_number, unit_named, words
from epiflow.formats.dates import is_date
from epiflow.formats.periods import Period, is_period, weeks_in
from epiflow.formats.tables import Row, find_column, folded

_ROWS_SEARCHED = 100
_ROWS_SAMPLED = 9
_COUNTING = re.compile("weekly|monthly|yearly|case|death|total|count|rate|average|mean|age")


def split_header(
    rows: list[Row], names: Sequence[str], numbered: bool
) -> tuple[Row, list[Row], list[int]]:
    """The header, the rows below it, and the columns that are periods if the table is wide.

    Titles above the header are left out. If `numbered`, headings such as 1, 2, 3 are periods."""
    if len(rows) < 2:
        raise EpiflowError("the file holds no table; it needs a header and rows below it")
    wanted = {folded(part) for name in names for part in (name, *name.split("+"))}

    def likeness(i: int) -> tuple[bool, int, bool]:
        cells = [folded(cell) for cell in rows[i].cells if cell]
        return (
            bool(_period_headings(rows, i, numbered)),
            len(wanted.intersection(cells)),
            len(cells) > 1,
        )

    i = max(range(min(len(rows) - 1, _ROWS_SEARCHED)), key=likeness)
    return rows[i], rows[i + 1 :], _period_headings(rows, i, numbered)


def stacked(
    header: Row, rows: list[Row], wide: list[int], name: str, weeks: str | None
) -> tuple[Row, list[Row], list[int]]:
    """A table of years against weeks or months, either way round, as a long one.

    Its counts are in the column `value`. Any other wide table is returned as it is."""
    column, headings = find_column(header, name), [header.cells[i] for i in wide]
    years_across = all(map(_is_year, headings))
    if not years_across and any(re.search(r"\d{4}|\d\D+\d", x) for x in headings):
        return header, rows, wide
    labels, long = [i for i in range(len(header.cells)) if i not in wide], []
    for row, i in product(rows, wide):
        year, part = (row.cell(column), header.cells[i])[:: -1 if years_across else 1]
        is_part = part.isdigit() or is_period(part)
        # Such tables have a week 53 for every year.
        is_filler = "53" in part and not row.cell(i).strip("0-–")
        if _is_year(year) and is_part and not (is_filler and weeks_in(int(year), weeks) < 53):
            long.append(Row(row.line, [*map(row.cell, labels), f"{year} {part}", row.cell(i)]))
    return Row(header.line, [*map(header.cell, labels), f"{name} period", "value"]), long, []


def time_columns(header: Row, rows: list[Row], named: str | list[str] | None) -> list[int]:
    if named:
        return [
            find_column(header, name) for name in ([named] if isinstance(named, str) else named)
        ]
    sample = rows[:_ROWS_SAMPLED]

    def mostly(test: Callable[[str], object]) -> list[int]:
        columns = range(len(header.cells))
        return [i for i in columns if 2 * sum(bool(test(x.cell(i))) for x in sample) > len(sample)]

    found = mostly(is_date) or mostly(lambda x: is_period(x) and any(map(str.isdigit, x)))
    if not found:
        times = mostly(lambda x: x[:1].isdigit() or month_number(x))
        # A longer heading, such as `cases last week`, is no column of times.
        found = [i for i in times if _is_time_heading(header.cells[i])]
        units = [unit_named(header.cells[i]) for i in found]
        if sorted(map(str, units)) in (
            ["week", "year"],
            ["month", "year"],
            ["day", "month", "year"],
        ):
            return found
    if len(found) != 1:
        names = "".join(f", {header.cells[i]}" for i in found)
        raise EpiflowError(
            f"{len(found)} columns hold dates{names}; name the column of times under `date`, or "
            "several as in `date: [YEAR, WEEK]`"
        )
    return found


def time_texts(header: Row, rows: list[Row], columns: Sequence[int]) -> list[str]:
    """One text for each row, however many columns its time is spread over."""
    if len(columns) == 1:
        return [row.cell(columns[0]) for row in rows]
    first = rows[len(rows) // 2]
    if all(is_date(first.cell(i)) for i in columns):
        return [" to ".join(map(row.cell, columns)) for row in rows]

    def rank(i: int) -> tuple[bool, bool]:
        is_year = len(first.cell(i).removesuffix(".0")) >= 4 and first.cell(i)[:4].isdigit()
        return not is_year, unit_named(header.cells[i]) == "day"

    ordered, texts = sorted(columns, key=rank), []
    for row in rows:
        year, *rest = (row.cell(i).removesuffix(".0") for i in ordered)
        if len(rest) == 2 and (month := month_number(rest[0])):
            rest[0] = str(month)
        # Some publishers repeat the year, as in 202501.
        repeats = len(rest[0]) > 4 and rest[0].startswith(year)
        texts.append("-".join(rest if repeats else [year, *rest]).strip("-"))
    return texts


def check_no_wrap(
    numbers: list[float], unit: str | None, header: Row, rows: list[Row], heading: str
) -> None:
    """Weeks or months that start again would otherwise be sorted out of their order."""
    order = list(dict.fromkeys(numbers))
    if max(order) > 53 or unit in ("day", "year"):
        return
    years = [i for i, x in enumerate(header.cells) if unit_named(x) == "year"]
    spans_years = unit and any(len({x.cell(i) for x in rows}) > 1 for i in years)
    moves = [b - a for a, b in pairwise(order)]
    # In a file that is in order but for one leap, from the end of a year to its start.
    leaps = [x for x in moves if abs(x) >= (9 if unit == "month" else 40)]
    is_steady = sum(abs(x) == 1 for x in moves) >= len(moves) / 2
    if spans_years or (is_steady and len(leaps) == 1 and (sum(moves) - leaps[0]) * leaps[0] < 0):
        year = header.cells[years[0]] if years else "YEAR"
        raise EpiflowError(
            f"{heading or 'the headings'} wraps around at the new year; name the year's "
            f"column too, as in `date: [{year}, {heading or 'WEEK'}]`, or keep one year "
            "with `where`"
        )


def check_no_overlap(periods: Mapping[str, Period], lines: Mapping[str, int]) -> None:
    spans = {x: text for text, x in periods.items() if x.start is not None}
    for a, b in pairwise(sorted(spans)):
        if b.start is not None and b.start < a.end:
            raise EpiflowError(
                f"{spans[a]} on line {lines[spans[a]]} overlaps {spans[b]} on line "
                f"{lines[spans[b]]}; keep one kind of period with `where`"
            )


def _is_year(text: str) -> bool:
    return len(text) == 4 and text.isdecimal() and 1600 <= int(text) < 2200


def _is_time_heading(text: str) -> bool:
    return folded(text) in ("t", "time") or (
        bool(unit_named(text)) and len(words(text)) <= 2 and not _COUNTING.search(folded(text))
    )


def _period_headings(rows: list[Row], i: int, numbered: bool) -> list[int]:
    cells = rows[i].cells
    found = [column for column, cell in enumerate(cells) if is_period(cell)]
    if len(found) < 3:
        # Years, or weeks such as 202001, count up by one. A row of counts hardly does.
        found = [c for c, x in enumerate(cells) if x.isdecimal() and (numbered or len(x) in (4, 6))]
        steps = [int(cells[b]) - int(cells[a]) for a, b in pairwise(found)]
        is_first = not i or len([x for x in rows[i - 1].cells if x]) < len(found)
        if not (is_first and steps and min(steps) > 0 and 2 * steps.count(1) >= len(steps)):
            return []
    elif 2 * sum(is_period(rows[i + 1].cell(column)) for column in found) > len(found):
        return []  # a row of data with several dates
    return found if len(found) >= 3 and 2 * len(found) >= sum(map(bool, cells)) else []
