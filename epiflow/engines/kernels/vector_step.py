"""One step of a whole block of runs. The run is the innermost loop, so that it is vectorised."""

import math
from typing import TYPE_CHECKING

from epiflow.engines.kernels.primitives import Values, compiled, flushed, inline, select
from epiflow.model.evaluate import Array

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import (
        CAPPED_ROW,
        COARSE_ROW,
        KICKS,
        LANES,
        PITCH,
        REDO_ROW,
        calm_rates,
        kicked,
        load,
        load_noise,
        moved,
        overdrawn,
        stiffness,
        store,
    )
    from epiflow.engines.kernels.limiter import capped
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
        flag_coarse_steps(work, stages[1], duration)
    any_redo = False
    for lane in range(LANES):
        x = load(work, lane)
        noise = step_noise(x, load_noise(work, lane), stages, duration)
        flows, halfway = runge_kutta(x, noise, stages, duration)
        new = flushed(moved(x, flows, duration / 6))
        redo = overdrawn(new)
        store(work, lane, select(redo, x, new))
        work[REDO_ROW * PITCH + lane] = redo
        any_redo |= redo
        watch(work, lane, observe(x, halfway, new, noise, stages), start, duration, not redo)
    if any_redo:
        redo_capped(work, stages, start, duration)


@inline
def step_noise(x: Values, noise: Values, stages: tuple[Values, ...], duration: float) -> Values:
    """With demographic noise scaled by the rates that are expected halfway through the step."""
    if KICKS:
        ahead = moved(x, calm_rates(x, noise, stages[0]), duration / 2)
        return kicked(noise, calm_rates(ahead, noise, stages[1]))
    return noise


@compiled
def redo_capped(work: Array, stages: tuple[Values, ...], start: float, duration: float) -> None:
    """The rare runs that went negative take their step again, one at a time."""
    for lane in range(LANES):
        if work[REDO_ROW * PITCH + lane]:
            x = load(work, lane)
            noise = step_noise(x, load_noise(work, lane), stages, duration)
            flows, _ = runge_kutta(x, noise, stages, duration)
            new, halfway = capped(x, flows, duration / 6), capped(x, flows, duration / 12)
            store(work, lane, new)
            work[CAPPED_ROW * PITCH + lane] = 1
            watch(work, lane, observe(x, halfway, new, noise, stages), start, duration, True)


@inline
def flag_coarse_steps(work: Array, now: Values, duration: float) -> None:
    """Flag runs where the drift plus two sigmas of noise change a compartment e-fold in a step."""
    for lane in range(LANES):
        drift, diffusion = stiffness(load(work, lane), load_noise(work, lane), now)
        coarse = duration * drift + 2 * math.sqrt(duration) * diffusion > 1
        cell = COARSE_ROW * PITCH + lane
        work[cell] = select(coarse, 1.0, work[cell])
