"""Numbers as people write them. A missing value is NaN, never zero."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from epiflow.arrays import Array
from epiflow.errors import EpiflowError

_MISSING = {
    *("", "na", "n/a", "#n/a", "n.a.", "nd", "n.d.", "nan", "null", "none"),
    *("-", "--", "–", "—", ".", "..", "...", "…", "?"),
}
_GROUPING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_OTHER = {".": ",", ",": "."}


def parse_numbers(
    cells: Sequence[tuple[int, str]], decimal: str | None, has_decimal_points: bool
) -> Array:
    """From the line and the text of each cell of one column. `decimal` is "." or "," if known."""
    texts = [unicodedata.normalize("NFKC", x).replace("−", "-").lstrip("'") for _, x in cells]
    texts = [_GROUPING.sub("", text).lower() for text in texts]
    present = [(line, x) for (line, _), x in zip(cells, texts, strict=True) if x not in _MISSING]
    mark = decimal or _decimal_mark(present, has_decimal_points)
    values = [math.nan if text in _MISSING else _value(text, mark) for text in texts]
    if bad := [cell for cell, value in zip(cells, values, strict=True) if value is None]:
        places = ", ".join(f"{text[:40]!r} on line {line}" for line, text in bad[:5])
        raise EpiflowError(
            f"not a number: {places}{' and more' * (len(bad) > 5)}; write each as in 12{mark}5, or "
            "leave it blank if it is missing"
        )
    return np.array(values, dtype=float)


def _value(text: str, mark: str) -> float | None:
    whole = rf"(\d*|[1-9]\d{{0,2}}([{_OTHER[mark]}]\d{{3}})+)"
    if not re.fullmatch(
        rf"[-+]?(?=[{mark}]?\d){whole}([{mark}]\d*)?(e[-+]?\d{{1,2}})?", text, re.ASCII
    ):
        return None
    return float(text.replace(_OTHER[mark], "").replace(mark, "."))


def _decimal_mark(cells: Sequence[tuple[int, str]], has_decimal_points: bool) -> str:
    marked = [(line, text) for line, text in cells if "." in text or "," in text]
    for _, text in marked:
        readable = [mark for mark in _OTHER if _value(text, mark) is not None]
        if len(readable) < 2:
            return readable[0] if readable else "."
    if not marked:
        return "."
    # Each is like 1,234. Among whole numbers that all stay below 1000, that groups thousands.
    line, text = marked[0]
    plain = [len(x.lstrip("-+")) for _, x in cells if x.lstrip("-+").isdigit()]
    if "." in text and has_decimal_points:
        return "."
    if plain and max(plain) == 3:
        return "." if "," in text else ","
    raise EpiflowError(
        f"line {line}: {text} could be above a thousand or have three decimals; "
        "set `decimal: point` or `decimal: comma`"
    )
