"""Sobol indices by SciPy's estimator (Saltelli and others, 2010), with bootstrap intervals.

Means run over the two matrices of the sample, then over one mixture per parameter.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from epiflow.arrays import Array
from epiflow.measures.base import Label, Variable

ORDERS = {
    "first_order": "Share of the variance due to the parameter alone",
    "total_order": "Share of the variance due to the parameter and its interactions",
}


class Noise(NamedTuple):
    """What Monte Carlo error does to an analysis."""

    share: float  # of the variance between points
    index_error: float  # the largest, as a root mean square


def summarise_sensitivity(
    name: str, means: Array | None, parameters: int, seed: int, attributes: Mapping[str, object]
) -> Iterator[Variable]:
    """Without `means`, every index is NaN."""
    estimate = lower = upper = np.full((2, parameters), np.nan)
    if means is not None:
        matrices = _matrices(means, parameters)
        estimate, size = _indices(matrices), matrices.shape[1]
        resampled = np.random.default_rng(seed).choice(size, (1000, size))
        lower, upper = np.quantile(
            [_indices(matrices[:, x]) for x in resampled], [0.025, 0.975], axis=0
        )
    for i, (order, description) in enumerate(ORDERS.items()):
        label = Label(description)
        yield Variable(f"{name}_{order}", ("parameter",), estimate[i], label, attributes=attributes)
        for side, values in (("lower", lower), ("upper", upper)):
            label = Label(f"{description}, {side} end of the 95% interval")
            yield Variable(f"{name}_{order}_{side}", ("parameter",), values[i], label)


def noise_in(means: Array, partial_means: Array, parameters: int) -> Noise:
    """By the jackknife, from the means without each group of runs in turn: (group, point).

    Points share their random numbers, and an error that they all share does no harm."""
    groups, sampled = len(partial_means), 2 * len(means) // (parameters + 2)
    errors = (partial_means - means)[:, :sampled] / np.ptp(means)
    errors -= errors.mean(axis=1, keepdims=True)
    share = (groups - 1) * errors.var(axis=0).mean() / np.var(means[:sampled] / np.ptp(means))
    indices = np.array([_indices(_matrices(x, parameters)) for x in partial_means])
    bias = (groups - 1) * (indices.mean(axis=0) - _indices(_matrices(means, parameters)))
    error = np.sqrt(bias**2 + (groups - 1) * indices.var(axis=0))
    return Noise(min(float(share), 1.0), float(error.max()))


def _matrices(means: Array, parameters: int) -> Array:
    """Scaled, so that no square overflows or vanishes."""
    return ((means - means[0]) / (np.ptp(means) or 1)).reshape(parameters + 2, -1)


def _indices(matrices: Array) -> Array:
    a, b, *mixed = matrices[:, None].copy()
    found = stats.sobol_indices(func={"f_A": a, "f_B": b, "f_AB": np.array(mixed)}, n=a.size)
    return np.reshape([found.first_order, found.total_order], (2, -1))
