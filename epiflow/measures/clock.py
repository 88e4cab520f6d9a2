"""The times at which a run is stepped and sampled."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from epiflow.arrays import Array


def as_written(number: float) -> Fraction:
    """The decimal that was typed, so that three times 0.1 is 0.3."""
    return Fraction(repr(float(number)))


def round_number(at_most: float) -> float:
    """1, 2 or 5 times a power of ten."""
    power = math.floor(math.log10(at_most))
    return max(x for digit in (0.5, 1, 2, 5) if (x := float(f"{digit}e{power}")) <= at_most)


@dataclass(frozen=True)
class Clock:
    """Engines count time from `start`, and so do the other fields."""

    stop: float
    step: float
    burn_in: float
    # The sampling interval, a whole number of steps; 0 if nothing is sampled.
    every: float = 0.0
    start: float = 0.0

    @property
    def steps(self) -> int:
        return max(1, math.ceil(self.stop / self.step * (1 - 1e-13)))

    @property
    def stride(self) -> int:
        """Steps from one sample to the next."""
        return round(self.every / self.step)

    @property
    def samples(self) -> int:
        # An interval such as 5/3 arrives rounded, and must still reach `stop`.
        return int(self.stop / self.every * (1 + 1e-14)) + 1 if self.every else 0

    @property
    def first_settled(self) -> int:
        """The index of the first sample after the burn-in."""
        return math.ceil(as_written(self.burn_in) / as_written(self.every))

    def calendar_times(self) -> Array:
        """Of all samples, as the user counts time."""
        start, every = as_written(self.start), as_written(self.every)
        if not start:
            return self.times(0, self.samples)
        return np.array([float(start + i * every) for i in range(self.samples)])

    def times(self, first: int, last: int) -> Array:
        every = as_written(self.every)
        return np.arange(first, last) * float(every.numerator) / float(every.denominator)
