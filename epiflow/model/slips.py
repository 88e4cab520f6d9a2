"""What people type in place of a number or an expression, and what to write instead."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from epiflow.errors import EpiflowError
from epiflow.formats.commas import as_one_number, is_one_number

DAYS_SINCE_START = (
    'write it as in date("2020-03-23"), in a model with a time.origin; or write the days since '
    "the start, which is t = 0 (in the model's unit of time)"
)

_THREE_PARTS = re.compile(r"(?<![\w.])(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?![\d_eE]|\.\d)")
_YEAR_AND_MONTH = re.compile(r"(?<![\w.])(?!2000)(19|20)\d\d-(0[1-9]|1[0-2])(?![\w.]|\s*[-*/])")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE_IN_WORDS = re.compile(
    rf"\b(\d\d?(st|nd|rd|th|\.)?[- ]?)?{_MONTH}[- ](\d\d?(st|nd|rd|th)?,? )?\d{{2,4}}\b"
    rf"|\b\d\d?[- ]{_MONTH}$|\b\d{{4}}-?W\d\d?\b",
    re.IGNORECASE,
)
_NUMBER = r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_GROUPED = re.compile(r"(?<![\w.])\d{1,3}([\s'’.]\d{3})+(?!\d)")
_PERCENT = re.compile(rf"({_NUMBER})\s*(%(?!\s*[\w(.])|per ?cent\b)")
_WITH_WORD = re.compile(rf"({_NUMBER})\s*(/\s*|per )?(?!(?:if|else|and|or)\b)([^\W\d]\w*)")
_DAYS = {"hour": "/ 24", "week": "* 7", "month": "* 365.25 / 12", "year": "* 365.25"}
_UNITS = {"h": "hour", "hr": "hour", "d": "day", "w": "week", "wk": "week", "yr": "year"}
_FACTORS = {"k": 1e3, "thousand": 1e3, "million": 1e6, "billion": 1e9}
_CURLY = "“”„‘’‚«»"
_IN_CURLY = re.compile(f"[{_CURLY}]([^{_CURLY}]+)[{_CURLY}]")
_DERIVATIVE = re.compile(r"\s*(?:d\s*\(?(\w+?)\)?(?:\(t\))?\s*/\s*dt|(\w+)['’′](?:\(t\))?)\s*(=|$)")


def refuse_misreadings(text: str) -> None:
    """Dates and percentages that would pass for arithmetic."""
    dates = [found for found in _THREE_PARTS.finditer(text) if _is_date(found)]
    if date := dates[0] if dates else _YEAR_AND_MONTH.search(text):
        spaced = re.sub("([-/])", r" \1 ", date[0])
        otherwise = f"; if it is arithmetic, write {spaced}" * (spaced != date[0])
        raise EpiflowError(f"{date[0]} is a date, not a number; {DAYS_SINCE_START}{otherwise}")
    if found := re.search(rf"{_NUMBER}%(?=\s+[-+])", text):
        raise EpiflowError(str(slip_in(found[0])))


def _is_date(found: re.Match[str]) -> bool:
    first, mark, middle, last = found.groups()
    a, b, c = int(first), int(middle), int(last)
    years = range(1800 if mark == "/" else 1300, 2100)
    if len(first) == 4:
        return a in years and 1 <= b <= 12 and 1 <= c <= 31
    if not (1 <= min(a, b) <= 12 and max(a, b) <= 31):
        return False
    if len(last) == 4:
        return c in years
    # A short year is weak evidence: 1/7/24 * I is a rate per hour, and 1/24/60 is a minute.
    before, after = found.string[: found.start()].rstrip(), found.string[found.end() :].lstrip()
    is_factor = before.endswith(("*", "/")) or after.startswith(("*", "/"))
    return len(last) == 2 and not is_factor and not (a == 1 and c in (52, 60))


def slip_in(text: str) -> str | None:
    """The cause and the cure, for text that could not be read."""
    text = text.strip()[:200]
    if not text:
        return "the value is empty; write a number or an expression"
    if found := _DERIVATIVE.match(text):
        return _as_transitions(found[1] or found[2])
    if found := _DATE_IN_WORDS.search(text):
        return f"{found[0]} is a date, not a number; {DAYS_SINCE_START}"
    if (found := _GROUPED.search(text)) and not re.fullmatch(r"\d+\.\d+", found[0]):
        digits = re.sub(r"\D", "", found[0])
        return f"a number cannot hold a space or other thousands mark; write {digits}"
    if any(mark in text for mark in _CURLY):
        return _straighten(re.sub(f"[{_CURLY}]", "", text))
    if found := _PERCENT.search(text):
        return f"{found[0]} is a percentage; write the fraction, {float(found[1]) / 100:.12g}"
    if is_one_number(text):
        return (
            "a comma may only separate arguments; write decimals with a point and no thousands "
            f"mark: {as_one_number(text)}"
        )
    if ";" in text:
        return f"{text!r} has a semicolon; write a list with commas, as in [0.1, 0.2]"
    return next(filter(None, (_unit(*x.groups()) for x in _WITH_WORD.finditer(text))), None)


def _unit(number: str, per: str | None, word: str) -> str | None:
    if word in _FACTORS and not per:
        return f"{word!r} cannot follow a number; write {float(number) * _FACTORS[word]:.12g}"
    unit = word.lower().removesuffix("s")
    unit = _UNITS.get(unit, unit)
    if unit not in (*_DAYS, "day", "people", "person", "case"):
        return None
    cure = f"a number cannot carry a unit such as {word!r}; write {number}"
    if unit not in _DAYS:
        return f"{cure} alone, in the model's own units"
    if per:
        days = f"{number} / ({'1 ' + _DAYS[unit] if unit == 'hour' else _DAYS[unit][2:]})"
        return f"{cure} if the model's time is in {unit}s, or {days} if it is in days"
    days = f"{float(number) * 7:.12g}" if unit == "week" else f"{number} {_DAYS[unit]}"
    return (
        f"{cure} if the model's time is in {unit}s, or {days} if it is in days; "
        "a rate is 1 over that time"
    )


def _straighten(text: str) -> str:
    return f'curly quotes are not quotes to YAML; write {text} or "{text}"'


@contextmanager
def curly_quotes_explained(data: Any) -> Iterator[None]:
    """They are good in a description, so they are blamed only where an error shows them."""
    try:
        yield
    except EpiflowError as error:
        found = _IN_CURLY.search(str(error))
        if found and "curly" not in error.problem and found[0] in repr(data):
            error.problem = _straighten(found[1])
        raise


def refuse_equations(model: Any) -> None:
    """Differential equations, as keys of a model file or of a section, or as a section's lines."""
    if not isinstance(model, Mapping):
        return
    for section, entries in model.items():
        if found := _DERIVATIVE.match(section):
            raise EpiflowError(_as_transitions(found[1] or found[2]), section)
        if section == "description":
            continue
        for entry in entries if isinstance(entries, Mapping | list) else [entries]:
            for text in entry if isinstance(entry, Mapping) else [entry]:
                if found := _DERIVATIVE.match(str(text)):
                    raise EpiflowError(_as_transitions(found[1] or found[2]), section, text)
        if section.lower() in ("equations", "ode", "odes", "derivatives"):
            raise EpiflowError(_as_transitions("S"), section)


def _as_transitions(name: str) -> str:
    return (
        "a model lists transitions, not differential equations; write each term of "
        f"d{name}/dt once under `transitions`, with `from: {name}` if it is a loss and "
        f"`to: {name}` if it is a gain, as in "
        "`infection: {from: S, to: I, rate: beta * S * I / N}`"
    )
