"""One step of a block of runs, a transition at a time. The runs of a pack jump together."""

import math
from typing import NamedTuple

import numpy as np

from epiflow.compiler import (
    Memory,
    Vector,
    anywhere,
    each,
    indices,
    rarely,
    scratch,
    select,
    traced,
)
from epiflow.engines.kernels.event_formulas import Stretch
from epiflow.engines.kernels.events import bisected, fire
from epiflow.engines.kernels.model import Model, Moment, Point, Steps
from epiflow.engines.kernels.noise import ornstein_uhlenbeck
from epiflow.engines.kernels.random import fill_event_draws
from epiflow.engines.kernels.rate_faults import LEAST, blame_rates
from epiflow.engines.kernels.watchers import watch_instant

# A run that explodes is stopped after this many events in one step.
MOST_EVENTS = 2**30
# The ceiling allows for noise this many standard deviations out, which 1 candidate in 10¹⁵ exceeds.
SIGMAS = 8.0
# Candidates whose random numbers are drawn at once.
MOST_DRAWN = 32


class _Span(NamedTuple):
    """What a step does to each Ornstein–Uhlenbeck noise."""

    taus: Vector
    decay: Vector
    kick: Vector
    # How far the bridge's mean can shrink toward 0, and how far it may stray from its mean.
    shrink: Vector
    stray: Vector


class JumpSteps(Steps):
    @traced
    def take(self, point: Point, normals: Memory, start: float, end: float, inspect: bool) -> None:
        model = self.model
        during = model.during(start, end, point.fixed)
        spans = model.correlation_times.derived(point.fixed, lambda x: _span(abs(x), end - start))
        for first in range(0, model.lanes, model.width):
            runs = point.work.packs(first)
            span = spans(runs)
            _advance_noise_ends(model, runs, normals.packs(first), span)
            self._take_events(point, first, start, end, span, during)

    @traced
    def _take_events(
        self,
        point: Point,
        first: int,
        start: float,
        end: float,
        span: _Span,
        during: Moment,
    ) -> None:
        model, runs, midpoint = self.model, point.work.packs(first), 0.5 * (start + end)
        taus, reach = span.taus, (span.shrink, span.stray)
        x, noise = (values.copy() for values in model.load(runs))
        noise_end = runs[model.variables : model.rows.peaks].read()
        low, high = (
            each(_lowest, noise, noise_end, *reach),
            each(_highest, noise, noise_end, *reach),
        )
        timed = model.at(start, midpoint, point.fixed).timed.copy(1 if model.is_steady else x.lanes)
        now, chances = (
            Moment(point.fixed, timed),
            scratch(MOST_DRAWN, 2 + noise.size, lanes=x.lanes),
        )
        # A run waits at `end` for the rest of its pack, as does one that has failed.
        t = select(x[0] == x[0], start, end)
        event, stretch = 0, model.events.stretch(point.fixed, start, midpoint)
        while anywhere(t < end):
            count = min(1 + event // 4, MOST_DRAWN)
            fill_event_draws(
                chances[:count], point.seed, point.block * model.lanes + first, start, event
            )
            for i in range(count):
                chance = chances[i]
                before = after = model.rates(x, noise, now)
                watch_instant(model, runs, model.watched(x, noise, now), t)
                most = (
                    before[: model.transitions]
                    if model.is_steady
                    else model.ceilings(x, low, high, during)
                )
                ceiling = most.fold(lambda total, rate: total + np.maximum(rate, 0.0), 0.0)
                arrival = t + chance[0] / abs(ceiling)  # the ceiling may be −0
                arrives = arrival < end
                reached = select(arrives, arrival, end)
                if model.events.drifts:
                    sooner = _first_trigger(model, x, t, reached, stretch)
                    reached, arrives = sooner, arrives & (sooner == reached)
                if not model.is_steady:
                    timed[:] = model.at(reached, midpoint, point.fixed).timed
                    bridge = each(
                        _bridged, noise, noise_end, taus, reached - t, end - reached, chance[2:]
                    )
                    noise[:] = each(select, reached < end, bridge, noise_end)
                    after = model.rates(x, noise, now)
                    watch_instant(model, runs, model.watched(x, noise, now), reached)
                _integrate(model, x, before, after, (reached - t) * 0.5)
                fired = _fired(model, after, select(arrives, chance[1] * ceiling, math.inf))
                new = model.moved(x, fired, 1.0).copy()
                sound = np.logical_not(after[: model.transitions].any(_is_negative))
                failed = ~(sound & (ceiling < math.inf) & (event + i < MOST_EVENTS)) & (t < end)
                if rarely(model.overdrawn(new) | failed):
                    _undo(model, runs, x, new, after, failed, reached)
                    reached = select(failed, end, reached)
                x[:], t = new, reached
                if model.events.has_triggers and rarely(_is_due(model, runs, x, t, stretch)):
                    watch_instant(model, runs, model.watched(x, noise, now), t)
                    runs[: model.variables] = x
                    fire(model, point, runs, t, stretch)
                    x[:] = runs[: model.variables]
                    t = select(x[0] == x[0], t, end)
                if not anywhere(t < end):
                    break
            event += count
        runs[: model.variables] = x


def _is_negative(rate: float) -> bool:
    """Or undefined."""
    return np.logical_not(rate > LEAST)


def _is_due(model: Model, runs: Memory, x: Vector, t: float, stretch: Stretch) -> bool:
    return (model.events.gauges(x, t, stretch) != runs[model.rows.gauges :]).any()


@traced
def _first_trigger(model: Model, x: Vector, start: float, end: float, stretch: Stretch) -> float:
    """When time alone first changes a trigger, or else `end`. Waits have no memory, so a run may
    stop there and draw its next anew."""
    before = model.events.sides(x, start, stretch)

    def has_crossed(t: float) -> bool:
        return (model.events.sides(x, t, stretch) != before).any()

    crosses = has_crossed(end)
    if rarely(crosses):
        return select(crosses, bisected(has_crossed, start, end, 55), end)
    return end


@traced
def _fired(model: Model, rates: Vector, choice: float) -> Vector:
    """1 for the event within whose rate `choice` falls; all 0 if it falls beyond them."""
    fired = scratch(model.flows, lanes=model.width)
    fired[model.transitions :] = 0.0
    for event in indices(0, model.transitions):
        rest = choice - rates[event]
        fired[event] = select((choice >= 0) & (rest < 0), 1.0, 0.0)
        choice = rest
    return fired


@traced
def _integrate(model: Model, x: Memory, before: Vector, after: Vector, half: float) -> None:
    """Flows beyond the events are the integrands of averages, and feed the last variables."""
    for flow in indices(model.transitions, model.flows):
        x[flow + model.variables - model.flows] += (before[flow] + after[flow]) * half


@traced
def _undo(
    model: Model, runs: Memory, x: Vector, new: Memory, rates: Vector, failed: bool, t: float
) -> None:
    """Leave out events that overdraw a compartment, and note which rate made a run fail."""
    blocked = model.overdrawn(new)
    runs[model.rows.capped_flow] += blocked
    blame_rates(model, runs, rates, failed, t)
    new[:] = each(lambda old, moved: select(failed, math.nan, select(blocked, old, moved)), x, new)


def _span(taus: Vector, duration: float) -> _Span:
    spans = each(np.divide, duration, taus)
    return _Span(
        taus,
        each(lambda span: ornstein_uhlenbeck(span)[0], spans),
        each(lambda span: ornstein_uhlenbeck(span)[1], spans),
        each(lambda span: 2 / (np.exp(span / 2) + np.exp(-span / 2)), spans),
        each(lambda tau, span: (tau != 0) * SIGMAS * np.sqrt(np.tanh(span / 2)), taus, spans),
    )


@traced
def _advance_noise_ends(model: Model, runs: Memory, normals: Memory, span: _Span) -> None:
    """Draw each noise at the end of the step, and keep its first value in the means' rows."""
    for noise in indices(0, model.coloured):
        old, acts = runs[model.variables + noise], span.taus[noise] != 0
        runs[model.rows.means + noise] = acts * old
        new = span.decay[noise] * old + span.kick[noise] * normals[2 * noise]
        runs[model.variables + noise] = acts * new


def _lowest(early: float, late: float, shrink: float, stray: float) -> float:
    """Of a noise within the step, from its values at the ends."""
    least = np.minimum(early, late)
    return np.minimum(least, least * shrink) - stray


def _highest(early: float, late: float, shrink: float, stray: float) -> float:
    return -_lowest(-early, -late, shrink, stray)


def _bridged(
    earlier: float, later: float, tau: float, before: float, after: float, z: float
) -> float:
    """A noise at an instant, given its values so long before and after it."""
    a, b = np.expm1(-before / (tau + 1e-300)), np.expm1(-after / (tau + 1e-300))
    fresh_a, fresh_b = -a * (2 + a), -b * (2 + b)
    both = fresh_a + fresh_b - fresh_a * fresh_b
    mean = (earlier * (1 + a) * fresh_b + later * (1 + b) * fresh_a) / both
    return mean + np.sqrt(fresh_a * fresh_b / both) * ((tau != 0) * z)
