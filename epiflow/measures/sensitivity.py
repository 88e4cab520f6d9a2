"""Sobol indices by SciPy's estimator (Saltelli and others, 2010), with bootstrap intervals."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from epiflow.arrays import Array
from epiflow.measures.base import Label, Variable

ORDERS = {
    "first_order": "Share of the variance due to the parameter alone",
    "total_order": "Share of the variance due to the parameter and its interactions",
}


def summarise_sensitivity(
    name: str, means: Array, parameters: int, seed: int
) -> Iterator[Variable]:
    """`means` runs over the two matrices of the sample, then over one mixture per parameter."""
    matrices = means.reshape(parameters + 2, -1)
    rows = np.arange(matrices.shape[1])

    def indices(chosen: Array) -> Array:
        a, b, *mixed = matrices[:, None, chosen]
        found = stats.sobol_indices(func={"f_A": a, "f_B": b, "f_AB": np.array(mixed)}, n=len(rows))
        return np.reshape([found.first_order, found.total_order], (2, parameters))

    estimate = lower = upper = np.full((2, parameters), np.nan)
    if np.isfinite(means).all():
        estimate = indices(rows)
        resampled = np.random.default_rng(seed).choice(rows, (1000, len(rows)))
        lower, upper = np.quantile([indices(x) for x in resampled], [0.025, 0.975], axis=0)
    for i, (order, description) in enumerate(ORDERS.items()):
        yield Variable(f"{name}_{order}", ("parameter",), estimate[i], Label(description))
        for side, values in (("lower", lower), ("upper", upper)):
            label = Label(f"{description}, {side} end of the 95% interval")
            yield Variable(f"{name}_{order}_{side}", ("parameter",), values[i], label)
