"""One step of a whole block of runs, a pack at a time."""

import math
from typing import TYPE_CHECKING

from epiflow.arrays import Array
from epiflow.compiler.packs import WIDTH, anywhere, pack_at
from epiflow.compiler.primitives import Values, inline, larger, like, plus, select, smaller
from epiflow.engines.step_limits import MOST_KICKS, MOST_PARTS

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import (
        CAPPED_ROW,
        COARSE_ROW,
        HALVED,
        KICKS,
        LANES,
        MEMO_ROW,
        PITCH,
        THRESHOLDS,
        coefficients,
        load,
        load_noise,
        moved,
        overdrawn,
        stiffness,
        store,
    )
    from epiflow.engines.kernels.kicks import draw_kicks, people_moved, tidied
    from epiflow.engines.kernels.limiter import capped, flushed
    from epiflow.engines.kernels.noise import advance_noise
    from epiflow.engines.kernels.runge_kutta import (
        leap,
        leap_ahead,
        observe,
        runge_kutta,
        stage_coefficients,
    )
    from epiflow.engines.kernels.watchers import watch

# While rates are fast, a step is cut into parts, each at most this share of their e-folding time.
# Past FEW_PARTS the fast rates only relax, and parts may be twice as long.
LONGEST_PART = 0.125 if HALVED else 0.25
FEW_PARTS = 8
# Near a threshold on the state, a part is cut again. Runs do so in groups of the widest pack, so
# that results do not depend on the processor.
SLICES, SLICES_OF_A_WINDOW, GROUP = 64, 1024, 16
# The block's fastest rate of change: in occupied compartments, and in any.
FASTEST, FASTEST_ANYWHERE = MEMO_ROW * PITCH, MEMO_ROW * PITCH + WIDTH


@inline
def end_of_piece(
    work: Array, fixed: Values, start: float, end: float, step: float, inspect: bool
) -> float:
    """Demographic noise is drawn anew before fast rates have moved many of those it acts on."""
    if not KICKS:
        return end
    if inspect:
        midpoint = 0.5 * (start + end)
        inspect_runs(work, coefficients(midpoint, midpoint, fixed), end - start)
    # Whole events at a threshold are right only to first order.
    longest = (0.16 if THRESHOLDS else 0.8) * LONGEST_PART / work[FASTEST_ANYWHERE]
    if end - start > MOST_KICKS * longest:
        longest = max(longest, step / MOST_KICKS)
    pieces = math.ceil((end - start) / longest * (1 - 1e-9))
    return start + (end - start) / pieces if pieces > 1 else end


@inline
def take_step(
    work: Array,
    draws: Array,
    fixed: Values,
    stream: tuple[int, int],
    start: float,
    end: float,
    inspect: bool,
) -> None:
    duration, midpoint = end - start, 0.5 * (start + end)
    advance_noise(work, draws, fixed, duration)
    if KICKS:
        stages = stage_coefficients(start, end, midpoint, fixed)
        draw_kicks(work, stages, duration, work[FASTEST_ANYWHERE])
    elif inspect:
        inspect_runs(work, coefficients(midpoint, midpoint, fixed), duration)
    parts = part_count(work, duration)
    length = duration / parts
    for part in range(parts):
        t = start + part * length
        stages = stage_coefficients(t, t + length, midpoint, fixed)
        for group in range(0, LANES, GROUP if THRESHOLDS else LANES):
            slices = slice_count(work, group, stages, length) if THRESHOLDS else 1
            h = length / slices
            for i in range(slices):
                now = stages
                if slices > 1:
                    now = stage_coefficients(t + i * h, t + (i + 1) * h, midpoint, fixed)
                if slices == SLICES_OF_A_WINDOW and i % 8 == 0:
                    flag_narrow_windows(work, group, t + i * h, midpoint, fixed, h)
                for first in range(group, group + (GROUP if THRESHOLDS else LANES), WIDTH):
                    advance_pack(work, pack_at(first), now, t + i * h, h)


@inline
def part_count(work: Array, duration: float) -> int:
    """An empty compartment counts only if, once entered, it would empty within the step."""
    spans = work[FASTEST_ANYWHERE] * duration
    if spans < LONGEST_PART:
        return 1
    spans = (spans if spans > 1 else work[FASTEST] * duration) / LONGEST_PART
    if spans > 4 * MOST_PARTS:
        return FEW_PARTS  # no number would do, and the runs are flagged
    return max(min(int(spans) + 1, FEW_PARTS), min(int(spans / 2) + 1, MOST_PARTS))


@inline
def slice_count(work: Array, group: int, stages: tuple[Values, ...], duration: float) -> int:
    count = 1
    for first in range(group, group + GROUP, WIDTH):
        lane = pack_at(first)
        ahead = leap_ahead(load(work, lane), load_noise(work, lane), stages, duration)
        if anywhere(ahead >= 1):
            count = max(count, SLICES_OF_A_WINDOW if anywhere(ahead >= 2) else SLICES)
    return count


@inline
def flag_narrow_windows(
    work: Array, group: int, t: float, midpoint: float, fixed: Values, h: float
) -> None:
    """Those that a run crosses in fewer than about 16 slices."""
    stages = stage_coefficients(t, t + 16 * h, midpoint, fixed)
    for first in range(group, group + GROUP, WIDTH):
        lane = pack_at(first)
        ahead = leap_ahead(load(work, lane), load_noise(work, lane), stages, 8 * h)
        work[COARSE_ROW * PITCH + lane] += ahead >= 2


@inline
def advance_pack(work: Array, lane: int, stages: tuple[Values, ...], t: float, h: float) -> None:
    x, noise = load(work, lane), load_noise(work, lane)
    flows, halfway = runge_kutta(x, noise, stages, h)
    new = tidied(moved(x, flows, h / 6))
    negative = overdrawn(new)
    if anywhere(negative):
        allowed = capped(x, like(x[0], flows), h / 6)
        counts = negative
        if THRESHOLDS:
            # A rate that is switched off as its compartment empties is meant to take all there is.
            counts = negative & (leap(x, new, noise, stages) < 1)
        work[CAPPED_ROW * PITCH + lane] += select(counts, people_moved(new, allowed), 0.0)
        new = select(negative, allowed, new)
        halfway = select(negative, plus(x, 0.5, plus(new, -1.0, x)), halfway)
    store(work, lane, new)
    watch(work, lane, observe(x, halfway, new, noise, stages), t, h)


@inline
def inspect_runs(work: Array, now: Values, duration: float) -> None:
    """Note the block's fastest rates of change. Flag the runs that no number of parts can follow,
    or in which the drift plus two sigmas of noise change a compartment e-fold in a step."""
    work[FASTEST + pack_at(0)] = 0.0
    fastest = anywhere_fastest = work[FASTEST + pack_at(0)]
    for first in range(0, LANES, WIDTH):
        lane = pack_at(first)
        x = flushed(load(work, lane))
        store(work, lane, x)
        drift, diffusion, latent = like(x[0], stiffness(x, load_noise(work, lane), now))
        too_noisy = smaller(duration * drift, 0.5) + 2 * math.sqrt(duration) * diffusion > 1
        too_fast = duration * larger(drift, latent) > 4 * MOST_PARTS * LONGEST_PART
        work[COARSE_ROW * PITCH + lane] += too_noisy | too_fast
        fastest = select((drift > fastest) & (drift < 1e9 / duration), drift, fastest)
        is_faster = (latent > anywhere_fastest) & (latent < 1e9 / duration)
        anywhere_fastest = select(is_faster, latent, anywhere_fastest)
    work[FASTEST + pack_at(0)], work[FASTEST_ANYWHERE + pack_at(0)] = fastest, anywhere_fastest
    most = most_anywhere = 0.0
    for i in range(WIDTH):
        most = max(most, work[FASTEST + i])
        most_anywhere = max(most_anywhere, work[FASTEST_ANYWHERE + i])
    work[FASTEST], work[FASTEST_ANYWHERE] = most, most_anywhere
