"""Firing events, and finding the moment within a step at which a trigger is reached."""

import math
from collections.abc import Callable

import numpy as np

from epiflow.compiler import (
    Memory,
    anywhere,
    each,
    indices,
    like,
    rarely,
    select,
    subroutine,
    traced,
)
from epiflow.engines.kernels.event_formulas import Stretch
from epiflow.engines.kernels.model import STALE, Model, Point
from epiflow.engines.kernels.runge_kutta import Seen
from epiflow.engines.kernels.watchers import parabola, watch_instant
from epiflow.engines.work_space import EventFault

# Events may set each other off at one instant for this many rounds, beyond one for each.
MOST_ROUNDS = 100


@traced
def fire_at(model: Model, point: Point, t: float) -> None:
    """All that is due in a block of runs by the end of a piece, or at the start."""
    stretch = model.events.stretch(point.fixed, t, t)
    for first in range(0, model.lanes, model.width):
        runs = model.runs(point.work, first)
        fired = fire(model, point, runs, like(runs[0], t), stretch) != 0
        if (model.peaks or model.first_times) and rarely(fired):
            now = model.at(t, stretch.midpoint, point.fixed)
            seen = model.watched(runs[: model.variables], runs[model.variables :], now)
            seen = each(lambda x, fired=fired: select(fired, x, -math.inf), seen)
            watch_instant(model, runs, seen, select(fired, t, math.inf))


def fire(model: Model, point: Point, runs: Memory, t: float, stretch: Stretch) -> float:
    """Returns 1 + the last event that fired in each run, or 0."""
    return _fire(model, runs, point.work[model.rows.memo], t, stretch)


@subroutine
def _fire(model: Model, runs: Memory, memo: Memory, t: float, stretch: Stretch) -> float:
    events, last, x = model.events, like(t, 0.0), runs[: model.variables]
    remembered = runs[model.rows.gauges :]
    for attempt in range(events.count + MOST_ROUNDS):
        gauges = events.gauges(x, t, stretch)
        due = each(
            lambda now, before: select((now > before) & (x[0] == x[0]), 1.0, 0.0),
            gauges,
            remembered,
        ).copy()
        remembered[:] = gauges
        pending = due.any()
        if not anywhere(pending):
            break
        if model.lanes > 1:
            memo[STALE] = 1.0
        for event in range(events.count):
            if anywhere(due[event] != 0):
                _apply(model, runs, event, due[event] != 0, t, stretch)
                last = select(due[event] != 0, event + 1.0, last)
        if attempt + 1 == events.count + MOST_ROUNDS:
            fail(model, runs, pending, EventFault.ENDLESS, last, t)
    return last


@traced
def _apply(model: Model, runs: Memory, event: int, due: bool, t: float, stretch: Stretch) -> None:
    events, rows = model.events, model.rows
    x = runs[: model.variables]
    acts = due & (events.provisos(x, t, stretch).in_memory()[event] != 0)
    values = events.changes(x, t, stretch).copy(model.width)
    fault = culprit = like(t, 0.0)
    # A condition that holds from the start has not turned true, so it counts only if it matters.
    counts = acts & (
        (t > 0)
        | (events.is_timed[event] != 0)
        | (events.targets.starts[event] == events.targets.starts[event + 1])
    )
    for change in events.targets.entries(event):
        row, new = events.targets.columns[change], values[change]
        old, problem = runs[row], select(np.isfinite(new), 0.0, EventFault.UNDEFINED)
        if row < model.compartments:
            if model.scheme.counts:
                whole = np.floor(new + 0.5)
                is_rounded = acts & (abs(new - whole) > 1e-9 + 1e-14 * whole)
                runs[rows.rounded_event] = select(
                    is_rounded, change + 1.0, runs[rows.rounded_event]
                )
                new = whole
            problem = select(new < -1e-9 * old, EventFault.NEGATIVE, problem)
            new = np.maximum(new, 0.0)
        is_faulty = acts & (problem != 0)
        fault, culprit = select(is_faulty, problem, fault), select(is_faulty, change + 1.0, culprit)
        runs[row], counts = select(acts, new, old), counts | (acts & (new != old))
    runs[events.counters[event]] += counts
    if rarely(fault != 0):
        fail(model, runs, fault != 0, fault, culprit, t)


@traced
def fail(model: Model, runs: Memory, failed: bool, fault: float, culprit: float, t: float) -> None:
    rows = model.rows
    failed = failed & (runs[rows.failed_event] == 0)
    for row, value in ((rows.failed_event, fault), (rows.culprit, culprit), (rows.fault_time, t)):
        runs[row] = select(failed, value, runs[row])
    for row in range(model.variables):
        runs[row] = select(failed, math.nan, runs[row])


@traced
def bisected(has_crossed: Callable[[float], bool], low: float, high: float, times: int) -> float:
    """A moment just after the crossing, which lies between `low` and `high`."""
    for _ in range(times):
        middle = 0.5 * (low + high)
        crossed = has_crossed(middle)
        low, high = select(crossed, low, middle), select(crossed, middle, high)
    return high


@traced
def is_near(model: Model, states: Seen, start: float, end: float, stretch: Stretch) -> bool:
    """Whether a trigger is crossed between these three states of one run, or may be grazed."""
    events, moments = (
        model.events,
        list(zip(states, (start, 0.5 * (start + end), end), strict=True)),
    )
    early, middle, late = (events.sides(x, t, stretch) for x, t in moments)
    if np.isfinite(states[2][0]) and ((early != middle).any() or (early != late).any()):
        return True
    early, middle, late = (events.margins(x, t, stretch) for x, t in moments)
    for i in indices(0, early.size):
        bulge, turn = parabola(-abs(early[i]), -abs(middle[i]), -abs(late[i]))
        if (
            bulge > 0
            and turn > -0.1
            and turn < 1.1
            and 1.5 * bulge > min(abs(early[i]), abs(middle[i]), abs(late[i]))
        ):
            return True
    return False
