"""Peaks and first times, found from the start, middle and end of each step."""

import math

import numpy as np

from epiflow.compiler import Memory, Vector, indices, select, traced
from epiflow.engines.kernels.model import Model
from epiflow.engines.kernels.runge_kutta import Seen


@traced
def reset_watchers(model: Model, work: Memory) -> None:
    if model.peaks or model.first_times:
        for first in range(0, model.lanes, model.width):
            runs = model.runs(work, first)
            for peak in indices(0, model.peaks):
                runs[model.rows.peaks + 2 * peak] = -math.inf
            runs[model.rows.first_times : model.rows.means] = math.inf


def parabola(early: float, middle: float, late: float) -> tuple[float, float]:
    """How far the parabola through three values bulges upward, and the share of the step at which
    it turns."""
    bulge = 2 * middle - early - late
    return bulge, 0.5 + (late - early) / (4 * bulge)


@traced
def watch(model: Model, runs: Memory, seen: Seen, start: float, duration: float) -> None:
    for peak in indices(0, model.peaks):
        early, middle, late = (values[peak] for values in seen)
        bulge, turn = parabola(early, middle, late)
        inside, rising = (bulge > 0) & (turn > 0) & (turn < 1), late > early
        top = middle + 2 * bulge * (turn - 0.5) * (turn - 0.5)
        top = select(inside, top, select(rising, late, early))
        _keep_highest(model, runs, peak, top, start + duration * select(inside, turn, rising))
    for condition in indices(0, model.first_times):
        early, middle, late = (values[model.peaks + condition] for values in seen)
        share = select(early, 0.0, select(middle, 0.25, select(late, 0.75, math.inf)))
        time = start + select(share < 1, duration * share, share)
        row = model.rows.first_times + condition
        runs[row] = select(time < runs[row], time, runs[row])


@traced
def watch_instant(model: Model, runs: Memory, seen: Vector, t: float) -> None:
    for peak in indices(0, model.peaks):
        _keep_highest(model, runs, peak, seen[peak], t)
    for condition in indices(0, model.first_times):
        row = model.rows.first_times + condition
        runs[row] = np.minimum(runs[row], select(seen[model.peaks + condition], t, math.inf))


def _keep_highest(model: Model, runs: Memory, peak: int, value: float, time: float) -> None:
    row = model.rows.peaks + 2 * peak
    highest = runs[row]
    runs[row] = select(value > highest, value, highest)
    runs[row + 1] = select(value > highest, time, runs[row + 1])
