"""What is believed of a parameter before the counts are seen. This file loads nothing heavy."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import scipy
from pydantic import BeforeValidator, Discriminator, Tag, model_validator

from epiflow.arrays import Array
from epiflow.errors import EpiflowError
from epiflow.model.validation import Interval, Number, Positive, Schema

# The keys that settle each distribution, in place of `mean` and `sd`.
_OWN_KEYS = {
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sdlog"),
    "gamma": ("shape", "rate"),
    "beta": ("a", "b"),
}
_SUPPORT = {"lognormal": (0, math.inf), "gamma": (0, math.inf), "beta": (0, 1)}
# Searches start within a prior less this much of each tail.
_TAIL = 1e-3


def _spelled(name: Any) -> Any:
    return name.lower().replace("-", "").replace("_", "") if isinstance(name, str) else name


class Prior(Schema):
    """In place of [low, high], for a posterior. It is cut off at the model's `min` and `max`."""

    advice: ClassVar[Mapping[str, str]] = {
        "meanlog": "write its exponential as `median`",
        "scale": "write 1 over it as `rate`",
        "mu": "write `mean`, or for a lognormal its exponential as `median`",
        "sigma": "write `sd`, or for a lognormal's logarithm `sdlog`",
    }

    prior: Annotated[
        Literal["uniform", "loguniform", "normal", "lognormal", "gamma", "beta"],
        BeforeValidator(_spelled),
    ]
    """The distribution. The first two take `range`, and each of the others `mean` and `sd`."""
    range: Interval | None = None
    """[low, high]. It cuts off any prior."""
    mean: Number | None = None
    """Of the parameter itself, not of its logarithm."""
    sd: Positive | None = None
    """Likewise."""
    median: Positive | None = None
    """With `sdlog`, another way to give a `lognormal`."""
    sdlog: Positive | None = None
    """The standard deviation of the natural logarithm."""
    shape: Positive | None = None
    """With `rate`, another way to give a `gamma`."""
    rate: Positive | None = None
    """Its shape over its mean."""
    a: Positive | None = None
    """With `b`, another way to give a `beta`."""
    b: Positive | None = None
    """Its mean is a / (a + b)."""

    @model_validator(mode="after")
    def _is_well_defined(self) -> Self:
        given = {key for key, x in self if x is not None} - {"prior", "range"}
        if self.prior not in _OWN_KEYS:
            if given or not self.range:
                raise ValueError(f"a {self.prior} prior takes `range: [low, high]` alone")
            if self.prior == "loguniform" and self.range[0] <= 0:
                raise ValueError("a loguniform prior must start above 0; raise its `range`")
            return self
        pairs = dict.fromkeys([("mean", "sd"), _OWN_KEYS[self.prior]])
        if given not in map(set, pairs):
            ways = ", or ".join(f"`{a}` and `{b}`" for a, b in pairs)
            raise ValueError(f"a {self.prior} prior takes {ways}")
        low, high = _SUPPORT.get(self.prior, (-math.inf, math.inf))
        if self.mean is not None and not low < self.mean < high:
            raise ValueError(f"a {self.prior} prior lies between {low} and {high}; move its `mean`")
        if self.range and not (low < self.range[1] and self.range[0] < high):
            raise ValueError(
                f"a {self.prior} prior lies between {low} and {high}; move its `range`"
            )
        if self.prior == "beta" and self._settings[0] <= 0:
            raise ValueError("no beta distribution of this mean is so wide; lower `sd`")
        return self

    def support(self, least: float | None, most: float | None) -> tuple[float, float]:
        """Within a parameter's bounds. A flat prior keeps its range, which is checked as one."""
        if self.prior not in _OWN_KEYS:
            assert self.range
            return self.range
        limits = [_SUPPORT.get(self.prior, (None, None)), self.range or (None, None), (least, most)]
        lows, highs = ([x for x in ends if x is not None] for ends in zip(*limits, strict=True))
        return max(lows, default=-math.inf), min(highs, default=math.inf)

    def bulk(self, low: float, high: float) -> tuple[float, float]:
        """The finite part of that support where nearly all of it lies."""
        if self.prior not in _OWN_KEYS:
            return low, high
        first, last = self._distribution.cdf([low, high])
        if not last - first > 1e-9:
            raise EpiflowError(f"this prior has no weight between {low:g} and {high:g}; move it")
        start, end = self._distribution.ppf(first + (last - first) * np.array([_TAIL, 1 - _TAIL]))
        start = max(start, 1e-6 * end) if low >= 0 else start
        return float(f"{start:.12g}"), float(f"{end:.12g}")

    def log_density(self, x: Array) -> Array:
        """Within its support, and up to a constant."""
        if self.prior not in _OWN_KEYS:
            return -np.log(x) if self.prior == "loguniform" else 0 * x
        first, second = self._settings
        match self.prior:
            case "normal":
                return -(((x - first) / second) ** 2) / 2
            case "lognormal":
                return -((np.log(x / first) / second) ** 2) / 2 - np.log(x)
            case "gamma":
                return (first - 1) * np.log(x) - second * x
        return (first - 1) * np.log(x) + (second - 1) * np.log1p(-x)

    @property
    def _settings(self) -> tuple[float, float]:
        """The values of its own keys."""
        mean, sd = self.mean, self.sd
        if mean is None or sd is None or self.prior == "normal":
            first, second = (getattr(self, key) for key in _OWN_KEYS[self.prior])
            return first, second
        if self.prior == "lognormal":
            return mean / math.hypot(1, sd / mean), math.sqrt(math.log1p((sd / mean) ** 2))
        if self.prior == "gamma":
            return (mean / sd) ** 2, mean / sd**2
        size = mean * (1 - mean) / sd**2 - 1
        return mean * size, (1 - mean) * size

    @property
    def _distribution(self) -> Any:
        first, second = self._settings
        match self.prior:
            case "normal":
                return scipy.stats.norm(first, second)
            case "lognormal":
                return scipy.stats.lognorm(second, scale=first)
            case "gamma":
                return scipy.stats.gamma(first, scale=1 / second)
        return scipy.stats.beta(first, second)


RangeOrPrior = Annotated[
    Annotated[Interval, Tag("<range>")] | Annotated[Prior, Tag("<prior>")],
    Discriminator(lambda x: "<prior>" if isinstance(x, Mapping | Prior) else "<range>"),
]
