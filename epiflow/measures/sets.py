"""Errors under `variance_reduction`, where run r belongs to set r % GROUPS.

The runs of a set depend on each other, so only the scatter between sets says how good a mean is.
With so few sets, an interval needs Student's t. That factor goes into the standard error itself,
so that 1.96 standard errors make a 95% interval in every cube.
"""

import numpy as np

from epiflow.arrays import Array
from epiflow.measures.base import GROUPS

Z95 = 1.959964
# Student's 97.5% points, from 1 degree of freedom to GROUPS - 1.
_STUDENT = (
    *(12.7062, 4.3027, 3.1824, 2.7764, 2.5706, 2.4469, 2.3646, 2.3060),
    *(2.2622, 2.2281, 2.2010, 2.1788, 2.1604, 2.1448, 2.1314),
)
# A set's most extreme run can decide its mean, which is then far from normal. This allowance for
# that is empirical: `benchmarks/interval_coverage.py` checks it.
_PER_SKEW = 0.18


def widening(sets: Array | int) -> Array:
    """The factor on an error that was estimated from this many sets."""
    return np.array([np.nan, np.nan, *_STUDENT])[sets] / Z95


def set_sums(values: Array) -> Array:
    """With sets in place of runs along the last axis."""
    if lacking := -values.shape[-1] % GROUPS:
        values = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, lacking)])
    return values.reshape(*values.shape[:-1], -1, GROUPS).sum(axis=-2)


def set_sizes(runs: Array) -> Array:
    """How so many runs are dealt out, along a new last axis."""
    return (runs[..., None] - np.arange(GROUPS) + GROUPS - 1) // GROUPS


def squared_jump(values: Array) -> Array:
    """The square of the widest gap between the values along the last axis, leaving out NaN."""
    return np.fmax.reduce(np.diff(np.sort(values)), axis=-1, initial=0) ** 2


def weighted_jump(values: Array, counted: Array) -> Array:
    """Of the runs that count, times their number, so that blocks can be averaged."""
    return counted.sum(axis=-1) * squared_jump(np.where(counted, values, np.nan))


def error_between_sets(
    residuals: Array, sizes: Array, jumps: Array | float = 0.0, per_skew: float = _PER_SKEW
) -> Array:
    """Of a mean, from each set's summed deviations from it. Sets run along the last axis.

    Where values fall on either side of a gap, all sets may by chance have as many on each side.
    So `jumps`, from `squared_jump`, allows for one run having crossed it."""
    sets = (sizes > 0).sum(axis=-1)
    scatter = np.sqrt(np.square(residuals).sum(axis=-1) / sets)
    scaled = residuals / np.where(scatter > 0, scatter, 1)[..., None]
    skewness = (scaled * scaled * scaled).sum(axis=-1) / sets
    variance = scatter**2 * sets**2 / (sets - 1) + jumps
    return (widening(sets) + per_skew * abs(skewness)) * np.sqrt(variance) / sizes.sum(axis=-1)
