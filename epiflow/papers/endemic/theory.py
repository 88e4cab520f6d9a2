"""Bestehorn and Michelitsch: the endemic point of SIRS, and its response to weak noise.

Equation numbers are the paper's. Time is in infectious periods.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # loads each part on first use

from epiflow.arrays import Array
from epiflow.papers.closed_forms import ClosedForms


@dataclass(frozen=True)
class Endemic(ClosedForms):
    R0: float
    mu: float
    sigma: float = 0.0

    @property
    def point(self) -> tuple[float, float]:
        """Eq. 2: (s, j) at the endemic point; NaN if there is none."""
        if self.R0 <= 1 or self.mu <= 0:
            return math.nan, math.nan
        return 1 / self.R0, self.mu * (self.R0 - 1) / (self.R0 * (1 + self.mu))

    @property
    def resonance(self) -> float:
        """Eq. 4: the frequency of damped oscillation; NaN where the point is a node."""
        force = self.R0 * self.point[1]
        square = force - (force - self.mu) ** 2 / 4
        return math.sqrt(square) if square > 0 else math.nan

    @property
    def critical_noise(self) -> float:
        """Eq. 10: above this, the density is singular at j = 0."""
        return math.sqrt(max(self.R0 - 1, 0))

    @property
    def extinction_noise(self) -> float:
        """Above this there is no stationary density under Itô: the disease dies out."""
        return math.sqrt(2) * self.critical_noise

    @property
    def tail_exponent(self) -> float:
        """The density goes as j to this power near j = 0, under Itô."""
        return 2 * (self.R0 - 1) / self.sigma**2 - 2 if self.sigma else math.nan

    def spectrum(self, omega: Array) -> Array:
        """The two-sided spectrum of j, to first order in the noise."""
        s, j = self.point
        damping, stiffness = self.R0 * j + self.mu, self.mu * (self.R0 - 1)
        response = (stiffness - omega**2) ** 2 + (damping * omega) ** 2
        return (self.sigma * s * j) ** 2 * (omega**2 + self.mu**2) / response

    def mean_frequency(self, low: float, high: float) -> float:
        """Eq. 6 for that spectrum. It falls as 1/ω², so this grows with the log of `high`."""
        if math.isnan(self.point[1]) or not self.sigma:
            return math.nan
        options = {"epsabs": 0, "limit": 200}
        power = scipy.integrate.quad(self.spectrum, low, high, **options)[0]
        return (
            scipy.integrate.quad(lambda omega: omega * self.spectrum(omega), low, high, **options)[
                0
            ]
            / power
        )

    def covariance(self) -> Array:
        """The stationary covariance of (s, j), to first order in the noise."""
        s, j = self.point
        if math.isnan(j):
            return np.full((2, 2), np.nan)
        jacobian = np.array([[-self.R0 * j - self.mu, -1 - self.mu], [self.R0 * j, 0]])
        noise = self.sigma * s * j * np.array([-1, 1])
        return scipy.linalg.solve_continuous_lyapunov(jacobian, -np.outer(noise, noise))
