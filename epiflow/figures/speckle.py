"""Smoothing away the scatter that binning leaves in a density over a plane."""

import numpy as np
import scipy  # loads each part on first use

from epiflow.arrays import Array

# Of the kernels, in bins.
_WIDTHS = (0.7, 1, 1.5, 2.2, 3.2, 4.5)
# How far a bin may move, in standard deviations of the scatter around it.
_LEEWAY = 4
_NEIGHBOURHOOD = 7


def despeckled(density: Array) -> Array:
    """Each bin takes the widest kernel that agrees, within the scatter, with all narrower ones.

    Peaks, ridges and edges stand out from the scatter, so they stay as sharp as they were.
    """
    if min(density.shape) < _NEIGHBOURHOOD or not np.isfinite(density).all():
        return density
    # A steep slope passes for scatter, so the cap keeps it from spilling into empty bins.
    cap = 2 * np.maximum(density, scipy.ndimage.median_filter(density, 3))
    leeway = np.minimum(_LEEWAY * _scatter(density), cap)
    result, low, high = density, density - leeway, density + leeway
    # Dividing by the marginals, which hardly scatter, keeps a ridge along the rim from spreading.
    trend = np.outer(density.sum(axis=1), density.sum(axis=0))
    ratio = np.divide(density, trend, out=np.zeros(density.shape), where=trend > 0)
    for width in _WIDTHS:
        smooth, remaining = trend * _smoothed(ratio, width), 0.5 / width
        low = np.maximum(low, smooth - remaining * leeway)
        high = np.minimum(high, smooth + remaining * leeway)
        result = np.where(low <= high, np.clip(smooth, low, high), result)
    return np.maximum(result, 0)


def _scatter(density: Array) -> Array:
    """The standard deviation of each bin, from a difference that smooth shapes hardly have."""
    rough = np.abs(np.diff(np.diff(density, 2, axis=0), 2, axis=1))
    # For independent normal errors, the median of `rough` is 4.05 standard deviations.
    return np.pad(scipy.ndimage.median_filter(rough, _NEIGHBOURHOOD), 1, "edge") / 4.05


def _smoothed(density: Array, width: float) -> Array:
    """Smoothing the residue back in keeps curvature; mirroring oddly keeps slopes at the rim."""
    rim = int(6 * width) + 1
    once = scipy.ndimage.gaussian_filter(np.pad(density, rim, "reflect", reflect_type="odd"), width)
    return (2 * once - scipy.ndimage.gaussian_filter(once, width))[rim:-rim, rim:-rim]
