"""One step of a whole block of runs, a pack at a time."""

import numpy as np

from epiflow.compiler import Memory, Vector, anywhere, each, like, rarely, scratch, select, traced
from epiflow.compiler.assembly import in_registers
from epiflow.engines.kernels.event_formulas import Stretch
from epiflow.engines.kernels.events import bisected, fail, fire
from epiflow.engines.kernels.limiter import capped, flush
from epiflow.engines.kernels.model import FASTEST, FASTEST_ANYWHERE, Model, Moment, Point, Steps
from epiflow.engines.kernels.noise import advance_noise
from epiflow.engines.kernels.runge_kutta import (
    Stages,
    interpolated,
    leap,
    leap_ahead,
    observe,
    runge_kutta,
    stages_of,
    steepness,
)
from epiflow.engines.kernels.watchers import watch
from epiflow.engines.step_limits import MOST_PARTS
from epiflow.engines.work_space import EventFault

# While rates are fast, a step is cut into parts, each at most this share of their e-folding time.
# Past FEW_PARTS the fast rates only relax, and parts may be twice as long.
LONGEST_PART = 0.25
FEW_PARTS = 8
# Near a threshold on the state, a part is cut again. Runs do so in groups of the widest pack, so
# that results do not depend on the processor.
SLICES, SLICES_OF_A_WINDOW, GROUP = 64, 1024, 16
# Within one part. A run whose events fire at half of these has no end to them.
MOST_CROSSINGS = 64


class VectorSteps(Steps):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.longest_part = LONGEST_PART / (2 if model.scheme.halved else 1)

    @traced
    def take(self, point: Point, normals: Memory, start: float, end: float, inspect: bool) -> None:
        advance_noise(self.model, point, normals, start, end)
        self._prepare(point, start, end, inspect)
        parts, midpoint = self._part_count(point, end - start), 0.5 * (start + end)
        length = (end - start) / parts
        for part in range(parts):
            t = start + part * length
            stages = stages_of(self.model, t, t + length, midpoint, point.fixed)
            if self.model.has_thresholds:
                for group in range(0, self.model.lanes, GROUP):
                    self._take_in_slices(point, group, stages, t, length, midpoint)
            else:
                for first in range(0, self.model.lanes, self.model.width):
                    self._advance(point, first, stages, t, length, midpoint)

    @traced
    def _prepare(self, point: Point, start: float, end: float, inspect: bool) -> None:
        if inspect:
            self._inspect(point, start, end)

    def _tidied(self, x: Vector) -> Vector:
        return x

    def _people_moved(self, wanted: Vector, allowed: Vector) -> float:
        """By capping. Compartments may be fractions, so any capping counts in full."""
        return 1.0

    @traced
    def _part_count(self, point: Point, duration: float) -> int:
        """An empty compartment counts only if, once entered, it would empty within the step."""
        memo = point.work[self.model.rows.memo]
        spans = memo[FASTEST_ANYWHERE] * duration
        if spans < self.longest_part:
            return 1
        spans = (spans if spans > 1 else memo[FASTEST] * duration) / self.longest_part
        if spans > 4 * MOST_PARTS:
            return FEW_PARTS  # no number would do, and the runs are flagged
        return max(min(int(spans) + 1, FEW_PARTS), min(int(spans / 2) + 1, MOST_PARTS))

    @traced
    def _take_in_slices(
        self, point: Point, group: int, stages: Stages, start: float, length: float, midpoint: float
    ) -> None:
        model, slices = self.model, 1
        for first in range(group, group + GROUP, model.width):
            ahead = leap_ahead(model, *model.load(point.work.packs(first)), stages, length)
            if anywhere(ahead >= 1):
                slices = max(slices, SLICES_OF_A_WINDOW if anywhere(ahead >= 2) else SLICES)
        h, timed = length / slices, [stage.timed.copy() for stage in stages]
        early, middle, late = (Moment(point.fixed, x) for x in timed)
        for i in range(slices):
            t = start + i * h
            if slices > 1:
                finer = stages_of(model, t, start + (i + 1) * h, midpoint, point.fixed)
                for kept, fresh in zip(timed, finer, strict=True):
                    kept[:] = fresh.timed
            if rarely(slices == SLICES_OF_A_WINDOW and i % 8 == 0):
                self._flag_narrow_windows(point, group, t, midpoint, h)
            for first in range(group, group + GROUP, model.width):
                self._advance(point, first, (early, middle, late), t, h, midpoint)

    @traced
    def _flag_narrow_windows(
        self, point: Point, group: int, t: float, midpoint: float, h: float
    ) -> None:
        """Those that a run crosses in fewer than about 16 slices."""
        model = self.model
        stages = stages_of(model, t, t + 16 * h, midpoint, point.fixed)
        for first in range(group, group + GROUP, model.width):
            runs = point.work.packs(first)
            runs[model.rows.coarse_step] += leap_ahead(model, *model.load(runs), stages, 8 * h) >= 2

    @traced
    def _advance(
        self, point: Point, first: int, stages: Stages, t: float, h: float, midpoint: float
    ) -> None:
        model, runs = self.model, point.work.packs(first)
        if model.events.has_triggers:
            self._advance_through_events(
                point, runs, t, h, model.events.stretch(point.fixed, t, midpoint), midpoint
            )
        else:
            states = self._stepped(runs, stages, h)
            watch(model, runs, observe(model, states, model.noise(runs), stages), t, h)

    @traced
    def _advance_through_events(
        self, point: Point, runs: Memory, start: float, h: float, stretch: Stretch, midpoint: float
    ) -> None:
        """A run that crosses a trigger goes back to the crossing, on the parabola through its step.
        Its event fires there, and it takes the rest of the step anew."""
        model, events, end = self.model, self.model.events, start + h
        t, firings = like(runs[0], start), like(runs[0], 0.0)
        for crossing in range(MOST_CROSSINGS + 1):
            left, capped_so_far = end - t, runs[model.rows.capped_flow]
            x, halfway, new = self._stepped(
                runs, stages_of(model, t, end, midpoint, point.fixed), left
            )
            before = events.sides(x, t, stretch)
            early = (events.sides(halfway, t + 0.5 * left, stretch) != before).any()
            crosses = early | (events.sides(new, end, stretch) != before).any()
            crosses &= (left > 0) & (new[0] == new[0]) & (crossing < MOST_CROSSINGS)
            until = like(t, end)
            if rarely(crosses):
                share = self._go_back((x, halfway, new), crosses, early, t, left, stretch)
                until = select(crosses, np.minimum(t + share * left, end), end)
                # What lay beyond the event has not happened.
                runs[model.rows.capped_flow] = select(
                    crosses, capped_so_far, runs[model.rows.capped_flow]
                )
            stages = stages_of(model, t, until, midpoint, point.fixed)
            watch(
                model,
                runs,
                observe(model, (x, halfway, new), model.noise(runs), stages),
                t,
                until - t,
            )
            if not rarely(crosses):
                break
            t = until
            fired = fire(model, point, runs, t, stretch)
            firings += fired != 0
            fail(model, runs, 2 * firings > MOST_CROSSINGS, EventFault.ENDLESS, fired, t)

    @traced
    def _go_back(
        self,
        states: tuple[Vector, Memory, Memory],
        crosses: bool,
        early: bool,
        t: float,
        h: float,
        stretch: Stretch,
    ) -> float:
        """Move the last two states of these runs. Returns the share of the step that they keep."""
        model, (x, halfway, new) = self.model, states
        before = model.events.sides(x, t, stretch)

        def has_crossed(share: float) -> bool:
            there = interpolated(model, states, share)
            return (model.events.sides(there, t + share * h, stretch) != before).any()

        share = bisected(has_crossed, select(early, 0.0, 0.5), select(early, 0.5, 1.0), 24)
        middle, last = (interpolated(model, states, x) for x in (0.5 * share, share))
        halfway[:], new[:] = (
            each(select, crosses, middle, halfway),
            each(select, crosses, last, new),
        )
        return share

    @traced
    def _stepped(self, runs: Memory, stages: Stages, h: float) -> tuple[Vector, Memory, Memory]:
        """The variables before the step, halfway through it and, in place, after it."""
        model = self.model
        new, noise = runs[: model.variables], model.noise(runs)
        # A large model's copy costs time, and is needed only to look back.
        x = new.read() if model.looks_within or in_registers() else new
        flows, middle = runge_kutta(model, x, noise, stages, h)
        halfway = middle.copy() if model.looks_within else new
        wanted = self._tidied(model.moved(x, flows, h / 6))
        negative = model.overdrawn(wanted)
        if rarely(negative):
            allowed, counts = capped(model, x, flows, h / 6), negative
            if model.has_thresholds:
                # A rate that is switched off as its compartment empties is meant to take it all.
                counts &= leap(model, x, wanted, noise, stages) < 1
            runs[model.rows.capped_flow] += select(counts, self._people_moved(wanted, allowed), 0.0)
            new[:] = each(select, negative, allowed, wanted)
            if model.looks_within:
                halfway[:] = each(
                    lambda a, b, c: select(negative, a + 0.5 * (b - a), c), x, new, halfway
                )
        else:
            new[:] = wanted
        return x, halfway, new

    @traced
    def _inspect(self, point: Point, start: float, end: float) -> None:
        """Note the block's fastest rates of change. Flag the runs that no number of parts can
        follow, or in which the drift plus two sigmas of noise change a compartment e-fold."""
        model, duration, midpoint = self.model, end - start, 0.5 * (start + end)
        now = model.at(midpoint, midpoint, point.fixed)
        fastest = scratch(2, model.width)
        so_far = fastest.packs(0)
        so_far[:] = 0.0
        for first in range(0, model.lanes, model.width):
            runs = point.work.packs(first)
            flush(model, runs)
            drift, diffusion, latent = steepness(
                model, runs[: model.variables], model.noise(runs), now
            )
            too_noisy = np.minimum(duration * drift, 0.5) + 2 * np.sqrt(duration) * diffusion > 1
            too_fast = duration * np.maximum(drift, latent) > 4 * MOST_PARTS * self.longest_part
            runs[model.rows.coarse_step] += too_noisy | too_fast
            for which, rate in ((FASTEST, drift), (FASTEST_ANYWHERE, latent)):
                is_faster = (rate > so_far[which]) & (rate < 1e9 / duration)
                so_far[which] = select(is_faster, rate, so_far[which])
        for which in (FASTEST, FASTEST_ANYWHERE):
            point.work[model.rows.memo][which] = fastest[which].fold(max, 0.0)
