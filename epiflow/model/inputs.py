"""An input's table, as expressions in time."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from epiflow.arrays import Array
from epiflow.errors import EpiflowError
from epiflow.formats.array_text import decoded
from epiflow.model.calendar import Calendar, days_in
from epiflow.model.expression import LOCATE, LOOKUP, TIME, Expression, Numbers, call
from epiflow.model.schema import Input


class Interpolation(NamedTuple):
    expressions: list[Expression]  # one for each group
    # The times between which every group has a value.
    first: float
    last: float
    # Values that the table lacks between those times, and that their neighbours stand in for.
    gaps: int


def interpolated(
    entry: Input, table: Mapping[str, Any], calendar: Calendar, start: float
) -> Interpolation:
    starts, ends = (
        on_clock(decoded(table[x]), table["unit"], calendar) for x in ("starts", "ends")
    )
    values = decoded(table["values"])
    known = ~np.isnan(values)
    first, last = max(starts[x][0] for x in known), min(ends[x][-1] for x in known)
    gaps = int((~known[:, (first <= starts) & (ends <= last)]).sum())
    if entry.between == "steps":
        latest = np.maximum.accumulate(np.where(known, np.arange(len(starts)), 0), axis=1)
        values = np.take_along_axis(values, np.maximum(latest, known.argmax(axis=1)[:, None]), 1)
        changes = np.append(True, (np.diff(values) != 0).any(axis=0))
        times, values = starts[changes] - start, values[:, changes]
    else:
        times = (starts + ends) / 2 - start
        values = np.array(
            [np.interp(times, times[x], y[x]) for x, y in zip(known, values, strict=True)]
        )
    return Interpolation(_expressions(times, values, entry.between), first, last, gaps)


def on_clock(times: Array, unit: str | None, calendar: Calendar) -> Array:
    if unit == "date":
        if not calendar.origin:
            raise EpiflowError(
                "this table goes by dates; say which date is t = 0, as in "
                "`time: {origin: 2020-02-01}`"
            )
        return (times - calendar.origin.toordinal()) / calendar.days_per_unit
    ours, theirs = days_in(calendar.units or "?"), days_in(unit or "?")
    return times * theirs / ours if ours and theirs and ours != theirs else times


def _expressions(times: Array, values: Array, between: str) -> list[Expression]:
    """Stretch k ends at time k. Before the first time and after the last, the value is held."""
    stretch = call(LOCATE, Numbers.of(times), TIME)
    places = [call("add", stretch, float(i * (len(times) + 1))) for i in range(len(values))]
    levels = Numbers.of(np.pad(values, [(0, 0), (1, 0)], "edge").ravel())
    if between == "steps":
        return [call(LOOKUP, levels, place) for place in places]
    slopes = Numbers.of(np.pad(np.diff(values) / np.diff(times), [(0, 0), (1, 1)]).ravel())
    elapsed = call("sub", TIME, call(LOOKUP, Numbers.of(np.pad(times, (1, 0), "edge")), stretch))
    return [
        call("add", call(LOOKUP, levels, x), call("mul", call(LOOKUP, slopes, x), elapsed))
        for x in places
    ]
