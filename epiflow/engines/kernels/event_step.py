"""One step of a block of runs, event by event. The runs of a pack take their events together."""

import math
from typing import TYPE_CHECKING

from numba.cpython.unsafe.tuple import tuple_setitem

from epiflow.arrays import Array
from epiflow.compiler.packs import WIDTH, anywhere, pack_at
from epiflow.compiler.primitives import (
    Values,
    inline,
    larger,
    like,
    plus,
    scratch,
    select,
    smaller,
)
from epiflow.engines.kernels.random import EVENT_DRAWS, fill_event_draws

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import (
        CAPPED_ROW,
        COLOURED,
        CULPRIT_ROW,
        EVENTS,
        FAULT_TIME_ROW,
        FLOWS,
        LANES,
        MEANS_ROW,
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
    from epiflow.engines.kernels.watchers import watch_instant

# A run that explodes is stopped after this many events in one step.
MOST_EVENTS = 2**30
# The ceiling allows for noise this many standard deviations out, which 1 candidate in 10¹⁵ exceeds.
SIGMAS = 8.0
SCRATCH = (2 + COLOURED) * EVENT_DRAWS


@inline
def end_of_piece(
    work: Array, fixed: Values, start: float, end: float, step: float, inspect: bool
) -> float:
    return end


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
    midpoint, taus = 0.5 * (start + end), correlation_times(fixed)
    ranges = coefficient_ranges((start, end), midpoint, fixed)
    reach = advance_noise_ends(work, draws, taus, end - start)
    chance = scratch(SCRATCH)
    for first in range(0, LANES, WIDTH):
        lane, first_run = pack_at(first), stream[1] * LANES + first
        x = load(work, lane)
        # A run waits at `end` for the rest of its pack, as does one that has failed.
        t = select(x[0] == x[0], start, end)
        now = coefficients(t, midpoint, fixed)
        noise, noise_end = like(t, load_noise(work, lane)), load_noise_end(work, lane)
        low, high = noise_range(noise, noise_end, reach)
        event = drawn = cursor = 0
        while anywhere(t < end):
            if event == drawn:
                count = min(1 + event // 4, EVENT_DRAWS // WIDTH)
                fill_event_draws(chance, COLOURED, count, stream[0], first_run, start, event)
                drawn, cursor = event + count, 0
            before = after = like(t, rates(x, noise, now))
            watch_instant(work, lane, like(t, watched(x, noise, now)), t)
            ceiling = total(before if STEADY else like(t, rate_ranges(x, low, high, ranges)))
            arrival = t + chance[pack_at(cursor)] / abs(ceiling)  # the ceiling may be −0
            arrives = arrival < end
            reached = select(arrives, arrival, end)
            if not STEADY:
                now = coefficients(reached, midpoint, fixed)
                bridge = bridged(
                    noise, noise_end, taus, (reached - t, end - reached), chance, cursor
                )
                noise = select(arrives, bridge, noise_end)
                after = like(t, rates(x, noise, now))
                watch_instant(work, lane, like(t, watched(x, noise, now)), reached)
            x = integrated(x, plus(before, 1.0, after), (reached - t) * 0.5)
            choice = select(arrives, chance[pack_at(EVENT_DRAWS + cursor)] * ceiling, math.inf)
            new = moved(x, fired(after, choice), 1.0)
            sound = (ceiling < math.inf) & (lowest(after) > -1e-12) & (event < MOST_EVENTS)
            failed = ~sound & (t < end)
            if anywhere(overdrawn(new) | failed):
                work[CAPPED_ROW * PITCH + lane] += overdrawn(new)
                work[NEGATIVE_ROW * PITCH + lane] += failed & (lowest(after) <= -1e-12)
                work[CULPRIT_ROW * PITCH + lane] += select(failed, culprit(after), 0.0)
                work[FAULT_TIME_ROW * PITCH + lane] += select(failed, reached, 0.0)
                new = select(failed, plus(x, math.nan, x), select(overdrawn(new), x, new))
                reached = select(failed, end, reached)
            x, t, event, cursor = new, reached, event + 1, cursor + WIDTH
        store(work, lane, x)


@inline
def total(flows: Values) -> float:
    result = larger(flows[0], 0.0) * (EVENTS > 0)
    for event in range(1, EVENTS):
        result += larger(flows[event], 0.0)
    return result


@inline
def lowest(flows: Values) -> float:
    result = flows[0] * (EVENTS > 0)
    for event in range(1, EVENTS):
        result = smaller(result, flows[event])
    return result


@inline
def culprit(flows: Values) -> float:
    """1 + the first event whose rate is negative or undefined, or else 0."""
    found = select(flows[0] == flows[0], 0.0, 0.0)
    for event in range(EVENTS - 1, -1, -1):
        found = select((flows[event] > -1e-12) & (flows[event] < math.inf), found, event + 1.0)
    return found


@inline
def fired(flows: Values, choice: float) -> Values:
    """1 for the event within whose rate `choice` falls; all 0 if it falls beyond them."""
    for flow in range(FLOWS):
        rest = choice - flows[flow] if flow < EVENTS else choice
        flows = tuple_setitem(flows, flow, select((choice >= 0) & (rest < 0), 1.0, 0.0))
        choice = rest
    return flows


@inline
def integrated(x: Values, flows: Values, duration: float) -> Values:
    """Flows beyond the events are the integrands of averages, and feed the last variables."""
    for flow in range(EVENTS, FLOWS):
        variable = flow + VARIABLES - FLOWS
        x = tuple_setitem(x, variable, x[variable] + flows[flow] * duration)
    return x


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
        acts = taus[noise] != 0
        shrink = tuple_setitem(shrink, noise, 1 / math.cosh(span / 2))
        stray = tuple_setitem(stray, noise, acts * SIGMAS * math.sqrt(math.tanh(span / 2)))
        for lane in range(LANES):
            cell, z = (VARIABLES + noise) * PITCH + lane, draws[2 * noise * LANES + lane]
            work[(MEANS_ROW + noise) * PITCH + lane] = acts * work[cell]
            work[cell] = acts * (decay * work[cell] + kick * z)
    return shrink, stray


@inline
def load_noise_end(work: Array, lane: int) -> Values:
    values = like(work[lane], load_noise(work, lane))
    for noise in range(COLOURED):
        values = tuple_setitem(values, noise, work[(VARIABLES + noise) * PITCH + lane])
    return values


@inline
def noise_range(low: Values, high: Values, reach: tuple[Values, Values]) -> tuple[Values, Values]:
    """From the values at the ends of the step, the least and the most within it."""
    for noise in range(COLOURED):
        least, most = smaller(low[noise], high[noise]), larger(low[noise], high[noise])
        shrink, stray = reach[0][noise], reach[1][noise]
        low = tuple_setitem(low, noise, smaller(least, least * shrink) - stray)
        high = tuple_setitem(high, noise, larger(most, most * shrink) + stray)
    return low, high


@inline
def bridged(
    earlier: Values,
    later: Values,
    taus: Values,
    gaps: tuple[float, float],
    chance: Array,
    cursor: int,
) -> Values:
    """The noises at an instant, given their values `gaps` before and after it."""
    for noise in range(COLOURED):
        tau = abs(taus[noise]) + 1e-300
        a, b = math.expm1(-gaps[0] / tau), math.expm1(-gaps[1] / tau)
        fresh_a, fresh_b = -a * (2 + a), -b * (2 + b)
        both = fresh_a + fresh_b - fresh_a * fresh_b
        mean = (earlier[noise] * (1 + a) * fresh_b + later[noise] * (1 + b) * fresh_a) / both
        z = (taus[noise] != 0) * chance[pack_at((2 + noise) * EVENT_DRAWS + cursor)]
        earlier = tuple_setitem(earlier, noise, mean + math.sqrt(fresh_a * fresh_b / both) * z)
    return earlier
