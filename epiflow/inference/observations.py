"""Counts on the model's clock, with notes on what was missing or revised."""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from math import isnan
from pathlib import Path
from typing import NamedTuple

from epiflow.errors import EpiflowError, located
from epiflow.inference.cases import CaseFile, total
from epiflow.inference.config import DataOptions, Match


class Report(NamedTuple):
    """A count at `end`; or, if `start` is earlier, over the time between them."""

    start: float
    end: float
    cases: float


@dataclass
class Observations:
    reports: dict[str, list[Report]]
    origin: str = ""
    days_per_unit: float = 1.0
    notes: list[str] = field(default_factory=list)


def read_observations(
    path: Path,
    options: DataOptions,
    match: Mapping[str, Match],
    days_per_unit: float | None,
    running_totals: set[str],
) -> Observations:
    """`running_totals` are the keys of `match` that can only grow."""
    with located(source=str(path)):
        file = CaseFile(path, options, [name for x in match.values() for name in x.column])
        counts = {key: total([file.counts(name) for name in x.column]) for key, x in match.items()}
    limits = {}
    for key in ("origin", "since", "until"):
        if (text := getattr(options, key)) is not None:
            with located("data", key):
                limits[key] = file.day_of(text)
    if file.is_dated and not days_per_unit:
        raise EpiflowError(
            "say how many days the model's unit of time has", "data", "days_per_unit"
        )
    unit = (days_per_unit if file.is_dated else options.days_per_unit) or 1.0
    since, until = limits.get("since", -1e300), limits.get("until", 1e300)
    found = {key: _reports(counts[key], how, options) for key, how in match.items()}
    # Blank cells count here, so that one in the first row does not move t = 0.
    first = min((x.start for each in found.values() for x in each if x.end >= since), default=1)
    origin = limits.get("origin", first if file.is_dated else 0)
    reports, notes = {}, []
    for key, how in match.items():
        is_total = key in running_totals and how.kind == "level"
        used = [x for x in found[key] if since <= x.end <= until and x.start >= origin]
        with located("match", key):
            reports[key], remarks = _vetted(used, how, is_total, file)
        if any(x.start < origin <= x.end and x.end - x.start > 1 for x in found[key]):
            remarks.append(
                "the report that starts before t = 0 is left out; if dates mark the start of "
                "each report, set `dated: start`"
            )
        earlier = [x.cases for x in found[key] if x.end <= origin and not isnan(x.cases)]
        if is_total and earlier and earlier[-1]:
            later = [x for x in reports[key] if x.end > origin]
            reports[key] = [x._replace(cases=max(x.cases - earlier[-1], 0)) for x in later]
            remarks.append(
                f"the total at t = 0, {earlier[-1]:g}, is subtracted, as the model's is 0"
            )
        notes += [f"{' + '.join(how.column)}: {remark}" for remark in remarks]
    on_clock = {
        key: [Report((start - origin) / unit, (end - origin) / unit, n) for start, end, n in found]
        for key, found in reports.items()
    }
    shown = str(date.fromordinal(int(origin))) if file.is_dated else ""
    return Observations(on_clock, shown, unit, notes)


def _reports(counts: Mapping[float, float], how: Match, options: DataOptions) -> list[Report]:
    if how.kind == "level":
        return [Report(day, day, count) for day, count in counts.items()]
    if how.cumulative:
        known = [(day, count) for day, count in counts.items() if not isnan(count)]
        return [Report(start, end, b - a) for (start, a), (end, b) in pairwise(known)]
    # Rows that are blank between weekly reports are no reports.
    known_days = [day for day, count in counts.items() if not isnan(count)]
    length = options.interval or _usual_gap(known_days)
    # A report starts where the one before it ended, if that is about right: months differ.
    starts = {b: a for a, b in pairwise(known_days) if abs(b - a - length) < 0.11 * length}
    if options.dated == "start":
        ends = {a: b for b, a in starts.items()}
        return [Report(day, ends.get(day, day + length), count) for day, count in counts.items()]
    return [Report(starts.get(day, day - length), day, count) for day, count in counts.items()]


def _usual_gap(days: list[float]) -> float:
    return min(statistics.multimode(round(b - a, 9) for a, b in pairwise(days)), default=1.0)


def _vetted(
    reports: list[Report], how: Match, is_total: bool, file: CaseFile
) -> tuple[list[Report], list[str]]:
    known = [x for x in reports if not isnan(x.cases)]
    kept = [x for x in known if x.cases >= 0]
    if len(kept) < 2:
        raise EpiflowError(f"only {len(kept)} counts are left; check `where`, `origin` and `until`")
    falls = [b for a, b in pairwise(kept) if b.cases < a.cases]
    if is_total and len(falls) > max(2, len(kept) / 5):
        raise EpiflowError(
            "a transition's name stands for its running total, but these counts often fall; for "
            f"new cases write {{column: {how.column[0]}, as: incidence}}"
        )
    gap = _usual_gap([x.end for x in known])
    missing = round((known[-1].end - known[0].end) / gap) + 1 - len(known)
    remarks = [f"blank or absent reports are left out: {missing}"] * (missing > 0)
    for found, what in (
        ([x for x in known if x.cases < 0], "negative counts, as after a revision, are left out"),
        (falls * is_total, "totals that were revised downward are kept"),
    ):
        if found:
            remarks.append(f"{what}: {len(found)}, from {file.shown(found[0].end)} on")
    return kept, remarks
