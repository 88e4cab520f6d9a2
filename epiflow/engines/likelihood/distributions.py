"""How counts scatter about a noise-free solution, and how to draw them.

Each has a `scatter`, which is one number or one for each count.
"""

from typing import Any, Protocol, TypeAlias

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln, xlog1py, xlogy

from epiflow.arrays import Array
from epiflow.engines.likelihood import densities

Scatter: TypeAlias = Array | float

# Stands in for an expected count of zero, under which any case would be impossible.
_LEAST = 1e-9


class Likelihood(Protocol):
    scatter_name: str
    # Whether least squares on the residuals finds the maximum, and does not just come near it.
    has_deviance: bool = True

    def residuals(self, counts: Array, mean: Array, scatter: Scatter) -> Array:
        """Their sum of squares is −2 × the log-likelihood, up to terms without `mean`."""

    def terms(self, counts: Array, mean: Array, scatter: Scatter) -> Array:
        """Of the log-likelihood, count by count."""

    def log_likelihood(self, counts: Array, mean: Array, scatter: Scatter) -> float:
        return self.terms(counts, mean, scatter).sum()

    def best_scatter(self, counts: Array, mean: Array) -> float:
        return 1.0

    def variance(self, mean: Array, scatter: Scatter) -> Array: ...

    def draw(self, mean: Array, scatter: Scatter, generator: np.random.Generator) -> Array: ...


class Normal(Likelihood):
    scatter_name = "Standard deviation of the counts"

    def residuals(self, counts: Array, mean: Array, scatter: Scatter) -> Array:
        return (counts - mean) / scatter

    def terms(self, counts: Array, mean: Array, scatter: Scatter) -> Array:
        return -(((counts - mean) / scatter) ** 2) / 2 - np.log(np.sqrt(2 * np.pi) * scatter)

    def best_scatter(self, counts: Array, mean: Array) -> float:
        return max(np.sqrt(np.mean((counts - mean) ** 2)), 1e-8 * np.abs(counts).max(), 1e-100)

    def variance(self, mean: Array, scatter: Scatter) -> Array:
        return np.full(mean.shape, scatter**2)

    def draw(self, mean: Array, scatter: Scatter, generator: np.random.Generator) -> Array:
        return generator.normal(mean, scatter)


class RoundedNormal(Normal):
    """To whole numbers, and up to 0."""

    scatter_name = "Standard deviation of the counts before rounding"
    has_deviance = False

    def residuals(self, counts: Array, mean: Array, scatter: Scatter) -> Array:
        return (counts - mean) / np.sqrt(self.variance(mean, scatter))

    def terms(self, counts: Array, mean: Array, scatter: Scatter) -> Array:
        return _density("rounded_normal", counts, mean, scatter)

    def best_scatter(self, counts: Array, mean: Array) -> float:
        middle = np.log(max(super().best_scatter(counts, mean), 0.1))
        return _best(self, counts, mean, middle - 4, middle + 4)

    def variance(self, mean: Array, scatter: Scatter) -> Array:
        return super().variance(mean, scatter) + 1 / 12

    def draw(self, mean: Array, scatter: Scatter, generator: np.random.Generator) -> Array:
        return np.maximum(generator.normal(mean, scatter).round(), 0) + 0.0


class NegativeBinomial(Likelihood):
    """Of variance mean + mean²/k."""

    scatter_name = "Shape k of the negative binomial"

    def residuals(self, counts: Array, mean: Array, scatter: Scatter) -> Array:
        mean = np.maximum(mean, _LEAST)
        half = xlogy(counts, counts / mean) - xlog1py(
            counts + scatter, (counts - mean) / (mean + scatter)
        )
        return np.sign(counts - mean) * np.sqrt(2 * np.maximum(half, 0))

    def terms(self, counts: Array, mean: Array, scatter: Scatter) -> Array:
        mean, k = np.maximum(mean, _LEAST), scatter
        if np.max(k) > 1e7:  # where the difference below has lost its digits
            return _density("negative_binomial", counts, mean, k)
        ways = gammaln(counts + k) - gammaln(k) - gammaln(counts + 1)
        return ways + xlogy(counts, mean / (mean + k)) - k * np.log1p(mean / k)

    def best_scatter(self, counts: Array, mean: Array) -> float:
        return _best(self, counts, mean, -5, 14)

    def variance(self, mean: Array, scatter: Scatter) -> Array:
        return np.maximum(mean, _LEAST) * (1 + mean / scatter)

    def draw(self, mean: Array, scatter: Scatter, generator: np.random.Generator) -> Array:
        k = np.where(mean > 0, np.minimum(scatter, 1e15), 1)
        return _poisson(generator.gamma(k, np.maximum(mean, 0) / k), generator)


class Poisson(Likelihood):
    scatter_name = "Not used"

    def residuals(self, counts: Array, mean: Array, scatter: Scatter) -> Array:
        mean = np.maximum(mean, _LEAST)
        half = xlogy(counts, counts / mean) - (counts - mean)
        return np.sign(counts - mean) * np.sqrt(2 * np.maximum(half, 0))

    def terms(self, counts: Array, mean: Array, scatter: Scatter) -> Array:
        return xlogy(counts, np.maximum(mean, _LEAST)) - mean - gammaln(counts + 1)

    def variance(self, mean: Array, scatter: Scatter) -> Array:
        return np.maximum(mean, _LEAST)

    def draw(self, mean: Array, scatter: Scatter, generator: np.random.Generator) -> Array:
        return _poisson(mean, generator)


class Binomial(Poisson):
    """Its scatter is the chance that a person is counted."""

    scatter_name = "Chance of being counted"
    has_deviance = False

    def terms(self, counts: Array, mean: Array, scatter: Scatter) -> Array:
        return _density("binomial", counts, mean, scatter)

    def variance(self, mean: Array, scatter: Scatter) -> Array:
        return np.maximum(mean * (1 - scatter), _LEAST)

    def draw(self, mean: Array, scatter: Scatter, generator: np.random.Generator) -> Array:
        people = np.divide(mean, scatter, out=np.zeros(mean.shape), where=mean > 0)
        trials = np.floor(np.minimum(people, 1e18) + generator.random(mean.shape))
        return generator.binomial(trials.astype(int), scatter) * 1.0


LIKELIHOODS: dict[str, Likelihood] = {
    "normal": Normal(),
    "poisson": Poisson(),
    "negative_binomial": NegativeBinomial(),
    "binomial": Binomial(),
    "rounded_normal": RoundedNormal(),
}


def _density(name: str, counts: Array, mean: Array, scatter: Scatter) -> Array:
    density: Any = densities.DENSITIES[name]
    with np.errstate(all="ignore"):
        counts, mean, scatter = np.broadcast_arrays(counts, mean, scatter)
        found = density(counts, gammaln(counts + 1), mean, scatter)
    return np.where(found <= densities.IMPOSSIBLE, -np.inf, found)


def _best(law: Likelihood, counts: Array, mean: Array, low: float, high: float) -> float:
    """The best scatter, between two logarithms."""

    def cost(logarithm: float) -> float:
        return -law.log_likelihood(counts, mean, np.exp(logarithm))

    return np.exp(minimize_scalar(cost, bounds=(low, high), options={"xatol": 1e-3}).x)


def _poisson(mean: Array, generator: np.random.Generator) -> Array:
    return generator.poisson(np.clip(mean, 0, 1e18)) * 1.0
