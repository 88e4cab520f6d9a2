"""A crude noise-free solution, to tell what a run will cost and how fast its people move."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epiflow.arrays import Array
from epiflow.model.expression import TIME
from epiflow.model.system import System
from epiflow.model.tape import Tape

_STEPS = 200


class RoughRun(NamedTuple):
    # At each point.
    events: Array
    largest: Array  # population
    # (compartment, point): the hazard of leaving it, as those who leave meet it; 0 if none do.
    hazards: Array


def rough_run(system: System, start: Mapping[str, Array], stop: float, points: int) -> RoughRun:
    """`start` has the value of every name. Events are left out."""
    order, step = list(dict.fromkeys([*system.initial, *start, TIME])), stop / _STEPS
    tape = Tape(system.rates, order, points)
    for row, name in zip(tape.values, order[:-1], strict=False):
        row[:] = start[name]
    state, rows = tape.values[: len(system.initial)], {x: i for i, x in enumerate(system.initial)}
    entries = [
        (i, rows[x], n) for i, f in enumerate(system.flows.values()) for x, n in f.change.items()
    ]
    flow, compartment = (np.array([x[i] for x in entries], int) for i in (0, 1))
    change = np.array([x[2] for x in entries])[:, None]
    takes, cells = change[:, 0] < 0, (compartment[:, None] * points + np.arange(points)).ravel()

    def by_compartment(amounts: Array) -> Array:
        return np.bincount(cells, amounts.ravel(), state.size).reshape(state.shape)

    events, largest = np.zeros(points), state.sum(axis=0)
    left, weighted = np.zeros((2, *state.shape))
    with np.errstate(all="ignore"):
        for time in (np.arange(_STEPS) + 0.5) * step:
            tape.values[-1] = time
            amounts = np.nan_to_num(np.abs(tape.evaluate()), posinf=0) * step
            events += amounts.sum(axis=0)
            wanted = by_compartment(np.maximum(-change, 0) * amounts[flow])
            afforded, shares = np.fmin(state / wanted, 1), np.ones(amounts.shape)
            np.minimum.at(shares, flow[takes], afforded[compartment[takes]])
            left += (leaving := afforded * wanted * (state >= 0.5))
            weighted += np.nan_to_num(leaving * wanted / (step * state))
            state[:] = np.maximum(state + by_compartment(change * (shares * amounts)[flow]), 0)
            largest = np.maximum(largest, state.sum(axis=0))
        return RoughRun(events, largest, np.nan_to_num(weighted / left, posinf=0))
