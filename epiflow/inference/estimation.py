"""Maximum likelihood within a box, with intervals from the profile likelihood.

The search runs on the unit cube. A range that spans a factor of 10 or more is logarithmic there.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import least_squares

from epiflow.arrays import Array
from epiflow.errors import EpiflowError
from epiflow.inference.likelihoods import Likelihood, Poisson

_SCREENED_PER_START = 16
_DIFFERENCE = 1e-6
_FAR = 1e50  # what a solution that failed predicts


class Optimum(NamedTuple):
    place: Array  # in the unit cube
    scatter: list[float]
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

    def values(self, places: Array) -> Array:
        low, high = self.bounds.T
        logarithmic = (low > 0) & (high >= 10 * low)
        ratio = np.where(logarithmic, high, 1) / np.where(logarithmic, low, 1)
        return np.where(logarithmic, low * ratio**places, low + (high - low) * places)

    def mean(self, places: Array) -> Array:
        expected = self.predict(self.values(np.atleast_2d(places)))
        return np.clip(np.nan_to_num(expected, nan=_FAR), -_FAR, _FAR)

    def search(self, starts: int, seed: int) -> list[Optimum]:
        """From the most promising of many places, and from some at random. The best comes first."""
        sampler = stats.qmc.LatinHypercube(len(self.bounds), rng=seed)
        places = sampler.random(_SCREENED_PER_START * (starts + 4))
        means = self.mean(places)
        usable = np.flatnonzero((np.abs(means) < _FAR).all(axis=1))
        if not len(usable):
            raise EpiflowError("the model fails throughout these ranges; narrow them", "estimate")
        misfit = (self._residuals(means[usable], [1.0] * len(self.columns)) ** 2).sum(axis=1)
        chosen = [*usable[np.argsort(misfit)][: starts - starts // 4], *usable[: starts // 4]]
        return sorted((self.climb(places[i]) for i in chosen), key=lambda x: -x.log_likelihood)

    def climb(self, place: Array, held: int | None = None) -> Optimum:
        """Least squares on the residuals, in turn with the best scatter of each column."""
        free, best = np.arange(len(place)) != held, self._judged(place)

        def whole(part: Array) -> Array:
            filled = place.copy()
            filled[free] = part
            return filled

        for _ in range(20 * free.any()):

            def residuals(places: Array, scatter: list[float] = best.scatter) -> Array:
                return self._residuals(self.mean(places), scatter)

            solution = least_squares(
                lambda x: residuals(whole(x))[0],
                best.place[free],
                lambda x: _slopes(residuals, whole(x))[:, free],
                bounds=(0, 1),
                x_scale="jac",
                max_nfev=100,
            )
            before, best = best, self._judged(whole(solution.x))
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
        slopes = _slopes(self.mean, best.place) / np.sqrt(self.variance(best))[:, None]
        _, strengths, directions = np.linalg.svd(slopes, full_matrices=False)
        return directions.T / (strengths**2 + 1) @ directions

    def curve_error(self, best: Optimum) -> Array:
        """Half the width of the 95% band of each expected count, to first order."""
        slopes = _slopes(self.mean, best.place)
        return self._critical * np.sqrt(
            np.abs((slopes @ self.covariance(best) * slopes).sum(axis=1))
        )

    def variance(self, best: Optimum) -> Array:
        [mean] = self.mean(best.place)
        parts = zip(self.columns, best.scatter, strict=True)
        return np.concatenate([self.likelihood.variance(mean[x], scatter) for x, scatter in parts])

    @cached_property
    def _critical(self) -> float:
        """The signed root of the likelihood ratio at the end of an interval. Where the scatter is
        estimated too, this is exact for a linear model, however few the counts."""
        if isinstance(self.likelihood, Poisson):
            return stats.norm.ppf(0.975)
        size, spare = len(self.counts), len(self.counts) - len(self.bounds)
        return np.sqrt(size * np.log1p(stats.t.ppf(0.975, spare) ** 2 / spare))

    def _end(self, best: Optimum, parameter: int, side: int) -> float:
        """By false position on the root of the likelihood ratio, which is nearly linear."""
        centre, covariance = best.place[parameter], self.covariance(best)[parameter]
        room = 1 - centre if side > 0 else centre
        inside, outside, ridge = (0.0, 0.0), None, best.place
        distance = min(room, 0.1, self._critical * np.sqrt(covariance[parameter]))
        for _ in range(25):
            shift = centre + side * distance - ridge[parameter]
            guess = np.clip(ridge + covariance / covariance[parameter] * shift, 0, 1)
            found = self.climb(guess, held=parameter)
            root = np.sqrt(2 * max(best.log_likelihood - found.log_likelihood, 0))
            if abs(root - self._critical) < 0.005 or (root < self._critical and distance == room):
                break
            if root < self._critical:
                inside, ridge = (distance, root), found.place
            else:
                outside = (distance, root)
            if outside is None:
                distance = min(room, distance * min(2, self._critical / max(root, 1e-9)))
            else:
                share = np.clip((self._critical - inside[1]) / (outside[1] - inside[1]), 0.1, 0.99)
                distance = inside[0] + share * (outside[0] - inside[0])
        return centre + side * distance

    def _residuals(self, means: Array, scatter: Sequence[float]) -> Array:
        parts = zip(self.columns, scatter, strict=True)
        return np.hstack(
            [self.likelihood.residuals(self.counts[x], means[:, x], s) for x, s in parts]
        )

    def _judged(self, place: Array) -> Optimum:
        [mean] = self.mean(place)
        pairs = [(self.counts[x], mean[x]) for x in self.columns]
        scatter = [self.likelihood.best_scatter(*pair) for pair in pairs]
        parts = [self.likelihood.log_likelihood(*x, s) for x, s in zip(pairs, scatter, strict=True)]
        return Optimum(place, scatter, float(np.nan_to_num(sum(parts), nan=-np.inf)))


def _slopes(function: Callable[[Array], Array], place: Array) -> Array:
    """(result, parameter), by differences that stay within the cube and are solved in one batch."""
    steps = _DIFFERENCE * np.eye(len(place))
    up, down = np.minimum(place + steps, 1), np.maximum(place - steps, 0)
    above, below = np.split(function(np.vstack([up, down])), 2)
    return (above - below).T / np.diag(up - down)
