"""One step of a whole block of runs, a pack at a time."""

import math
from typing import TYPE_CHECKING

from epiflow.arrays import Array
from epiflow.compiler.packs import WIDTH, anywhere, pack_at
from epiflow.compiler.primitives import Values, inline, larger, like, plus, select

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import (
        CAPPED_ROW,
        COARSE_ROW,
        HALVED,
        KICKS,
        LANES,
        MEMO_ROW,
        PITCH,
        calm_rates,
        coefficients,
        kicked,
        load,
        load_noise,
        moved,
        overdrawn,
        stiffness,
        store,
    )
    from epiflow.engines.kernels.limiter import capped, flushed
    from epiflow.engines.kernels.noise import advance_noise
    from epiflow.engines.kernels.runge_kutta import observe, runge_kutta, stage_coefficients
    from epiflow.engines.kernels.watchers import watch

# While rates are fast, a step is cut into parts, each at most this share of their e-folding time.
# Demographic noise is scaled anew in each part, so it would gain a drift; it keeps to whole steps.
LONGEST_PART = 0.125 if HALVED else 0.25
MOST_PARTS = 1 if KICKS else 8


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
    if inspect:
        inspect_runs(work, coefficients(midpoint, midpoint, fixed), duration)
    parts = min(int(work[MEMO_ROW * PITCH] * duration / LONGEST_PART) + 1, MOST_PARTS)
    length = duration / parts
    for part in range(parts):
        t = start + part * length
        stages = stage_coefficients(t, t + length, midpoint, fixed)
        for first in range(0, LANES, WIDTH):
            advance_pack(work, pack_at(first), stages, t, length)


@inline
def advance_pack(work: Array, lane: int, stages: tuple[Values, ...], t: float, h: float) -> None:
    x = load(work, lane)
    noise = step_noise(x, load_noise(work, lane), stages, h)
    flows, halfway = runge_kutta(x, noise, stages, h)
    new = moved(x, flows, h / 6)
    negative = overdrawn(new)
    if anywhere(negative):
        new = select(negative, capped(x, like(x[0], flows), h / 6), new)
        halfway = select(negative, plus(x, 0.5, plus(new, -1.0, x)), halfway)
        work[CAPPED_ROW * PITCH + lane] += negative
    store(work, lane, new)
    watch(work, lane, observe(x, halfway, new, noise, stages), t, h)


@inline
def step_noise(x: Values, noise: Values, stages: tuple[Values, ...], duration: float) -> Values:
    """With demographic noise scaled by the rates that are expected halfway through the step."""
    if KICKS:
        ahead = moved(x, calm_rates(x, noise, stages[0]), duration / 2)
        return kicked(noise, calm_rates(ahead, noise, stages[1]))
    return noise


@inline
def inspect_runs(work: Array, now: Values, duration: float) -> None:
    """Note the block's fastest rate of change, and flag the runs in which the drift plus two sigmas
    of noise change a compartment e-fold in a step."""
    fastest = MEMO_ROW * PITCH + pack_at(0)
    work[fastest] = 0.0
    for first in range(0, LANES, WIDTH):
        lane = pack_at(first)
        x = flushed(load(work, lane))
        store(work, lane, x)
        drift, diffusion = stiffness(x, load_noise(work, lane), now)
        work[COARSE_ROW * PITCH + lane] += (
            duration * drift + 2 * math.sqrt(duration) * diffusion > 1
        )
        work[fastest] = larger(work[fastest], select(drift < 1e9 / duration, drift, 0.0))
    for cell in range(MEMO_ROW * PITCH, MEMO_ROW * PITCH + WIDTH):
        work[MEMO_ROW * PITCH] = max(work[MEMO_ROW * PITCH], work[cell])
