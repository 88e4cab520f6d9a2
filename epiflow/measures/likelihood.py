"""The log-likelihood from several particle filters, each unbiased for the likelihood."""

import numpy as np
import scipy

from epiflow.arrays import Array

# The fewest families that can be trusted: a share of the particles, within these limits.
_SHARE, _FAMILIES = 1 / 2000, (3, 20)


def log_mean(logs: Array, axis: int = -1) -> Array:
    top = np.nan_to_num(logs.max(axis=axis, keepdims=True), neginf=0)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(logs - top).mean(axis=axis)) + top.squeeze(axis)


def pooled(logs: Array) -> tuple[Array, Array]:
    """Along the last axis: the log of the mean likelihood, and its jackknife standard error."""
    count, value = logs.shape[-1], log_mean(logs)
    if count == 1:
        return value, np.full(value.shape, np.nan)
    # Sums from each end, since a subtraction would lose all but the largest.
    nothing = np.full((*logs.shape[:-1], 1), -np.inf)
    before = np.logaddexp.accumulate(np.concatenate([nothing, logs[..., :-1]], axis=-1), axis=-1)
    after = np.logaddexp.accumulate(np.concatenate([nothing, logs[..., :0:-1]], axis=-1), axis=-1)
    without = np.logaddexp(before, after[..., ::-1])
    with np.errstate(invalid="ignore"):
        error = np.sqrt(count - 1) * without.std(axis=-1)
    return value, np.where(np.isfinite(without).all(axis=-1), error, np.inf)


def has_collapsed(families: Array, particles: int) -> Array:
    """From the effective number of recent ancestors. Where that is a handful, luck has decided."""
    return families < min(np.clip(_SHARE * particles, *_FAMILIES), particles)


def confidence_fall(parameters: int) -> float:
    """How far below its top the log-likelihood leaves the 95% region of so many parameters."""
    return float(scipy.special.gammaincinv(parameters / 2, 0.95))
