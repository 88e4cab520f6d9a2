"""How counts scatter about the model. Each has a `scatter` parameter, estimated with the rest."""

from typing import Protocol

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln, xlog1py, xlogy

from epiflow.arrays import Array

# Stands in for an expected count of zero, under which any case would be impossible.
_LEAST = 1e-9


class Likelihood(Protocol):
    scatter_name: str

    def residuals(self, counts: Array, mean: Array, scatter: float) -> Array:
        """Their sum of squares is −2 × the log-likelihood, up to terms without `mean`."""

    def log_likelihood(self, counts: Array, mean: Array, scatter: float) -> float: ...

    def best_scatter(self, counts: Array, mean: Array) -> float: ...

    def variance(self, mean: Array, scatter: float) -> Array: ...

    def draw(self, mean: Array, scatter: float, generator: np.random.Generator) -> Array: ...


class Normal:
    scatter_name = "Standard deviation of the counts"

    def residuals(self, counts: Array, mean: Array, scatter: float) -> Array:
        return (counts - mean) / scatter

    def log_likelihood(self, counts: Array, mean: Array, scatter: float) -> float:
        squares = (self.residuals(counts, mean, scatter) ** 2).sum()
        return -squares / 2 - len(counts) * np.log(np.sqrt(2 * np.pi) * scatter)

    def best_scatter(self, counts: Array, mean: Array) -> float:
        return max(np.sqrt(np.mean((counts - mean) ** 2)), 1e-8 * np.abs(counts).max(), 1e-100)

    def variance(self, mean: Array, scatter: float) -> Array:
        return np.full(mean.shape, scatter**2)

    def draw(self, mean: Array, scatter: float, generator: np.random.Generator) -> Array:
        return generator.normal(mean, scatter)


class NegativeBinomial:
    """Of variance mean + mean²/k."""

    scatter_name = "Shape k of the negative binomial"

    def residuals(self, counts: Array, mean: Array, scatter: float) -> Array:
        mean = np.maximum(mean, _LEAST)
        half = xlogy(counts, counts / mean) - xlog1py(
            counts + scatter, (counts - mean) / (mean + scatter)
        )
        return np.sign(counts - mean) * np.sqrt(2 * np.maximum(half, 0))

    def log_likelihood(self, counts: Array, mean: Array, scatter: float) -> float:
        mean, k = np.maximum(mean, _LEAST), scatter
        ways = gammaln(counts + k) - gammaln(k) - gammaln(counts + 1)
        return (ways + xlogy(counts, mean / (mean + k)) - k * np.log1p(mean / k)).sum()

    def best_scatter(self, counts: Array, mean: Array) -> float:
        def cost(log_k: float) -> float:
            return -self.log_likelihood(counts, mean, np.exp(log_k))

        return np.exp(minimize_scalar(cost, bounds=(-5, 14), options={"xatol": 1e-3}).x)

    def variance(self, mean: Array, scatter: float) -> Array:
        return np.maximum(mean, _LEAST) * (1 + mean / scatter)

    def draw(self, mean: Array, scatter: float, generator: np.random.Generator) -> Array:
        return generator.poisson(generator.gamma(scatter, np.maximum(mean, 0) / scatter)) * 1.0


class Poisson:
    scatter_name = "Not used"

    def residuals(self, counts: Array, mean: Array, scatter: float) -> Array:
        mean = np.maximum(mean, _LEAST)
        half = xlogy(counts, counts / mean) - (counts - mean)
        return np.sign(counts - mean) * np.sqrt(2 * np.maximum(half, 0))

    def log_likelihood(self, counts: Array, mean: Array, scatter: float) -> float:
        return (xlogy(counts, np.maximum(mean, _LEAST)) - mean - gammaln(counts + 1)).sum()

    def best_scatter(self, counts: Array, mean: Array) -> float:
        return 1.0

    def variance(self, mean: Array, scatter: float) -> Array:
        return np.maximum(mean, _LEAST)

    def draw(self, mean: Array, scatter: float, generator: np.random.Generator) -> Array:
        return generator.poisson(np.maximum(mean, 0)) * 1.0


LIKELIHOODS: dict[str, Likelihood] = {
    "normal": Normal(),
    "poisson": Poisson(),
    "negative_binomial": NegativeBinomial(),
}
