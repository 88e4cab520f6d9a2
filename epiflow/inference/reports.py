"""The time that each count covers."""

import math
import statistics
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epiflow.errors import EpiflowError
from epiflow.inference.cases import CaseFile
from epiflow.inference.config import DataOptions, Match
from epiflow.inference.tallies import Counts

_MOST_ABSENT = 1_000_000


class Report(NamedTuple):
    """A count at `end`; or, if `start` is earlier, over the time between them."""

    start: float
    end: float
    cases: float


def reports_of(counts: Counts, how: Match, options: DataOptions, file: CaseFile) -> list[Report]:
    absent = options.absent or ("zero" if options.rows == "count" else None)
    if how.cumulative:
        known = [(day, count) for day, count in counts.items() if not math.isnan(count)]
        return [Report(start, end, b - a) for (start, a), (end, b) in pairwise(known)]
    days = list(counts)
    if how.kind == "level" and absent != "zero":
        return [Report(day, day, count) for day, count in counts.items()]
    if file.starts and not options.interval:
        starts = [file.starts[day] for day in days]
        if absent == "carried":
            starts[1:] = days[:-1]
        found = [Report(*x) for x in zip(starts, days, counts.values(), strict=True)]
    else:
        length = options.interval or _length(counts, absent, options, file)
        # With dates at the starts, the same rules hold backward in time.
        sign = -1 if options.dated == "start" and not file.starts and how.kind != "level" else 1
        marks = sorted(sign * day for day in days)
        spans = zip(_starts(marks, length, absent, options, file), marks, strict=True)
        signed = ((sign * a, sign * b) for a, b in spans)
        found = sorted(Report(min(a, b), max(a, b), counts[b]) for a, b in signed)
    if absent == "zero":
        found = sorted([*found, *_zeros_between(found)])
    return [x._replace(start=x.end) for x in found] if how.kind == "level" else found


def usual_gap(days: list[float]) -> float:
    return min(statistics.multimode(round(b - a, 9) for a, b in pairwise(days)), default=1.0)


def _length(counts: Counts, absent: str | None, options: DataOptions, file: CaseFile) -> float:
    """Of a usual report, from the rows."""
    days, is_dated = list(counts), file.timeline.is_dated
    if is_dated and options.period:
        return {"day": 1.0, "week": 7.0}[options.period]
    gaps = np.diff(days)
    if absent == "zero" and len(gaps):
        if not is_dated or (gaps.min() >= 28 and options.rows != "count"):
            return float(gaps.min())
        return 1.0 if (gaps % 7).any() else 7.0
    length = usual_gap(days)
    filled = [day for day, count in counts.items() if not math.isnan(count)]
    if length == 1 and len(filled) > 2 and not (np.diff(filled) % 7).any():
        file.doubts.append(
            "the rows are daily, but only one a week is filled, so each count is taken to cover a "
            "week; set `interval: 7` to confirm that, or `interval: 1`"
        )
        return 7.0
    weekdays = {day % 7 for day in days}
    if is_dated and length == 1 and len(weekdays) < 7 and np.ptp(days) > 14 and not absent:
        file.doubts.append(
            "some days of the week never have a row, and count as missing; if their cases are in "
            "the next report, set `absent: carried`, and otherwise `absent: missing`"
        )
    is_uneven = any(1.11 * length < x <= 1.5 * length for x in gaps)
    is_weekly = all(day + 7 in counts or day + 7 > days[-1] for day in days) and np.ptp(days) >= 14
    if is_dated and length < 7 and is_uneven and not (is_weekly or absent):
        file.doubts.append(
            "the dates are unevenly spaced, and each report is taken to cover the days since the "
            "last; set `absent: carried` to confirm that, or for daily counts `absent: zero`"
        )
    return length


def _starts(
    ends: list[float], length: float, absent: str | None, options: DataOptions, file: CaseFile
) -> Iterator[float]:
    """A report starts where the one before it ended, unless reports are absent between them."""
    is_fixed = (
        options.interval or absent in ("zero", "missing") or options.period in ("day", "week")
    )
    # The first of reports on set weekdays covers what the next one on that weekday does.
    twin = ends.index(ends[0] + 7) if length < 7 and ends[0] + 7 in ends else 0
    first = ends[twin] - ends[twin - 1] if twin else length
    is_cycle = absent == "carried" or (first <= 1.5 * length and not is_fixed)
    yield ends[0] - (first if is_cycle else length)
    for a, b in pairwise(ends):
        reports = (b - a) / length
        if (
            absent == "carried"
            or abs(reports - 1) < 0.11
            or (0.5 < reports <= 1.5 and not is_fixed)
        ):
            yield a
        elif options.interval or (
            reports > 1 and (is_fixed or abs(reports - round(reports)) <= 0.2)
        ):
            yield b - length
        else:
            raise EpiflowError(
                f"{file.shown(abs(a))} and {file.shown(abs(b))} are {b - a:g} apart, and most rows "
                f"{length:g}; if each report covers the time since the one before, set `absent: "
                "carried`, and if all cover the same time, give it under `interval`"
            )


def _zeros_between(reports: list[Report]) -> Iterator[Report]:
    for a, b in pairwise(reports):
        count = round((b.start - a.end) / (b.end - b.start))
        if count > _MOST_ABSENT:
            raise EpiflowError(f"{count:,} reports in a row are absent; check the dates")
        edges = np.linspace(a.end, b.start, max(count, 0) + 1)
        edges = edges.round() if b.end - b.start >= 28 else edges
        yield from (Report(start, end, 0.0) for start, end in pairwise(edges.tolist()))
