"""Smoothing a record over time."""

import numpy as np

from epiflow.arrays import Array


def running_median(time: Array, values: Array, window: float) -> Array:
    """Over the times within half a `window` either way; NaN where that runs off the record."""
    return np.array(
        [
            np.nanmedian(values[np.abs(time - t) <= window / 2 * (1 + 1e-9)])
            if time[0] <= t - window / 2 and t + window / 2 <= time[-1]
            else np.nan
            for t in time
        ]
    )
