"""Demographic noise: a normal kick on each transition, or whole events where there are few.

A normal kick would overdraw a small compartment, and capping it would keep only the other half of
the noise. There the same normal picks a binomial count with the same mean.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from numba.cpython.unsafe.tuple import tuple_setitem

from epiflow.arrays import Array
from epiflow.compiler.packs import WIDTH, anywhere, pack_at
from epiflow.compiler.primitives import (
    Values,
    compiled,
    inline,
    larger,
    like,
    plus,
    select,
    smaller,
)
from epiflow.engines.kernels.counts import binomial, upper_tail

if TYPE_CHECKING:
    from epiflow.engines.kernels.generated import (
        CHANGES,
        COARSE_ROW,
        COLOURED,
        COMPARTMENTS,
        KICKS,
        LANES,
        MEANS_ROW,
        PASSING,
        PITCH,
        THRESHOLDS,
        VARIABLES,
        WHITE,
        calm_rates,
        load,
        load_noise,
        moved,
    )

FEW_PEOPLE = 10.0
# With this many events in a step, a normal kick is seven sigmas from reversing them.
MANY_EVENTS = 50.0
GATES_ROW = MEANS_ROW + COLOURED + WHITE
KICKS_ROW = GATES_ROW - KICKS
UNLIMITED = 1e9  # trials, for a transition that takes from no compartment


@compiled
def draw_kicks(work: Array, stages: tuple[Values, ...], duration: float, fastest: float) -> None:
    """Turn each transition's white noise into its kick and its gate."""
    is_coarse = fastest * duration > 0.25
    for first in range(0, LANES, WIDTH):
        lane = pack_at(first)
        x, noise = load(work, lane), load_noise(work, lane)
        early = like(x[0], calm_rates(x, noise, stages[0]))
        ahead = like(x[0], moved(x, early, duration / 2))
        if THRESHOLDS:
            # Whole people do not edge across a threshold, nor start to leave as they edge in.
            for i in range(VARIABLES):
                ahead = tuple_setitem(ahead, i, select(x[i] < FEW_PEOPLE, x[i], ahead[i]))
        middle = like(x[0], calm_rates(ahead, noise, stages[1]))
        drain = drained(x, early, middle, duration)
        # What earlier transitions have left in each compartment, and the share expected to be left.
        left, spared = x, ones(x)
        for flow in range(KICKS):
            room, fast, passing = neighbours(flow, x, drain, THRESHOLDS > 0 and not is_coarse)
            expected = duration * larger(select(fast, early[flow], middle[flow]), 0.0)
            white = work[(KICKS_ROW + flow) * PITCH + lane]
            is_few = (expected < MANY_EVENTS) & (
                fast | (room < FEW_PEOPLE + 5 * math.sqrt(expected))
            )
            # What drains a compartment within the step only hands on the noise of its inflow.
            kick = select(is_few, 0.0, white * math.sqrt(expected / duration))
            loses_noise = is_few & fast & ~passing & (expected > 0.1)
            work[COARSE_ROW * PITCH + lane] += loses_noise & is_coarse
            is_whole = is_few & ~fast
            if anywhere(is_whole & (expected > 0)):
                expected, chance = (
                    select(is_whole, expected, 0.0),
                    upper_tail(white * math.sqrt(duration)),
                )
                events, left, spared = whole_events(flow, expected, chance, x, left, spared)
                kick = select(is_whole, events / duration, kick)
            work[(KICKS_ROW + flow) * PITCH + lane] = kick
            work[(GATES_ROW + flow) * PITCH + lane] = select(
                is_whole & (middle[flow] >= 0), 0.0, 1.0
            )


@inline
def ones(x: Values) -> Values:
    for i in range(VARIABLES):
        x = tuple_setitem(x, i, 0 * x[i] + 1)
    return x


@inline
def drained(x: Values, early: Values, middle: Values, duration: float) -> Values:
    """The most that each compartment is expected to lose."""
    drain = plus(x, -1.0, x)
    for flow in range(KICKS):
        for i in range(COMPARTMENTS):
            if CHANGES[flow, i] < 0:
                loss = -CHANGES[flow, i] * duration * larger(early[flow], middle[flow])
                drain = tuple_setitem(drain, i, drain[i] + loss)
    return drain


@inline
def neighbours(flow: int, x: Values, drain: Values, waits: bool) -> tuple[float, bool, bool]:
    """The fewest events that the transition's compartments hold; whether a source loses half of
    itself in the step; and whether every such source only passes people on.

    An empty source hands on what arrives within the step, unless that `waits` for the next."""
    room, fast = 0 * x[0] + math.inf, x[0] < -math.inf
    passing = x[0] >= -math.inf
    for i in range(VARIABLES):
        if CHANGES[flow, i]:
            room = smaller(room, x[i] * (1 / abs(CHANGES[flow, i])))
        if CHANGES[flow, i] < 0:
            is_fast = (2 * drain[i] >= x[i]) & ((drain[i] > 0) | (not waits))
            fast, passing = fast | is_fast, passing & (~is_fast | PASSING[i])
    return room, fast, passing


@inline
def whole_events(
    flow: int, expected: float, chance: float, x: Values, left: Values, spared: Values
) -> tuple[float, Values, Values]:
    """Transitions from one compartment draw in turn on what is left, which makes a multinomial.

    Less than one person moves as a whole."""
    held = available = 0 * expected + UNLIMITED
    share = 0 * expected + 1
    for i in range(COMPARTMENTS):
        if CHANGES[flow, i] < 0:
            held = smaller(held, x[i] / -CHANGES[flow, i])
            available = smaller(available, left[i] / -CHANGES[flow, i])
            share = share * spared[i]
    size = smaller(held, 1.0)
    usable = larger(np.floor(held), size)
    each = select(expected > 0, expected / (usable * larger(share, 1e-9)), 0.0)
    trials = select(expected > 0, np.floor(available / size + 1e-9), 0.0)
    events = size * binomial(trials, smaller(each, 0.999), chance)
    for i in range(COMPARTMENTS):
        if CHANGES[flow, i] < 0:
            left = tuple_setitem(left, i, left[i] + CHANGES[flow, i] * events)
            taken = -CHANGES[flow, i] * expected / larger(np.floor(x[i]), smaller(x[i], 1.0))
            spared = tuple_setitem(spared, i, spared[i] - select(expected > 0, taken, 0.0))
    return events, left, spared


@inline
def tidied(x: Values) -> Values:
    """Rounding must leave whole numbers whole, and no trace from which an outbreak could return."""
    for i in range(VARIABLES):
        whole = np.floor(x[i] + 0.5)
        x = tuple_setitem(x, i, select(abs(x[i] - whole) < 1e-12, whole, x[i]))
    return x


@inline
def people_moved(wanted: Values, allowed: Values) -> float:
    """By capping."""
    most = abs(wanted[0] - allowed[0])
    for i in range(1, COMPARTMENTS):
        most = larger(most, abs(wanted[i] - allowed[i]))
    return most
