"""One step of a noise-free run, in as many pieces as its accuracy demands."""

import math
from typing import TYPE_CHECKING

from epiflow.arrays import Array
from epiflow.compiler.primitives import Values, compiled, inline, plus

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import (
        CAPPED_ROW,
        CHANGES,
        COARSE_ROW,
        FIRST_TIMES,
        FLOWS,
        MEMO_ROW,
        PEAKS,
        VARIABLES,
        VISIBLE,
        load,
        moved,
        overdrawn,
        store,
    )
    from epiflow.engines.kernels.limiter import capped, flushed
    from epiflow.engines.kernels.runge_kutta import observe, runge_kutta, stage_coefficients
    from epiflow.engines.kernels.watchers import FIRST_TIMES_ROW, parabola, watch

DRAWS = 0
TOLERANCE = 1e-10
# Pieces shrink no further than this share of the step, so that a jump in a rate is passed.
SHORTEST = 1e-10
# After this many attempts within one step, its pieces stay above 1/BUDGET of it.
BUDGET = 5000
SILENCE = (0.0,)


@inline
def draw(out: Array, stream: tuple[int, int], step: int) -> None:
    """There is no noise to draw, begin or split."""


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
        h, middle = until - t, 0.5 * (t + until)
        stages = stage_coefficients(t, until, midpoint, fixed)
        whole, _ = runge_kutta(x, SILENCE, stages, h)
        first, _ = runge_kutta(x, SILENCE, stage_coefficients(t, middle, midpoint, fixed), h / 2)
        halfway = moved(x, first, h / 12)
        late_stages = stage_coefficients(middle, until, midpoint, fixed)
        second, _ = runge_kutta(halfway, SILENCE, late_stages, h / 2)
        halves = plus(first, 1.0, second)
        gap = plus(halves, -2.0, whole)
        flows = plus(halves, 1 / 15, gap)
        new = flushed(moved(x, flows, h / 12))
        error = relative_error(origin, x, new, flows, gap, h / 12)
        negative = overdrawn(new)
        if negative:
            new, halfway = capped(x, flows, h / 12), capped(x, flows, h / 24)
        seen = observe(x, halfway, new, SILENCE, stages)
        if wanted > shortest and h > shortest and (not error <= 1 or blurred(work, seen)):
            wanted = h / 4
            continue
        if error > 1 and attempts >= BUDGET:
            work[COARSE_ROW] = 1
        if negative:
            work[CAPPED_ROW] = 1
        watch(work, 0, seen, t, h)
        if error < 0.01 or error != error:
            wanted = max(wanted, 2 * h)
        x, t = new, until
    store(work, 0, x)
    work[MEMO_ROW] = wanted


@inline
def relative_error(
    origin: Values, x: Values, new: Values, flows: Values, gap: Values, duration: float
) -> float:
    """The largest error of a variable as a share of its tolerance; 0 once the run has failed."""
    worst = size = 0.0
    for i in range(VARIABLES):
        size += abs(x[i])
    if not math.isfinite(size):
        return 0.0
    for i in range(VARIABLES):
        error = turnover = 0.0
        for flow in range(FLOWS):
            if CHANGES[flow, i]:
                error += CHANGES[flow, i] * gap[flow] * duration / 15
                turnover += abs(flows[flow]) * duration
        # No step is short enough to follow a variable up from zero to a relative tolerance.
        floor = 1e-6 * size if origin[i] == 0 else 1e-270
        share = abs(error) / (
            TOLERANCE * (max(abs(x[i]), abs(new[i])) + floor) + 1e-15 * turnover + 1e-300
        )
        worst = max(worst, share) if share == share else math.inf
    return worst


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
