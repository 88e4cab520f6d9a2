"""One step of a noise-free run, in as many pieces as its accuracy demands."""

import math
from typing import NamedTuple, Protocol

from epiflow.compiler import Memory, Vector, indices, listed, rarely, traced
from epiflow.engines.kernels.events import fail, fire, is_near
from epiflow.engines.kernels.model import Model, Moment, Point, Steps
from epiflow.engines.kernels.runge_kutta import (
    Seen,
    leap,
    leap_ahead,
    observe,
    stages_of,
    steepness,
)
from epiflow.engines.kernels.watchers import parabola, watch
from epiflow.engines.work_space import EventFault

# Pieces shrink no further than this share of the step, so that a jump in a rate is passed.
SHORTEST = 1e-10
# A point is stiff if one step takes this many attempts, and is this many times its fastest process.
STIFF_ATTEMPTS, STIFF_RATIO = 500, 200
# Within one step. Events that fire more often than this have no end.
MOST_FIRINGS = 1000


class Attempt(NamedTuple):
    halfway: Vector
    new: Vector
    error: float  # over its tolerance
    was_capped: bool


class Piece(Protocol):
    # After this many attempts within one step, its pieces stay above 1/budget of it.
    budget: int
    # Whether a point that proves stiff is left to another kernel.
    hands_over: bool

    def attempt(
        self, origin: Vector, x: Vector, start: float, end: float, midpoint: float, fixed: Vector
    ) -> Attempt:
        """`origin` is the state at the start of the whole step."""


class AdaptiveSteps(Steps):
    def __init__(self, model: Model, piece: Piece) -> None:
        super().__init__(model)
        self.piece = piece

    @traced
    def take(self, point: Point, normals: Memory, start: float, end: float, inspect: bool) -> None:
        model, piece, run = self.model, self.piece, point.work.column(0)
        (origin, calm), midpoint = model.load(run), 0.5 * (start + end)
        state, t, attempts = origin.copy(), start, 0
        wanted = run[model.rows.memo]  # the length that the last piece suggested
        wanted = wanted if wanted else math.inf
        firings, stretch = 0, model.events.stretch(point.fixed, start, midpoint)
        while t < end:
            x, attempts = state.read(), attempts + 1
            least = SHORTEST if attempts < piece.budget else 1 / piece.budget
            shortest = max((end - start) * least, 1e-15 * end)
            until = min(t + max(wanted, shortest), end)
            h, stages = until - t, stages_of(model, t, until, midpoint, point.fixed)
            halfway, new, error, was_capped = piece.attempt(
                origin, x, t, until, midpoint, point.fixed
            )
            seen = observe(model, (x, halfway, new), calm, stages)
            # A run that slides along a threshold meets no tolerance, yet strays by one piece only.
            sliding = model.has_thresholds and leap_ahead(model, x, calm, stages, h) >= 1
            stuck = error > 1 and attempts >= piece.budget and not sliding
            is_forced = not (wanted > shortest and h > shortest)
            if piece.hands_over and rarely(
                self._is_stiff(x, stages[0], end - start, attempts) or (stuck and is_forced)
            ):
                run[model.rows.too_stiff], state[:] = 1, math.nan
                break
            # An implicit piece never looks at its last state, so it could miss any threshold.
            leaps = leap(model, x, new, calm, stages) >= (2 if piece.hands_over else 1)
            triggers = model.events.has_triggers and is_near(
                model, (x, halfway, new), t, until, stretch
            )
            if not is_forced and (
                not error <= 1 or leaps or triggers or _blurred(model, run, seen)
            ):
                wanted = h / 4
                continue
            if rarely(stuck):
                run[model.rows.coarse_step] = 1
            if rarely(was_capped and not sliding and not triggers):
                run[model.rows.capped_flow] = 1
            watch(model, run, seen, t, h)
            if error < 0.01 or error != error:
                wanted = max(wanted, 2 * h)
            state[:], t = new, until
            if model.events.has_triggers:
                run[: model.variables] = state
                fired = fire(model, point, run, t, stretch)
                if fired:
                    firings, attempts, wanted = firings + 1, 0, math.inf
                    fail(model, run, firings > MOST_FIRINGS, EventFault.ENDLESS, fired, t)
                    state[:] = run[: model.variables]
        run[: model.variables], run[model.rows.memo] = state, wanted

    @traced
    def _is_stiff(self, x: Vector, now: Moment, step: float, attempts: int) -> bool:
        if not self.model.has_thresholds and rarely(attempts == STIFF_ATTEMPTS):
            return steepness(self.model, x, listed([]), now)[0] * step > STIFF_RATIO
        return False


@traced
def _blurred(model: Model, run: Memory, seen: Seen) -> bool:
    """Whether a peak or a first time falls in this piece, which is too long to pin it down."""
    for peak in indices(0, model.peaks):
        early, middle, late = (values[peak] for values in seen)
        if 2 * middle - early - late > 1e-9 * abs(middle):
            bulge, turn = parabola(early, middle, late)
            could_be_highest = max(early, middle, late) + bulge > run[model.rows.peaks + 2 * peak]
            if turn > -0.1 and turn < 1.1 and could_be_highest:
                return True
    for condition in indices(0, model.first_times):
        early, middle, late = (values[model.peaks + condition] for values in seen)
        if run[model.rows.first_times + condition] == math.inf and not early and (middle or late):
            return True
    return False
