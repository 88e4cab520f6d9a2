"""One step of a block of runs, event by event.

A run keeps the part of its unit exponential that it has not used yet, so steps cost it no draws.
"""

import math
from typing import TYPE_CHECKING

from numba.cpython.unsafe.tuple import tuple_setitem

from epiflow.engines.kernels.primitives import Values, compiled, inline, plus, scratch, select
from epiflow.engines.kernels.random import EVENT_DRAWS, event_normal, fill_event_draws
from epiflow.model.evaluate import Array

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import (
        CAPPED_ROW,
        COLOURED,
        EVENTS,
        FLOWS,
        HAZARD_ROW,
        LANES,
        MEANS_ROW,
        MEMO_ROW,
        NEGATIVE_ROW,
        PITCH,
        STEADY,
        VARIABLES,
        coefficient_ranges,
        coefficients,
        correlation_times,
        load,
        load_noise,
        moved,
        overdrawn,
        rate_ranges,
        rates,
        store,
        watched,
    )
    from epiflow.engines.kernels.noise import ornstein_uhlenbeck
    from epiflow.engines.kernels.watchers import watch

# A run that explodes is stopped here.
MOST_EVENTS = 4e9
# The ceiling allows for noise this many standard deviations out, which 1 candidate in 10¹⁵ exceeds.
SIGMAS = 8.0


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
    midpoint, taus = 0.5 * (start + end), correlation_times(fixed)
    first, last = coefficients(start, midpoint, fixed), coefficients(end, midpoint, fixed)
    ranges = coefficient_ranges((start, end), midpoint, fixed)
    reach = advance_noise_ends(work, draws, taus, end - start)
    waits, choices = scratch(EVENT_DRAWS), scratch(EVENT_DRAWS)
    for lane in range(LANES):
        x, t, now, run = load(work, lane), start, first, stream[1] * LANES + lane
        if math.isnan(x[0]):
            continue
        noise, noise_end = load_noise(work, lane), load_noise_end(work, lane)
        low, high = noise_range(noise, noise_end, reach)
        hazard, used = work[HAZARD_ROW * PITCH + lane], int(work[MEMO_ROW * PITCH + lane])
        if not used:
            fill_event_draws(waits, choices, 1, stream[0], run, 0)
            hazard, used = waits[0], 1
        cursor = filled = 0
        while True:
            before = after = rates(x, noise, now)
            look(work, lane, x, noise, now, t)
            ceiling = total(before) if STEADY else total(rate_ranges(x, low, high, ranges))
            arrival = t + hazard / ceiling
            reached = min(arrival, end)
            if not STEADY and arrival < end:
                now = coefficients(arrival, midpoint, fixed)
                gaps = (arrival - t, end - arrival)
                noise = bridged(noise, noise_end, taus, gaps, (stream[0], run, used))
            elif not STEADY:
                now, noise = last, noise_end
            if not STEADY:
                after = rates(x, noise, now)
                look(work, lane, x, noise, now, reached)
            if not ceiling < math.inf or any_negative(after):
                x = failed(work, lane, x, after)
                break
            x = integrated(x, plus(before, 1.0, after), (reached - t) / 2)
            if not arrival < end:
                hazard = max(hazard - ceiling * (end - t), 1e-300)
                break
            if cursor == filled:
                if used > MOST_EVENTS:
                    x = failed(work, lane, x, after)
                    break
                cursor, filled = 0, int(min(EVENT_DRAWS / 16, ceiling * (end - t) / 16 + 1)) * 16
                fill_event_draws(waits, choices, filled, stream[0], run, used)
            new = moved(x, fired(after, choices[cursor] * ceiling), 1.0)
            if overdrawn(new):
                work[CAPPED_ROW * PITCH + lane] = 1
            else:
                x = new
            t, hazard, cursor, used = arrival, waits[cursor], cursor + 1, used + 1
        store(work, lane, x)
        work[HAZARD_ROW * PITCH + lane], work[MEMO_ROW * PITCH + lane] = hazard, used


@inline
def total(flows: Values) -> float:
    result = 0.0
    for event in range(EVENTS):
        result += select(flows[event] < 0, 0.0, flows[event])
    return result


@inline
def any_negative(flows: Values) -> bool:
    """Or undefined."""
    fine = True
    for event in range(EVENTS):
        fine &= flows[event] > -1e-12
    return not fine


@inline
def fired(flows: Values, choice: float) -> Values:
    """1 for the event within whose rate `choice` falls; all 0 if it falls beyond them."""
    below = 0.0
    for flow in range(FLOWS):
        above = below + flows[flow] if flow < EVENTS else below
        flows = tuple_setitem(flows, flow, select((below <= choice) & (choice < above), 1.0, 0.0))
        below = above
    return flows


@inline
def integrated(x: Values, flows: Values, duration: float) -> Values:
    """Flows beyond the events are the integrands of averages, and feed the last variables."""
    for flow in range(EVENTS, FLOWS):
        variable = flow + VARIABLES - FLOWS
        x = tuple_setitem(x, variable, x[variable] + flows[flow] * duration)
    return x


@inline
def look(work: Array, lane: int, x: Values, noise: Values, now: Values, t: float) -> None:
    seen = watched(x, noise, now)
    watch(work, lane, (seen, seen, seen), t, 0.0)


@inline
def failed(work: Array, lane: int, x: Values, flows: Values) -> Values:
    for event in range(EVENTS):
        if flows[event] <= -1e-12:
            work[NEGATIVE_ROW * PITCH + lane] = 1
    return plus(x, math.nan, x)


@inline
def advance_noise_ends(
    work: Array, draws: Array, taus: Values, duration: float
) -> tuple[Values, Values]:
    """Draw each noise at the end of the step, and keep its value at the start in the means' rows.

    Returns how far the bridge's mean can shrink toward 0, and how far it may stray from its mean.
    """
    shrink = stray = taus
    for noise in range(COLOURED):
        span = duration / abs(taus[noise])
        decay, kick, _, _, _ = ornstein_uhlenbeck(span)
        shrink = tuple_setitem(shrink, noise, 1 / math.cosh(span / 2))
        stray = tuple_setitem(stray, noise, SIGMAS * math.sqrt(math.tanh(span / 2)))
        for lane in range(LANES):
            cell, z = (VARIABLES + noise) * PITCH + lane, draws[2 * noise * LANES + lane]
            work[(MEANS_ROW + noise) * PITCH + lane] = work[cell]
            work[cell] = decay * work[cell] + kick * z
    return shrink, stray


@inline
def load_noise_end(work: Array, lane: int) -> Values:
    values = load_noise(work, lane)
    for noise in range(COLOURED):
        values = tuple_setitem(values, noise, work[(VARIABLES + noise) * PITCH + lane])
    return values


@inline
def noise_range(low: Values, high: Values, reach: tuple[Values, Values]) -> tuple[Values, Values]:
    """From the values at the ends of the step, the least and the most within it."""
    for noise in range(COLOURED):
        least, most = min(low[noise], high[noise]), max(low[noise], high[noise])
        shrink, stray = reach[0][noise], reach[1][noise]
        low = tuple_setitem(low, noise, min(least, least * shrink) - stray)
        high = tuple_setitem(high, noise, max(most, most * shrink) + stray)
    return low, high


@inline
def bridged(
    earlier: Values,
    later: Values,
    taus: Values,
    gaps: tuple[float, float],
    place: tuple[int, int, int],
) -> Values:
    """The noises at an instant, given their values `gaps` before and after it."""
    for noise in range(COLOURED):
        tau = abs(taus[noise]) + 1e-300
        a, b = math.expm1(-gaps[0] / tau), math.expm1(-gaps[1] / tau)
        fresh_a, fresh_b = -a * (2 + a), -b * (2 + b)
        both = fresh_a + fresh_b - fresh_a * fresh_b
        mean = (earlier[noise] * (1 + a) * fresh_b + later[noise] * (1 + b) * fresh_a) / both
        z = event_normal(place[0], place[1], place[2], noise)
        earlier = tuple_setitem(earlier, noise, mean + math.sqrt(fresh_a * fresh_b / both) * z)
    return earlier
