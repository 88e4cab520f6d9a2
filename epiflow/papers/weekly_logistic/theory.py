"""Fisenko and Grinchuk: logistic growth at a rate that oscillates. Equation numbers are theirs."""

import math
from dataclasses import dataclass

import numpy as np

from epiflow.arrays import Array
from epiflow.papers.closed_forms import ClosedForms


@dataclass(frozen=True)
class WeeklyLogistic(ClosedForms):
    kb_a: float
    kb_1: float
    omega: float
    phi: float
    N: float
    y0: float = 1.0

    def lead(self, t: Array) -> Array:
        """The integral of the oscillating part of the rate."""
        return self.kb_1 * (math.cos(self.phi) - np.cos(self.omega * t + self.phi)) / self.omega

    def cases(self, t: Array) -> Array:
        """Eq. 5, with the phase."""
        return self._logistic(self.kb_a * t + self.lead(t))

    def smooth(self, t: Array) -> Array:
        """Eq. 6: the cases without the cycle."""
        return self._logistic(self.kb_a * t)

    def smooth_rate(self, t: Array) -> Array:
        return self.kb_a * self.smooth(t) * (1 - self.smooth(t) / self.N)

    @property
    def fastest_day(self) -> float:
        return math.log(self.N / self.y0 - 1) / self.kb_a

    def early_deviation(self, t: Array) -> Array:
        """Eq. 8: y − y_s while y ≪ N."""
        return self.y0 * np.exp(self.kb_a * t) * np.expm1(self.lead(t))

    def late_deviation(self, t: Array) -> Array:
        """y − y_s once y ≈ N. Eq. 7 as printed is the negative of this."""
        return -(self.N**2) / self.y0 * np.exp(-self.kb_a * t) * np.expm1(-self.lead(t))

    @property
    def largest_relative_deviation(self) -> float:
        """Of (y − y_s)/y_s, reached while y ≪ N."""
        return math.expm1(self.kb_1 * (1 + math.cos(self.phi)) / self.omega)

    def _logistic(self, growth: Array) -> Array:
        return self.N / (1 + (self.N / self.y0 - 1) * np.exp(-growth))
