"""What was read from a file of counts, in words, so that a misread shows before anything runs."""

from math import isnan

from epiflow.inference.cases import CaseFile
from epiflow.inference.config import DataOptions
from epiflow.inference.reports import Report


def readback(
    name: str,
    found: list[Report],
    in_range: list[Report],
    kept: list[Report],
    options: DataOptions,
    file: CaseFile,
) -> list[str]:
    first, last, lengths = kept[0], kept[-1], [x.end - x.start for x in kept]
    span = f"from {_period(first, options, file)} to {_period(last, options, file)}"
    if max(lengths):
        unit = "day" if file.timeline.is_dated else file.timeline.unit or "unit"
        length = " to ".join(f"{x:g}" for x in dict.fromkeys([min(lengths), max(lengths)]))
        length += f" {unit}{'s' * (max(lengths) != 1)}"
        total = sum(x.cases for x in kept)
        lines = [f"{name}: {len(kept):,} reports of {length}, {span}; {total:,.10g} in all"]
    else:
        sizes = f"highest {max(x.cases for x in kept):,.10g}, last {last.cases:,.10g}"
        lines = [f"{name}: {len(kept):,} levels, {span}; {sizes}"]
    is_monday = file.timeline.is_dated and all(x.end % 7 == 1 for x in kept)
    if is_monday and min(lengths) == 7 and not file.starts and options.dated == "end":
        lines.append(f"{name}: if these Mondays are the first days of weeks, set `dated: start`")
    if outside := len(found) - len(in_range):
        lines.append(f"left out: {name} outside `origin`, `since` and `until`: {outside:,}")
    if blank := sum(isnan(x.cases) for x in in_range):
        hint = "; if blanks or dashes mean 0, list them under `zero`" * all(x.cases for x in kept)
        lines.append(f"left out: {name} missing: {blank:,}{hint}")
    return lines


def _period(report: Report, options: DataOptions, file: CaseFile) -> str:
    if file.starts or not file.timeline.is_dated or report.end - report.start <= 1:
        is_start = options.dated == "start" and not file.starts
        return file.shown(report.start if is_start else report.end)
    shift = options.dated == "start"
    return f"{file.shown(report.start + 1 - shift)}/{file.shown(report.end - shift)}"
