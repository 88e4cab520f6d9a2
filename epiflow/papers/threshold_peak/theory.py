"""Cherkunova: the infectious x while they exceed the threshold, and the time of their peak."""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # loads each part on first use

from epiflow.arrays import Array
from epiflow.papers.closed_forms import ClosedForms


@dataclass(frozen=True)
class ThresholdPeak(ClosedForms):
    a: float
    b: float
    x0: float
    y0: float
    X: float = 0.0

    def infectious(self, t: Array) -> Array:
        """The form in the paper's Results, written so that it stays accurate near a = b."""
        slower, gap = min(self.a, self.b), abs(self.b - self.a)
        new = self.a * self.y0 * t * np.exp(-slower * t) * scipy.special.exprel(-gap * t)
        return new + self.x0 * np.exp(-self.b * t)

    def printed_infectious(self, t: Array) -> Array:
        """Eq. 4, which has exp((b − a)t) where exp(−at) belongs."""
        a, b = self.a, self.b
        return a * self.y0 / (b - a) * (np.exp((b - a) * t) - np.exp(-b * t)) + self.x0 * np.exp(
            -b * t
        )

    @property
    def peak_time(self) -> float:
        a, b = self.a, self.b
        if a * self.y0 <= b * self.x0 or self.x0 <= self.X:
            return 0.0
        if b == 0:
            return math.inf
        at_equal_rates = (a * self.y0 - b * self.x0) / (a * a * self.y0)
        x = (b - a) * at_equal_rates
        return at_equal_rates * (math.log1p(x) / x if x else 1)

    @property
    def printed_peak_time(self) -> float:
        """The paper's formula, whose absolute value invents a peak where x only falls."""
        a, b = self.a, self.b
        if a == b:
            return math.nan
        ratio = abs(a * b * self.y0 - b * b * self.x0 + a * b * self.x0) / (a * a * self.y0)
        return math.log(ratio) / (b - a)
