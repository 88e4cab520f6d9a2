"""Neri and Gammaitoni: the outbreak after the lockdown, while S ≈ N and immunity lasts.

Equation numbers are the paper's. Times `u` count from the end of the lockdown.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # loads each part on first use

from epiflow.arrays import Array
from epiflow.papers.closed_forms import ClosedForms


@dataclass(frozen=True)
class Reopening(ClosedForms):
    """The parameters that matter after the lockdown."""

    R0: float
    gamma: float
    T: float
    sigma: float
    tau: float
    A: float
    tau_e: float
    t_e: float
    t_end: float

    @property
    def decay(self) -> float:
        """γ − β."""
        return self.gamma * (1 - self.R0)

    def paper_shift(self) -> float:
        """Eqs. 7 and 8: the constant b that the paper adds to β in place of the noise.

        It is first order in σ, and tends to the effect of holding ξ at +1. It is not the mean.
        """
        most = self.T * self.sigma
        if most * self.tau == 0:
            return 0.0

        def excess(b: float) -> float:
            ratio = max(self.tau * abs(b - self.decay), 1e-300)  # τ/Δ
            return b + most * ratio * np.expm1(-1 / ratio)

        return scipy.optimize.brentq(excess, 0, most, xtol=1e-15)

    def paper_removals(self, shift: float = 0.0) -> float:
        """Eq. 12: ΔR per case at the end of the lockdown, without the gathering."""
        return self.gamma / (self.decay - shift)

    def infectious(self, u: Array, shift: float = 0.0) -> Array:
        """I(t_end + u)/I(t_end) without noise, and with `shift` added to β."""
        start = self.t_e - self.t_end
        gathered = np.clip(u, start, start + self.tau_e) - np.clip(0, start, start + self.tau_e)
        return np.exp((shift - self.decay) * u + self.T * self.A * gathered)

    def mean_infectious(self, u: Array) -> Array:
        """The exact ensemble mean of the same ratio. ln I is Gaussian, so this is second order."""
        if self.tau == 0:
            return self.infectious(u)
        half_variance = (self.T * self.sigma * self.tau) ** 2 * (
            u / self.tau + np.expm1(-u / self.tau)
        )
        return self.infectious(u) * np.exp(half_variance)

    def removals(self, duration: float, shift: float = 0.0) -> float:
        """ΔR per case at the end of the lockdown, without noise, and with `shift` added to β."""
        return self._integral(lambda u: self.infectious(u, shift), duration)

    def mean_removals(self, duration: float) -> float:
        return self._integral(self.mean_infectious, duration)

    def _integral(self, infectious: Callable[[Array], Array], duration: float) -> float:
        start = self.t_e - self.t_end
        corners = [u for u in (start, start + self.tau_e) if 0 < u < duration]
        return (
            self.gamma
            * scipy.integrate.quad(infectious, 0, duration, points=corners or None, limit=200)[0]
        )
