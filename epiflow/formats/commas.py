"""Telling `[0,2, 0,3]`, whose commas are inside numbers, from `[1,2,3]`."""

import re
from itertools import pairwise
from typing import Any, Literal

_DECIMAL = re.compile(r"(.*[-+−*/ ])?(\d+|\d{1,3}(\.\d{3})+),\d+([eE][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d+)?")
_PADDED = re.compile(r"0\d")


class TightList(list[Any]):
    """A list that was typed with a comma between two digits. Only a key that takes numbers can
    judge that, so the list keeps its text, cut at every other comma."""

    def __init__(self, values: list[Any], runs: list[str]) -> None:
        super().__init__(values)
        self.runs = runs


def as_one_number(text: str) -> str:
    """What to write for a number that was typed with commas."""
    decimal = text.replace(".", "").replace(",", ".")
    if not _THOUSANDS.fullmatch(text):
        return decimal
    whole = text.replace(",", "")
    return f"{whole} (or {decimal})" if _DECIMAL.fullmatch(text) else whole


def is_one_number(text: str) -> bool:
    return bool(_DECIMAL.fullmatch(text) or _THOUSANDS.fullmatch(text))


def refuse_commas_in_numbers(values: Any, kind: Literal["pair", "set", "column"]) -> Any:
    """`kind` is what the key takes: two values, values that differ, or any values."""
    if not isinstance(values, TightList):
        return values
    if kind == "pair":
        is_doubtful = len(values) != 2 or _is_padded(values.runs[0])
    else:
        is_doubtful = _is_doubtful(values, may_repeat=kind == "column")
    if not is_doubtful:
        return values
    runs = [x.strip() for run in values.runs for x in run.split(";")]
    typed = ", ".join(values.runs)
    if all(is_one_number(x) or "," not in x for x in runs):
        meant = f"[{', '.join(as_one_number(x) if ',' in x else x for x in runs[:12])}]"
    else:
        meant = "numbers such as 0.25 and 12500"
    raise ValueError(
        f"[{typed[:80]}] seems to hold a decimal comma or a thousands comma, but every comma in a "
        f"list starts a new value; write {meant}, with a decimal point and no thousands mark, or "
        "put a space after each comma that does separate values"
    )


def _is_doubtful(values: TightList, may_repeat: bool) -> bool:
    joined = [run for run in values.runs if "," in run]
    if any(";" in run or _is_padded(run) for run in joined):
        return True
    if not all(map(is_one_number, joined)):
        # As in [0,1,0,2]: no other reading explains the repeats.
        is_paired = len(values) % 2 == 0 and all(isinstance(x, int) for x in values)
        if may_repeat or not is_paired or len(set(values)) == len(values):
            return False
        numbers = [float(f"{a}.{abs(b)}") for a, b in zip(values[::2], values[1::2], strict=True)]
        return all(a < b for a, b in pairwise(numbers))
    if len(values.runs) == 1:
        return len(values) == 2 and _is_likelier_one(joined[0], may_repeat)
    # Some commas have a space and some have none, which sets the latter apart.
    if len(joined) > 1 or not all(isinstance(x, int | float) for x in values):
        return True
    gaps = {b - a for a, b in pairwise(values)}
    if min(gaps) <= 0:
        return True
    return (len(gaps) > 1 or values[0] == 0) and _is_likelier_one(joined[0], may_repeat)


def _is_padded(run: str) -> bool:
    """As in 1,000 and 0,05, but not in 01,02."""
    first, *others = run.split(",")
    return not _PADDED.match(first) and any(map(_PADDED.match, others))


def _is_likelier_one(run: str, may_repeat: bool) -> bool:
    """True of 0,3, 3,2 and 12,500. False of 0,1, 0,30, 1,5, 7,14 and 50,100."""
    found = re.fullmatch(r"[-+−]?(\d+),(\d+)", run)
    if not found:
        return run.count(",") == 1 and "/" not in run
    whole, part = map(int, found.groups())
    if whole == 0:
        return part != 1 and part % 10 != 0
    if len(found[2]) == 3:
        return part > 10 * whole or (part < whole and not may_repeat)
    is_round = part == 5 <= whole or (whole < 10 and part in (25, 75))
    return is_round or (part <= whole < 10 and not may_repeat)
