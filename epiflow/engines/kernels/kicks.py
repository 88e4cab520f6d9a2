"""Demographic noise: a normal kick on each transition, or whole events where there are few.

A normal kick would overdraw a small compartment, and capping it would keep only the other half of
the noise. There the same normal picks a binomial count with the same mean.
"""

import math

import numpy as np

from epiflow.compiler import (
    Memory,
    Vector,
    anywhere,
    each,
    indices,
    scratch,
    select,
    traced,
    vector,
)
from epiflow.engines.kernels.counts import small_binomial
from epiflow.engines.kernels.model import FASTEST_ANYWHERE, Point
from epiflow.engines.kernels.runge_kutta import Stages, stages_of
from epiflow.engines.kernels.vector_step import VectorSteps
from epiflow.engines.step_limits import MOST_KICKS

FEW_PEOPLE = 10.0
# With this many events in a step, a normal kick is seven sigmas from reversing them.
MANY_EVENTS = 50.0
UNLIMITED = 1e9  # trials, for a transition that takes from no compartment


class KickedSteps(VectorSteps):
    @traced
    def end_of_piece(
        self, point: Point, start: float, end: float, step: float, inspect: bool
    ) -> float:
        """The noise is drawn anew before fast rates have moved many of those it acts on."""
        if inspect:
            self._inspect(point, start, end)
        # Whole events at a threshold are right only to first order.
        longest = (0.16 if self.model.has_thresholds else 0.8) * self.longest_part
        longest /= point.work[self.model.rows.memo][FASTEST_ANYWHERE]
        if end - start > MOST_KICKS * longest:
            longest = max(longest, step / MOST_KICKS)
        pieces = np.ceil((end - start) / longest * (1 - 1e-9))
        return start + (end - start) / pieces if pieces > 1 else end

    @traced
    def _prepare(self, point: Point, start: float, end: float, inspect: bool) -> None:
        model = self.model
        stages = stages_of(model, start, end, 0.5 * (start + end), point.fixed)
        is_coarse = point.work[model.rows.memo][FASTEST_ANYWHERE] * (end - start) > 0.25
        for first in range(0, model.lanes, model.width):
            self._draw_kicks(point.work.packs(first), stages, end - start, is_coarse)

    def _tidied(self, x: Vector) -> Vector:
        """Rounding must leave whole numbers whole, and no trace that could start an outbreak."""
        first = self.model.compartments
        last = first + len(self.model.dynamics.held)

        def tidied(i: int) -> float:
            whole, is_people = np.floor(x[i] + 0.5), first == last or (i < first) | (i >= last)
            return select((abs(x[i] - whole) < 1e-12) & is_people, whole, x[i])

        return vector(x.size, tidied)

    def _people_moved(self, wanted: Vector, allowed: Vector) -> float:
        return abs(wanted - allowed)[: self.model.compartments].fold(np.maximum, 0.0)

    @traced
    def _draw_kicks(self, runs: Memory, stages: Stages, duration: float, is_coarse: bool) -> None:
        """Turn each transition's white noise into its kick and its gate."""
        model = self.model
        x, noise = model.load(runs)
        gates = runs[model.rows.coarse_step - model.kicks :]
        kicks = runs[model.rows.coarse_step - 2 * model.kicks :]
        early = model.calm_rates(x, noise, stages[0])
        ahead = model.moved(x, early, duration / 2)
        if model.has_thresholds:
            # Whole people do not edge across a threshold, nor start to leave as they edge in.
            ahead = each(lambda now, later: select(now < FEW_PEOPLE, now, later), x, ahead)
        middle = model.calm_rates(ahead, noise, stages[1])
        most = each(lambda a, b: duration * np.maximum(a, b), early, middle)
        drain = vector(model.compartments, lambda i: self._loss(i, most))
        # What earlier transitions have left in each compartment, and the share expected to be left.
        left, spared = x.copy(), scratch(model.compartments, lanes=model.width)
        spared[:] = 1.0
        waits = model.has_thresholds and not is_coarse
        for flow in indices(0, model.kicks):
            room, fast, passing = self._neighbours(flow, x, drain, waits)
            expected = duration * np.maximum(select(fast, early[flow], middle[flow]), 0.0)
            is_few = (expected < MANY_EVENTS) & (fast | (room < FEW_PEOPLE + 5 * np.sqrt(expected)))
            # What drains a compartment within the step only hands on the noise of its inflow.
            kick = select(is_few, 0.0, kicks[flow] * np.sqrt(expected / duration))
            if is_coarse:
                runs[model.rows.coarse_step] += is_few & fast & ~passing & (expected > 0.1)
            is_whole = is_few & ~fast
            if anywhere(is_whole & (expected > 0)):
                z, wanted = kicks[flow] * np.sqrt(duration), select(is_whole, expected, 0.0)
                events = self._whole_events(flow, wanted, z, x, left, spared)
                kick = select(is_whole, events / duration, kick)
            kicks[flow], gates[flow] = kick, select(is_whole & (middle[flow] >= 0), 0.0, 1.0)

    @traced
    def _loss(self, compartment: int, flows: Vector) -> float:
        gains, loss = self.model.gains, 0.0
        for entry in gains.entries(compartment):
            if gains.weights[entry] < 0:
                loss -= gains.weights[entry] * flows[gains.columns[entry]]
        return loss

    @traced
    def _neighbours(
        self, flow: int, x: Vector, drain: Vector, waits: bool
    ) -> tuple[float, np.bool_, np.bool_]:
        """The fewest events that the transition's compartments hold; whether a source loses half of
        itself in the step; and whether every such source only passes people on.

        An empty source hands on what arrives within the step, unless that `waits` for the next."""
        changes, room, fast, passing = self.model.changes, math.inf, np.False_, np.True_
        for entry in changes.entries(flow):
            i, change = changes.columns[entry], changes.weights[entry]
            room = np.minimum(room, x[i] * (1 / abs(change)))
            if change < 0:
                is_fast = (2 * drain[i] >= x[i]) & ((drain[i] > 0) | (not waits))
                fast, passing = fast | is_fast, passing & (~is_fast | (self.model.passing[i] != 0))
        return room, fast, passing

    @traced
    def _whole_events(
        self, flow: int, expected: float, z: float, x: Vector, left: Memory, spared: Memory
    ) -> float:
        """Transitions from one compartment draw in turn on what is left, which makes a multinomial.

        Less than one person moves as a whole."""
        changes, held, available, share = self.model.changes, UNLIMITED, UNLIMITED, 1.0
        for entry in changes.entries(flow):
            i, change = changes.columns[entry], changes.weights[entry]
            if change < 0:
                held = np.minimum(held, x[i] / -change)
                available = np.minimum(available, left[i] / -change)
                share *= spared[i]
        size = np.minimum(held, 1.0)
        usable = np.maximum(np.floor(held), size)
        chance = select(expected > 0, expected / (usable * np.maximum(share, 1e-9)), 0.0)
        trials = select(expected > 0, np.floor(available / size + 1e-9), 0.0)
        events = size * small_binomial(trials, np.minimum(chance, 0.999), z)
        for entry in changes.entries(flow):
            i, change = changes.columns[entry], changes.weights[entry]
            if change < 0:
                left[i] += change * events
                taken = -change * expected / np.maximum(np.floor(x[i]), np.minimum(x[i], 1.0))
                spared[i] -= select(expected > 0, taken, 0.0)
        return events
