"""A parameter's profile likelihood from noisy values, and an interval that allows for the noise."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.interpolate import PchipInterpolator, UnivariateSpline
from scipy.optimize import brentq

from epiflow.arrays import Array
from epiflow.engines.base import Progress
from epiflow.inference.climbing import SETTLED, Summit, Surface
from epiflow.measures.likelihood import log_mean

_REPEATS = 6
_MOST_POINTS = 36  # on each side
# Points lie about this far apart in the root of twice the fall, and at most so far in the cube.
_SPACING, _LONGEST_STRIDE = 0.4, 0.07
_DEEP = 3.2


class Profile(NamedTuple):
    """In order along the parameter."""

    places: Array
    heights: Array
    errors: Array


class Reading(NamedTuple):
    ends: tuple[float, float]  # of the 95% interval, along the cube
    smoothed: Array
    # How far below the top the ends lie.
    cutoff: float
    # Whether the walk stopped short of both an end and a bound.
    is_open: bool


def profile(surface: Surface, summit: Summit, parameter: int, progress: Progress) -> Profile:
    """Walk down the ridge on each side, climbing in the other parameters at every point."""
    points = [(summit.place, _heights(surface, summit.place))]
    top = float(log_mean(points[0][1]))
    for side in (-1, 1):
        points += _walk(surface, summit, parameter, side, top)
        progress(0.5)
    points.sort(key=lambda point: point[0][parameter])
    logs = np.array([values for _, values in points])
    with np.errstate(invalid="ignore"):
        variances = np.nan_to_num(logs.var(axis=1, ddof=1), nan=100)
    # So few repeats say little of their own variance, so neighbours share theirs.
    variances = np.convolve(np.pad(variances, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    return Profile(np.array([x for x, _ in points]), log_mean(logs), np.sqrt(variances / _REPEATS))


def read(found: Profile, parameter: int) -> Reading:
    x, first = np.unique(found.places[:, parameter], return_index=True)
    heights = np.maximum(found.heights[first], found.heights.max() - 12)
    # A point that is not quite on the ridge errs too, and one far down need not be followed.
    errors = np.hypot(found.errors[first], 0.02 + 0.03 * (heights.max() - heights))
    curve = _smoothed(x, heights, errors)
    fine = np.unique(np.linspace(x[:-1], x[1:], 50)) if len(x) > 1 else x
    falls = curve(fine).max() - curve(fine)
    near = curve(x) > curve(x).max() - _DEEP
    error = float(np.sqrt(np.mean(found.errors[first][near] ** 2)))
    # The highest of noisy points is too high, and a climb may stop just short of its ridge.
    cutoff = _cutoff(error) + error / 2 + SETTLED
    low, high = fine[falls <= cutoff][[0, -1]].tolist()
    is_open = (0 < low == x[0]) or (1 > high == x[-1])
    return Reading((low, high), curve(found.places[:, parameter]), cutoff, is_open)


def _heights(surface: Surface, place: Array) -> Array:
    return surface.heights(np.tile(place, (_REPEATS, 1)))


def _walk(
    surface: Surface, summit: Summit, parameter: int, side: int, top: float
) -> Iterator[tuple[Array, Array]]:
    covariance = summit.axes @ summit.axes.T
    heading = covariance[parameter] / covariance[parameter, parameter]
    others = np.arange(len(heading)) != parameter
    across = (covariance - np.outer(heading, covariance[parameter]))[np.ix_(others, others)]
    strengths, directions = np.linalg.eigh(across)
    axes = np.zeros((len(heading), len(heading) - 1))
    axes[others] = directions * np.sqrt(strengths.clip(min=1e-24))
    here, root = Summit(summit.place, axes), 0.0
    stride = min(_SPACING * np.sqrt(covariance[parameter, parameter]), _LONGEST_STRIDE)
    shortest, deviation = stride / 10, np.sqrt(covariance[parameter, parameter])
    frames = math.ceil(max(2, len(heading) / 2) * np.clip(2 * surface.noise, 1, 2))
    for _ in range(_MOST_POINTS):
        if here.place[parameter] == (side > 0):
            return
        guess = (here.place + side * stride * heading).clip(0, 1)
        found = surface.climb(Summit(guess, here.axes), (2, 12), frames)
        heights = _heights(surface, found.place)
        top = max(top, height := float(log_mean(heights)))
        reached = np.sqrt(2 * (top - height))
        if reached > root + 3 * _SPACING + 2 * surface.noise and stride > shortest:
            # Either a cliff, or the ridge has turned. Shorter strides tell which.
            stride /= 3
            continue
        yield found.place, heights
        if top - height > _DEEP + surface.noise:
            return
        moved = found.place - here.place
        # Over a short stride, the direction is mostly noise.
        trust = abs(moved[parameter]) / (abs(moved[parameter]) + deviation)
        heading = heading + trust * (moved / moved[parameter] - heading)
        change = abs(reached - root) - surface.noise / 2
        stride = min(stride * np.clip(_SPACING / max(change, 1e-9), 0.6, 1.6), _LONGEST_STRIDE)
        here, root = found, reached


def _smoothed(x: Array, heights: Array, errors: Array) -> Callable[[Array], Array]:
    """The smoothest curve that the errors allow. Points crowd where the profile is steep, so it is
    smoothed by their rank, and then joined up in a way that cannot overshoot."""
    ranks = np.arange(len(x))
    if len(x) == 1:
        return lambda places: np.full(len(places), heights[0])
    if len(x) > 4:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            heights = UnivariateSpline(ranks, heights, 1 / errors, s=len(x))(ranks)
    return PchipInterpolator(x, heights)


def _cutoff(error: float) -> float:
    """What χ²/2, with a normal error of this size added, exceeds one time in 20."""
    roots = stats.halfnorm.ppf((np.arange(4000) + 0.5) / 4000)

    def excess(cutoff: float) -> float:
        return stats.norm.sf((cutoff - roots**2 / 2) / max(error, 0.01)).mean() - 0.05

    return brentq(excess, 1, 3 + 2 * error)
