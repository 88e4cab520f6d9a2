"""From a file to rows of trimmed cells."""

import codecs
import csv
import io
import itertools
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from epiflow.errors import EpiflowError, unknown
from epiflow.formats.yaml_file import unicode_encoding

MAX_BYTES = 500_000_000
_CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1257",
    "cp932",
    "cp936",
    "cp850",
)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Table(NamedTuple):
    rows: list[Row]
    # Whether a point in a number is sure to be a decimal point.
    has_decimal_points: bool


def folded(text: str) -> str:
    """One spelling, whatever the letter case, the spaces and the underscores."""
    return "".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())


def find_column(header: Row, name: str) -> int:
    exact = [i for i, cell in enumerate(header.cells) if cell == name.strip()]
    found = exact or [i for i, cell in enumerate(header.cells) if folded(cell) == folded(name)]
    if not found:
        raise EpiflowError(unknown("column", name, filter(None, header.cells[:40])))
    if len(found) > 1:
        raise EpiflowError(f"line {header.line} has two columns named {name!r}; rename one")
    return found[0]


def rows_where(header: Row, rows: list[Row], wanted: Mapping[str, Sequence[str]]) -> list[Row]:
    """Those that have one of the wanted values in each of these columns."""
    for name, values in wanted.items():
        column = find_column(header, name)
        present = {cell: _comparable(cell) for cell in {row.cell(column) for row in rows}}
        for value in values:
            if _comparable(value) not in present.values():
                raise EpiflowError(unknown(f"value of {name}", value, sorted(present))[:400])
        accepted = set(map(_comparable, values))
        rows = [row for row in rows if present[row.cell(column)] in accepted]
    return rows


def _comparable(text: str) -> str | float:
    try:
        return float(text) if text[-1:].isdigit() else folded(text)
    except ValueError:
        return folded(text)


def read_table(
    path: Path, names: Sequence[str] = (), encoding: str | None = None, sheet: str | None = None
) -> Table:
    """Empty rows are left out. `names` are texts that the file should hold: they tell its code
    page, or its sheet."""
    if path.stat().st_size > MAX_BYTES:
        raise EpiflowError(f"the file exceeds the limit of {MAX_BYTES:,} bytes; cut it down")
    data = path.read_bytes()
    if data.startswith(b"PK\x03\x04"):
        return Table(_sheet_rows(data, names, sheet), True)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise EpiflowError("this is an old .xls workbook; save it as .xlsx or CSV")
    text = _decoded(data, names, encoding).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    delimiter = max("\t;,|", key=lambda x: _regularity(text[:200_000], x))
    try:
        return Table(_rows(_parsed(text, delimiter)), delimiter == ",")
    except csv.Error as error:
        raise EpiflowError(f"this is not a table ({error}); save it as CSV or .xlsx") from None


def _decoded(data: bytes, names: Sequence[str], encoding: str | None) -> str:
    try:
        return data.decode(encoding or unicode_encoding(data)).removeprefix("\ufeff")
    except (LookupError, UnicodeError):
        if encoding:
            raise EpiflowError(f"the file is not in {encoding!r}; correct `encoding`") from None
    if unicode_encoding(data) != "utf-8-sig" or data.startswith(codecs.BOM_UTF8):
        return data.decode(unicode_encoding(data), errors="replace")  # a stray byte
    # Digits and dates are the same in every code page, so only the names can go wrong.
    for page in _CODE_PAGES:
        text = data.decode(page, errors="replace")
        if all(name.isascii() or folded(name) in folded(text) for name in names):
            return text
    return data.decode(_CODE_PAGES[0], errors="replace")


def _parsed(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first rows this delimiter splits into one and the same number of cells."""
    if delimiter not in text:
        return 0
    try:
        widths = Counter(len(x) for _, x in itertools.islice(_parsed(text, delimiter), 200))
    except csv.Error:
        return 0
    return max((count for width, count in widths.items() if width > 1), default=0)


def _rows(numbered: Iterable[tuple[int, Sequence[str]]]) -> list[Row]:
    rows = (Row(line, [x.strip().strip("\u200b\ufeff") for x in cells]) for line, cells in numbered)
    return [row for row in rows if any(row.cells)]


def _sheet_rows(data: bytes, names: Sequence[str], sheet: str | None) -> list[Row]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    except Exception:
        # A damaged archive can fail in any way.
        raise EpiflowError("this is not a readable .xlsx workbook; save it again") from None
    sheets = {
        page.title: _rows(
            (line, ["" if x is None else str(x) for x in cells])
            for line, cells in enumerate(page.values, start=1)
        )
        for page in book.worksheets
    }
    if sheet is not None:
        if sheet not in sheets:
            raise EpiflowError(unknown("sheet", sheet, sheets))
        return sheets[sheet]

    def names_held(title: str) -> tuple[int, bool]:
        cells = {folded(cell) for row in sheets[title] for cell in row.cells}
        return sum(folded(name) in cells for name in names), bool(cells)

    best = max(map(names_held, sheets))
    fitting = [title for title in sheets if names_held(title) == best]
    if len(fitting) > 1:
        raise EpiflowError(f"the sheets {' and '.join(fitting)} fit equally; choose with `sheet`")
    return sheets[fitting[0]]
