"""One step of a noise-free run, in as many pieces as its accuracy demands."""

import math
from typing import TYPE_CHECKING

from epiflow.arrays import Array
from epiflow.compiler.primitives import Values, compiled, inline, plus

if TYPE_CHECKING:
    from epiflow.engines.kernels.explicit_piece import BUDGET, HANDS_OVER, attempt
    from epiflow.engines.kernels.generated import (
        CAPPED_ROW,
        COARSE_ROW,
        FIRST_TIMES,
        MEMO_ROW,
        PEAKS,
        STIFF_ROW,
        THRESHOLDS,
        VISIBLE,
        load,
        stiffness,
        store,
    )
    from epiflow.engines.kernels.runge_kutta import leap, leap_ahead, observe, stage_coefficients
    from epiflow.engines.kernels.watchers import FIRST_TIMES_ROW, parabola, watch

DRAWS = 0
# Pieces shrink no further than this share of the step, so that a jump in a rate is passed.
SHORTEST = 1e-10
# A point is stiff if one step takes this many attempts, and is this many times its fastest process.
STIFF_ATTEMPTS, STIFF_RATIO = 500, 200
SILENCE = (0.0,)


@inline
def draw(out: Array, stream: tuple[int, int], step: int) -> None:
    """There is no noise to draw, steer, begin or split."""


@inline
def steer(normals: Array, owed: Array, step: int, steps: int) -> None: ...


@inline
def begin(work: Array, draws: Array) -> None: ...


@inline
def split(
    whole: Array,
    part: Array,
    rest: Array,
    share: float,
    stream: tuple[int, int],
    step: int,
    piece: int,
) -> None: ...


@inline
def end_of_piece(
    work: Array, fixed: Values, start: float, end: float, step: float, inspect: bool
) -> float:
    return end


@compiled
def take_step(
    work: Array,
    draws: Array,
    fixed: Values,
    stream: tuple[int, int],
    start: float,
    end: float,
    inspect: bool,
) -> None:
    midpoint, origin = 0.5 * (start + end), load(work, 0)
    x, t, attempts = origin, start, 0
    wanted = work[MEMO_ROW] or math.inf  # the length that the last piece suggested
    while t < end:
        attempts += 1
        shortest = max((end - start) * (SHORTEST if attempts < BUDGET else 1 / BUDGET), 1e-15 * end)
        until = min(t + max(wanted, shortest), end)
        h, stages = until - t, stage_coefficients(t, until, midpoint, fixed)
        halfway, new, error, negative = attempt(origin, x, t, until, midpoint, fixed)
        seen = observe(x, halfway, new, SILENCE, stages)
        # A run that slides along a threshold meets no tolerance, yet strays from it by one piece.
        sliding = THRESHOLDS > 0 and leap_ahead(x, SILENCE, stages, h) >= 1
        stuck = error > 1 and attempts >= BUDGET and not sliding
        is_forced = not (wanted > shortest and h > shortest)
        if HANDS_OVER and ((stuck and is_forced) or is_stiff(x, stages[0], end - start, attempts)):
            work[STIFF_ROW], x = 1, plus(x, math.nan, x)
            break
        # An implicit piece never looks at its last state, so it could miss a plain threshold too.
        leaps = THRESHOLDS > 0 and leap(x, new, SILENCE, stages) >= (2 if HANDS_OVER else 1)
        if not is_forced and (not error <= 1 or leaps or blurred(work, seen)):
            wanted = h / 4
            continue
        if stuck:
            work[COARSE_ROW] = 1
        if negative and not sliding:
            work[CAPPED_ROW] = 1
        watch(work, 0, seen, t, h)
        if error < 0.01 or error != error:
            wanted = max(wanted, 2 * h)
        x, t = new, until
    store(work, 0, x)
    work[MEMO_ROW] = wanted


@inline
def is_stiff(x: Values, now: Values, step: float, attempts: int) -> bool:
    if THRESHOLDS or attempts != STIFF_ATTEMPTS:
        return False
    return stiffness(x, SILENCE, now)[0] * step > STIFF_RATIO


@inline
def blurred(work: Array, seen: tuple[Values, ...]) -> bool:
    """Whether a peak or a first time falls in this piece, which is too long to pin it down."""
    early, middle, late = seen
    for i in range(PEAKS):
        bulge, turn = parabola(early[i], middle[i], late[i])
        could_be_highest = max(early[i], middle[i], late[i]) + bulge > work[VISIBLE + 2 * i]
        if bulge > 1e-9 * abs(middle[i]) and -0.1 < turn < 1.1 and could_be_highest:
            return True
    for condition in range(FIRST_TIMES):
        i = PEAKS + condition
        if (
            work[FIRST_TIMES_ROW + condition] == math.inf
            and not early[i]
            and (middle[i] or late[i])
        ):
            return True
    return False
