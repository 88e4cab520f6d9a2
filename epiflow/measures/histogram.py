"""One point's histogram, whose bins widen as the values spread."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from epiflow.arrays import Array
from epiflow.measures.base import Records
from epiflow.measures.bins import Axis, Window, rebin


def windows(axes: Sequence[Axis], extent: Array) -> list[Window]:
    """From the lowest and highest position along each axis."""
    return [axis.window(*limits) for axis, limits in zip(axes, extent, strict=True)]


def rebinned(
    counts: Array, old: Sequence[Window], new: Sequence[Window], sizes: Sequence[int]
) -> Array:
    for dimension, (before, after, size) in enumerate(zip(old, new, sizes, strict=True), start=1):
        counts = rebin(counts, dimension, before, after, size)
    return counts


class Histogram:
    """Layers share their bins. There is one for each time that is kept and each group of runs."""

    def __init__(self, axes: Sequence[Axis], layers: int, kind: type) -> None:
        self._axes, self._sizes = axes, [axis.bins for axis in axes]
        self.counts: Array = np.zeros((layers, *self._sizes), kind)
        self.total: Array = np.zeros(layers, kind)
        self._extent = np.tile([np.inf, -np.inf], (len(axes), 1))

    def add(self, layers: Array, values: Sequence[Array], weights: Array | None = None) -> None:
        """All arrays have one shape. Without `weights`, each value counts once."""
        self.total += np.bincount(layers.ravel(), weights, len(self.total)).astype(self.total.dtype)
        positions = [axis.positions(x) for axis, x in zip(self._axes, values, strict=True)]
        inside = reduce(np.logical_and, map(np.isfinite, positions))
        if not inside.any():
            return
        cells, positions = layers[inside], [along[inside] for along in positions]
        before = windows(self._axes, self._extent)
        self._extent[:, 0] = np.minimum(self._extent[:, 0], [along.min() for along in positions])
        self._extent[:, 1] = np.maximum(self._extent[:, 1], [along.max() for along in positions])
        after = windows(self._axes, self._extent)
        if after != before and self.counts.any():
            self.counts[...] = rebinned(self.counts, before, after, self._sizes)
        for window, size, along in zip(after, self._sizes, positions, strict=True):
            cells = cells * size + window.bin_of(along)
        np.add.at(self.counts.reshape(-1), cells, 1 if weights is None else weights[inside])

    def even_out_negatives(self) -> None:
        """Cut off negative weights at zero, and rescale each layer to the sum that it had."""
        layers = self.counts.reshape(len(self.counts), -1)
        inside = np.clip(layers.sum(axis=1), 0, self.total)
        np.maximum(layers, 0, out=layers)
        layers *= np.nan_to_num(inside / layers.sum(axis=1))[:, None]

    def records(self) -> Records:
        return {
            "density/counts": self.counts,
            "density/extent": self._extent,
            "density/total": self.total,
        }
