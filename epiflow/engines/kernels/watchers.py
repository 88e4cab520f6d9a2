"""Peaks and first times, found from the start, middle and end of each step."""

import math
from typing import TYPE_CHECKING

from epiflow.arrays import Array
from epiflow.compiler.primitives import Values, inline, select, smaller

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import FIRST_TIMES, LANES, PEAKS, PITCH, VISIBLE

FIRST_TIMES_ROW = VISIBLE + 2 * PEAKS


@inline
def reset_watchers(work: Array) -> None:
    for lane in range(LANES):
        for peak in range(PEAKS):
            work[(VISIBLE + 2 * peak) * PITCH + lane] = -math.inf
        for condition in range(FIRST_TIMES):
            work[(FIRST_TIMES_ROW + condition) * PITCH + lane] = math.inf


@inline
def parabola(early: float, middle: float, late: float) -> tuple[float, float]:
    """How far the parabola through three values bulges upward, and the share of the step at which
    it turns."""
    bulge = 2 * middle - early - late
    return bulge, 0.5 + (late - early) / (4 * bulge)


@inline
def watch(work: Array, lane: int, seen: tuple[Values, ...], start: float, duration: float) -> None:
    early, middle, late = seen
    for i in range(PEAKS):
        bulge, turn = parabola(early[i], middle[i], late[i])
        rising = late[i] > early[i]
        inside = (bulge > 0) & (turn > 0) & (turn < 1)
        top = middle[i] + 2 * bulge * (turn - 0.5) * (turn - 0.5)
        top = select(inside, top, select(rising, late[i], early[i]))
        time = start + duration * select(inside, turn, rising * 1.0)
        cell = (VISIBLE + 2 * i) * PITCH + lane
        higher = top > work[cell]
        work[cell] = select(higher, top, work[cell])
        work[cell + PITCH] = select(higher, time, work[cell + PITCH])
    for condition in range(FIRST_TIMES):
        i = PEAKS + condition
        share = select(late[i] != 0, 0.75, math.inf)
        share = select(early[i] != 0, 0.0, select(middle[i] != 0, 0.25, share))
        time = start + select(share < 1, duration * share, share)
        cell = (FIRST_TIMES_ROW + condition) * PITCH + lane
        work[cell] = select(time < work[cell], time, work[cell])


@inline
def watch_instant(work: Array, lane: int, seen: Values, t: float) -> None:
    for i in range(PEAKS):
        cell = (VISIBLE + 2 * i) * PITCH + lane
        higher = seen[i] > work[cell]
        work[cell] = select(higher, seen[i], work[cell])
        work[cell + PITCH] = select(higher, t, work[cell + PITCH])
    for condition in range(FIRST_TIMES):
        cell = (FIRST_TIMES_ROW + condition) * PITCH + lane
        work[cell] = smaller(work[cell], select(seen[PEAKS + condition] != 0, t, math.inf))
