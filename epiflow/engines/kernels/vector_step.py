"""One step of a whole block of runs, a pack at a time."""

import math
from typing import TYPE_CHECKING

from numba.cpython.unsafe.tuple import tuple_setitem

from epiflow.engines.kernels.packs import WIDTH, anywhere, pack_at
from epiflow.engines.kernels.primitives import Values, inline, like, plus, select
from epiflow.model.evaluate import Array

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import (
        CAPPED_ROW,
        COARSE_ROW,
        KICKS,
        LANES,
        PITCH,
        VARIABLES,
        calm_rates,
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
    duration = end - start
    stages = stage_coefficients(start, end, 0.5 * (start + end), fixed)
    advance_noise(work, draws, fixed, duration)
    if inspect:
        inspect_runs(work, stages[1], duration)
    for first in range(0, LANES, WIDTH):
        lane = pack_at(first)
        x = load(work, lane)
        noise = step_noise(x, load_noise(work, lane), stages, duration)
        flows, halfway = runge_kutta(x, noise, stages, duration)
        new = moved(x, flows, duration / 6)
        negative = overdrawn(new)
        if anywhere(negative):
            new = either(negative, capped(x, like(x[0], flows), duration / 6), new)
            halfway = either(negative, plus(x, 0.5, plus(new, -1.0, x)), halfway)
            work[CAPPED_ROW * PITCH + lane] += negative
        store(work, lane, new)
        watch(work, lane, observe(x, halfway, new, noise, stages), start, duration)


@inline
def either(condition: bool, then: Values, otherwise: Values) -> Values:
    for i in range(VARIABLES):
        then = tuple_setitem(then, i, select(condition, then[i], otherwise[i]))
    return then


@inline
def step_noise(x: Values, noise: Values, stages: tuple[Values, ...], duration: float) -> Values:
    """With demographic noise scaled by the rates that are expected halfway through the step."""
    if KICKS:
        ahead = moved(x, calm_rates(x, noise, stages[0]), duration / 2)
        return kicked(noise, calm_rates(ahead, noise, stages[1]))
    return noise


@inline
def inspect_runs(work: Array, now: Values, duration: float) -> None:
    """Flag runs where the drift plus two sigmas of noise change a compartment e-fold in a step."""
    for first in range(0, LANES, WIDTH):
        lane = pack_at(first)
        x = flushed(load(work, lane))
        store(work, lane, x)
        drift, diffusion = stiffness(x, load_noise(work, lane), now)
        work[COARSE_ROW * PITCH + lane] += (
            duration * drift + 2 * math.sqrt(duration) * diffusion > 1
        )
