"""The times at which a run is stepped and sampled."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from epiflow.arrays import Array


def as_written(number: float) -> Fraction:
    """The decimal that was typed, so that three times 0.1 is 0.3."""
    return Fraction(repr(float(number)))


@dataclass(frozen=True)
class Clock:
    stop: float
    step: float
    burn_in: float
    # The sampling interval, a whole number of steps; 0 if nothing is sampled.
    every: float = 0.0

    @property
    def steps(self) -> int:
        return max(1, math.ceil(self.stop / self.step * (1 - 1e-13)))

    @property
    def stride(self) -> int:
        """Steps from one sample to the next."""
        return round(self.every / self.step)

    @property
    def samples(self) -> int:
        return int(as_written(self.stop) / as_written(self.every)) + 1 if self.every else 0

    @property
    def first_settled(self) -> int:
        """The index of the first sample after the burn-in."""
        return math.ceil(as_written(self.burn_in) / as_written(self.every))

    def times(self, first: int, last: int) -> Array:
        every = as_written(self.every)
        return np.arange(first, last) * float(every.numerator) / float(every.denominator)
