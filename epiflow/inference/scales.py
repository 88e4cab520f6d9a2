"""How the unit cube of a search maps onto the ranges. This file loads nothing heavy."""

from typing import NamedTuple

import numpy as np

from epiflow.arrays import Array


def nears_zero(bounds: Array) -> Array:
    """Which ranges hold many orders of magnitude, and yet have no logarithm."""
    low, high = bounds.T
    return (low <= 0) & (10 * high >= low)


class Scales(NamedTuple):
    """A positive range that spans a factor of 10 is logarithmic, and any other is linear, unless
    it has a floor. It is then logarithmic in magnitudes above the floor, and linear through 0."""

    bounds: Array  # (parameter, [low, high])
    floors: Array  # 0 for none

    def values(self, places: Array) -> Array:
        low, high = self.bounds.T
        start, end = self._warped(self.bounds.T)
        warped = start + (end - start) * places
        logarithmic, stretched = self.logarithmic, self.floors > 0
        values = np.where(logarithmic, np.exp(warped * logarithmic), warped)
        values = np.where(stretched, self.floors * np.sinh(warped * stretched), values)
        return np.select([places <= 0, places >= 1], [low, high], np.clip(values, low, high))

    def places(self, values: Array) -> Array:
        start, end = self._warped(self.bounds.T)
        return np.clip((self._warped(values) - start) / (end - start), 0, 1)

    @property
    def lengths(self) -> Array:
        """Of each range on its own scale: in factors of e, where that is logarithmic."""
        return np.ptp(self._warped(self.bounds.T), axis=0)

    @property
    def logarithmic(self) -> Array:
        low, high = self.bounds.T
        return (low > 0) & (high >= 10 * low)

    def _warped(self, values: Array) -> Array:
        logarithmic, stretched = self.logarithmic, self.floors > 0
        plain = np.where(logarithmic, np.log(np.where(logarithmic, values, 1)), values)
        return np.where(stretched, np.arcsinh(values / np.where(stretched, self.floors, 1)), plain)
