"""Rates at which whole people cannot move."""

import math

import numpy as np

from epiflow.compiler import Memory, Vector, indices, select, traced
from epiflow.engines.kernels.model import Model

# A rate this far below zero is rounding.
LEAST = -1e-12


@traced
def blame_rates(model: Model, runs: Memory, rates: Vector, failed: bool, t: float) -> None:
    """Note which rate made these runs fail."""
    lowest, culprit = 0.0, 0.0
    for i in indices(0, model.transitions):
        is_first = (culprit == 0) & is_unsound(rates[i])
        lowest, culprit = np.minimum(lowest, rates[i]), select(is_first, i + 1.0, culprit)
    runs[model.rows.negative_rate] += failed & (lowest <= LEAST)
    runs[model.rows.culprit] += select(failed, culprit, 0.0)
    runs[model.rows.fault_time] += select(failed, t, 0.0)


def is_unsound(rate: float) -> bool:
    return np.logical_not((rate > LEAST) & (rate < math.inf))
