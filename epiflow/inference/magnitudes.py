"""Finding parameters that are orders of magnitude smaller than their ranges.

A linear search passes over 4e-8 in [0, 1e-3], and such a range has no logarithm. So the model is
asked how small a value still matters, and the range is searched again, stretched down to there.
"""

from dataclasses import replace

import numpy as np

from epiflow.arrays import Array
from epiflow.errors import EpiflowError
from epiflow.inference.estimation import FAR, Estimator, Optimum
from epiflow.inference.scales import nears_zero

_DECADES_AT_ONCE, _MOST_DECADES = 12, 96
_ROUNDS = 4
# Down to this share of its range, a linear scale serves a parameter well.
_SMALL = 0.01
# A gain in log-likelihood that is more than the optimiser's tolerance.
_BETTER = 0.01


def search(plain: Estimator, starts: int, seed: int) -> tuple[Estimator, list[Optimum]]:
    """The optima, best first, and the estimator whose scales suit the best."""
    estimator, optima = plain, plain.search(starts, seed)
    if nears_zero(plain.bounds).any():
        estimator, optima = _search_stretched(plain, optima, starts, seed)
    if not optima or optima[0].log_likelihood == -np.inf:
        raise EpiflowError(
            "the model fails, or makes a count impossible, throughout these ranges; narrow them",
            "estimate",
        )
    return _settled(estimator, optima)


def _search_stretched(
    plain: Estimator, optima: list[Optimum], starts: int, seed: int
) -> tuple[Estimator, list[Optimum]]:
    """Briefly at first, and in full for as long as that pays."""
    estimator, middle = plain, plain.values(np.full(len(plain.bounds), 0.5))
    visible = np.empty(len(plain.counts))
    for column in plain.columns:
        visible[column] = 0.1 * np.abs(plain.counts[column]).max() or 1
    # Where the others stand decides whether a parameter matters at all.
    from_middle = _floors(plain, middle, visible)
    for attempt in range(_ROUNDS):
        best = estimator.values(optima[0].place) if optima else middle
        stretched = replace(plain, floors=np.minimum(from_middle, _floors(plain, best, visible)))
        count = starts if attempt or _is_small(plain, best).any() else max(1, starts // 4)
        found = stretched.search(count, seed + attempt)
        before = optima[0].log_likelihood if optima else -np.inf
        if not found or found[0].log_likelihood < before + _BETTER:
            return estimator, [*optima[:1], *_ranked(optima[1:], _on(estimator, stretched, found))]
        estimator, optima = stretched, _ranked(found, _on(stretched, estimator, optima))
    return estimator, optima


def _settled(estimator: Estimator, optima: list[Optimum]) -> tuple[Estimator, list[Optimum]]:
    """Stretch only the ranges of small estimates, and only as far as the data can see."""
    best = estimator.values(optima[0].place)
    if estimator.floors is None and not _is_small(estimator, best).any():
        return estimator, optima
    floors = _floors(estimator, best, np.sqrt(estimator.variance(optima[0])))
    needed = _is_small(estimator, np.maximum(np.abs(best), floors))
    settled = replace(estimator, floors=floors * needed)
    first, *rest = _on(settled, estimator, optima)
    return settled, [_ranked([first, settled.climb(first.place)])[0], *rest]


def _floors(estimator: Estimator, values: Array, errors: Array) -> Array:
    floors = np.zeros(len(values))
    for parameter in np.flatnonzero(nears_zero(estimator.bounds)).tolist():
        low, high = estimator.bounds[parameter]
        far_ends = [low] * int(low < 0) + [high] * int(high > 0)
        floors[parameter] = min(_floor(estimator, values, errors, parameter, x) for x in far_ends)
    return floors


def _floor(estimator: Estimator, values: Array, errors: Array, parameter: int, end: float) -> float:
    """The magnitude, on the way from `end` to 0, below which no count changes by its error."""

    def scores(settings: Array) -> Array:
        rows = np.tile(values, (len(settings), 1))
        rows[:, parameter] = np.clip(settings, *estimator.bounds[parameter])
        means = estimator.predict(rows)
        return np.where(np.abs(means) < FAR, means, np.nan) / errors

    [at_zero] = scores(np.zeros(1))
    rungs, seen, floor = end * 0.1 ** np.arange(_MOST_DECADES), np.empty((0, len(errors))), end
    for batch in rungs.reshape(-1, _DECADES_AT_ONCE):
        seen = np.vstack([seen, scores(batch)])
        usable = np.flatnonzero(np.isfinite(seen).all(axis=1))
        if not len(usable):
            continue
        limit = at_zero if np.isfinite(at_zero).all() else seen[usable[-1]]
        differing = usable[((seen[usable] - limit) ** 2).sum(axis=1) > 1]
        if len(differing):
            floor = rungs[differing[-1]] / 10
        # A level stretch at the top may be mere saturation, so go on until something changes.
        if len(differing) and abs(floor) > 50 * abs(batch[-1]):
            break
    return max(abs(floor), 1e-300)


def _is_small(estimator: Estimator, values: Array) -> Array:
    bounds = estimator.bounds
    return nears_zero(bounds) & (np.abs(values) < _SMALL * np.abs(bounds).max(axis=1))


def _on(target: Estimator, source: Estimator, optima: list[Optimum]) -> list[Optimum]:
    return [x._replace(place=target.scales.places(source.values(x.place))) for x in optima]


def _ranked(*optima: list[Optimum]) -> list[Optimum]:
    return sorted((x for some in optima for x in some), key=lambda x: -x.log_likelihood)
