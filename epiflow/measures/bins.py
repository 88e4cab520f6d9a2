"""Histogram bins, given by the user or found from the data.

Automatic bins are a power of two wide and start at a multiple of that width. Two such histograms
merge exactly, so blocks of runs need not agree on a range before they are simulated.
"""

import math
from typing import NamedTuple

import numpy as np

from epiflow.arrays import Array
from epiflow.model.expression import Expression


class Window(NamedTuple):
    """Bins `first`, `first` + 1, ... of width 2**exponent, counted from position 0."""

    exponent: int
    first: int
    size: int

    def bin_of(self, positions: Array) -> Array:
        return np.floor(np.ldexp(positions, -self.exponent)).astype(np.intp) - self.first

    def edges(self) -> Array:
        return np.ldexp(self.first + np.arange(self.size + 1.0), self.exponent)


class Axis(NamedTuple):
    name: str
    expression: Expression
    bins: int
    log: bool
    limits: tuple[float, float] | None
    # Automatic bins of whole numbers are at least 1 wide, with their edges halfway between two.
    whole: bool = False

    def positions(self, values: Array) -> Array:
        """Values on the scale where bins are evenly spaced; not finite if outside the bins."""
        scaled = np.log10(values) if self.log else values
        if self.limits is None:
            return scaled + 0.5 * self.whole
        low, high = np.log10(self.limits) if self.log else self.limits
        positions = np.clip((scaled - low) * (self.bins / (high - low)), 0, self.bins - 0.5)
        return np.where((self.limits[0] <= values) & (values <= self.limits[1]), positions, np.nan)

    def values(self, positions: Array) -> Array:
        if self.limits is not None:
            low, high = np.log10(self.limits) if self.log else self.limits
            positions = low + (high - low) * positions / self.bins
        return 10**positions if self.log else positions - 0.5 * self.whole

    def window(self, lowest: float, highest: float) -> Window:
        """The narrowest bins that hold these positions. A wider range never narrows them."""
        if self.limits is not None:
            return Window(0, 0, self.bins)
        if lowest > highest:
            lowest = highest = 0.0
        magnitude = max(abs(lowest), abs(highest), 1e-100)
        exponent = 0 if self.whole else math.frexp(magnitude)[1] - 24
        while True:
            first, last = (math.floor(math.ldexp(x, -exponent)) for x in (lowest, highest))
            if last - first < self.bins:
                return Window(exponent, first, last - first + 1)
            exponent += 1


def rebin(counts: Array, axis: int, old: Window, new: Window, size: int) -> Array:
    """Counts along `axis`, moved into the first of `size` bins of a window at least as wide."""
    target = np.clip(new.bin_of(old.edges()[:-1]), 0, size - 1)
    starts = np.flatnonzero(np.diff(target, prepend=-1))
    source = np.moveaxis(counts, axis, 0)[: old.size]
    moved = np.zeros((size, *source.shape[1:]), counts.dtype)
    moved[target[starts]] = np.add.reduceat(source, starts)
    return np.moveaxis(moved, 0, axis)
