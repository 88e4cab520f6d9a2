"""Maximum likelihood within a box, with intervals from the profile likelihood.

The search runs on the unit cube, which `Scales` maps onto the box.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import least_squares

from epiflow.arrays import Array
from epiflow.engines.likelihood.distributions import Likelihood, Poisson, Scatter
from epiflow.inference.scales import Scales

_SCREENED_PER_START = 16
_DIFFERENCE = 1e-6
FAR = 1e50  # what a solution that failed predicts


class Optimum(NamedTuple):
    place: Array  # in the unit cube
    scatter: list[Scatter]
    log_likelihood: float


@dataclass(frozen=True)
class Estimator:
    # From rows of parameter values to rows of expected counts.
    predict: Callable[[Array], Array]
    counts: Array
    # Which counts belong to each column.
    columns: Sequence[slice]
    likelihood: Likelihood
    # (parameter, [low, high])
    bounds: Array
    # As in `Scales`.
    floors: Array | None = None

    @cached_property
    def scales(self) -> Scales:
        floors = np.zeros(len(self.bounds)) if self.floors is None else self.floors
        return Scales(self.bounds, floors)

    def values(self, places: Array) -> Array:
        return self.scales.values(places)

    def mean(self, places: Array) -> Array:
        expected = self.predict(self.values(np.atleast_2d(places)))
        return np.clip(np.nan_to_num(expected, nan=FAR), -FAR, FAR)

    def search(self, starts: int, seed: int) -> list[Optimum]:
        """From the most promising of many places, and from some at random. The best comes first."""
        sampler = stats.qmc.LatinHypercube(len(self.bounds), rng=seed)
        places = sampler.random(_SCREENED_PER_START * (starts + 4))
        if (stretched := self.scales.floors > 0).any():
            # One tiny parameter does not make the others tiny.
            linear = self.scales.places(replace(self, floors=None).values(places))
            is_linear = stretched & (np.random.default_rng(seed).random(places.shape) < 1 / 3)
            places = np.where(is_linear, linear, places)
        means = self.mean(places)
        usable = np.flatnonzero((np.abs(means) < FAR).all(axis=1))
        if not len(usable):
            return []
        misfit = (self._residuals(means[usable], [1.0] * len(self.columns)) ** 2).sum(axis=1)
        chosen = [*usable[np.argsort(misfit)][: starts - starts // 4], *usable[: starts // 4]]
        return sorted((self.climb(places[i]) for i in chosen), key=lambda x: -x.log_likelihood)

    def climb(self, place: Array, held: int | None = None) -> Optimum:
        """Least squares on the residuals, in turn with the best scatter of each column."""
        free, best = np.arange(len(place)) != held, self.judged(place)

        def whole(part: Array) -> Array:
            filled = place.copy()
            filled[free] = part
            return filled

        for _ in range(20 * free.any()):

            def residuals(places: Array, scatter: list[Scatter] = best.scatter) -> Array:
                return self._residuals(self.mean(places), scatter)

            solution = least_squares(
                lambda x: residuals(whole(x))[0],
                best.place[free],
                lambda x: slopes(residuals, whole(x))[:, free],
                bounds=(0, 1),
                x_scale="jac",
                max_nfev=100,
            )
            before, best = best, self.judged(whole(solution.x))
            if best.log_likelihood < before.log_likelihood + 1e-4:
                break
        return best

    def interval(self, best: Optimum, parameter: int) -> Array:
        """95%, cut off at the bounds."""
        ends = np.tile(best.place, (2, 1))
        ends[:, parameter] = [self._end(best, parameter, side) for side in (-1, 1)]
        return self.values(ends)[:, parameter]

    def covariance(self, best: Optimum) -> Array:
        """In the unit cube. The box itself limits what the data leave open."""
        _, strengths, directions = np.linalg.svd(self.effects(best), full_matrices=False)
        return directions.T / (strengths**2 + 1) @ directions

    def effects(self, best: Optimum) -> Array:
        """(count, parameter): the slopes in the unit cube, in standard deviations of each count."""
        return slopes(self.mean, best.place) / np.sqrt(self.variance(best))[:, None]

    def curve_error(self, best: Optimum) -> Array:
        """Half the width of the 95% band of each expected count, to first order."""
        rises = slopes(self.mean, best.place)
        return self.critical * np.sqrt(np.abs((rises @ self.covariance(best) * rises).sum(axis=1)))

    def variance(self, best: Optimum) -> Array:
        [mean] = self.mean(best.place)
        parts = zip(self.columns, best.scatter, strict=True)
        return np.concatenate([self.likelihood.variance(mean[x], scatter) for x, scatter in parts])

    @property
    def knows_scatter(self) -> bool:
        return isinstance(self.likelihood, Poisson)

    @cached_property
    def critical(self) -> float:
        """The signed root of the likelihood ratio at the end of an interval. Where the scatter is
        estimated too, this is exact for a linear model, however few the counts."""
        if self.knows_scatter:
            return stats.norm.ppf(0.975)
        size, spare = len(self.counts), len(self.counts) - len(self.bounds)
        return np.sqrt(size * np.log1p(stats.t.ppf(0.975, spare) ** 2 / spare))

    def _end(self, best: Optimum, parameter: int, side: int) -> float:
        """By false position on the root of the likelihood ratio, which is nearly linear."""
        centre, covariance = best.place[parameter], self.covariance(best)[parameter]
        room = 1 - centre if side > 0 else centre
        inside, outside, ridge = (0.0, 0.0), None, best.place
        distance = min(room, 0.1, self.critical * np.sqrt(covariance[parameter]))
        for _ in range(60):
            shift = centre + side * distance - ridge[parameter]
            guess = np.clip(ridge + covariance / covariance[parameter] * shift, 0, 1)
            found = self.climb(guess, held=parameter)
            root = np.sqrt(2 * max(best.log_likelihood - found.log_likelihood, 0))
            if abs(root - self.critical) < 0.005 or (root < self.critical and distance == room):
                break
            if root < self.critical / 10:
                # A level ridge may bend, and a search that fell off it was no proof of its end.
                stride, covariance = distance - inside[0], self.covariance(found)[parameter]
                inside, outside, ridge = (distance, root), None, found.place
                distance = min(room, distance + 2 * stride)
                continue
            if root < self.critical:
                inside, ridge = (distance, root), found.place
            else:
                outside = (distance, root)
            if outside is None:
                distance = min(room, distance * min(2, self.critical / max(root, 1e-9)))
            else:
                share = np.clip((self.critical - inside[1]) / (outside[1] - inside[1]), 0.1, 0.99)
                distance = inside[0] + share * (outside[0] - inside[0])
        return centre + side * distance

    def _residuals(self, means: Array, scatter: Sequence[Scatter]) -> Array:
        parts = zip(self.columns, scatter, strict=True)
        return np.hstack(
            [self.likelihood.residuals(self.counts[x], means[:, x], s) for x, s in parts]
        )

    def judged(self, place: Array) -> Optimum:
        [mean] = self.mean(place)
        pairs = [(self.counts[x], mean[x]) for x in self.columns]
        scatter: list[Scatter] = [self.likelihood.best_scatter(*pair) for pair in pairs]
        parts = [self.likelihood.log_likelihood(*x, s) for x, s in zip(pairs, scatter, strict=True)]
        return Optimum(place, scatter, float(np.nan_to_num(sum(parts), nan=-np.inf)))


def slopes(function: Callable[[Array], Array], place: Array) -> Array:
    """(result, parameter), by differences that stay within the cube and are solved in one batch."""
    steps = _DIFFERENCE * np.eye(len(place))
    up, down = np.minimum(place + steps, 1), np.maximum(place - steps, 0)
    above, below = np.split(function(np.vstack([up, down])), 2)
    return (above - below).T / np.diag(up - down)
